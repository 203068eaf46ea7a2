"""The package's warning class, and functions that issue, suppress and merge its warnings."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
#: The list that collects this thread's or task's messages inside :func:`silenced`, and None
#: outside. ``warnings.catch_warnings`` is not used because it changes the state of the whole
#: process, and would lose the warnings of other threads.
_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class VSTAPWarning(UserWarning):
    """The result is usable but differs from what was asked for; the message says by how much.

    See Also
    --------
    Repair : How far the correlations of a fit were changed.

    Examples
    --------
    No three variables can all have a correlation of -0.6. To refuse the repaired fit:

    >>> import warnings
    >>> import numpy as np
    >>> from scipy import stats
    >>> from sktime_vstap import VSTAPSurrogate, VSTAPWarning
    >>> warnings.simplefilter("error", VSTAPWarning)
    >>> VSTAPSurrogate.from_spec([stats.norm()] * 3, 1.6 * np.eye(3) - 0.6)
    Traceback (most recent call last):
    sktime_vstap.exceptions.VSTAPWarning: ...
    """


def warn(message: str) -> None:
    """Issue a :class:`VSTAPWarning` that points at the first caller outside the package."""
    held = _held.get()
    if held is not None:
        held.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and _is_ours(frame.f_code.co_filename):
        frame = frame.f_back
        level += 1
    warnings.warn(message, VSTAPWarning, stacklevel=level)


def _is_ours(filename: str) -> bool:
    """Return whether a stack frame in this file should be skipped to reach the user's code."""
    return filename.startswith(_PACKAGE) or os.path.basename(filename) == "contextlib.py"


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Suppress the package's warnings in this thread. Yields the list of their messages."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def summarised(what: str) -> Iterator[None]:
    """Merge the package's warnings inside the block into one: the first, and a count of the rest.

    ``what`` names where the rest came from, as in "other series". Warnings of other packages are
    not affected.
    """
    with silenced() as held:
        yield
    if len(held) == 1:
        warn(held[0])
    elif held:
        warn(f"{held[0]} ({len(held) - 1} more warnings came from the {what}.)")
