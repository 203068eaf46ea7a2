"""The package's warning."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(__file__) + os.sep
#: The messages that this thread or task is holding back, if it is. ``catch_warnings`` would swap
#: the state of the whole process, and lose the warnings of other threads.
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
    return filename.startswith(_PACKAGE) or os.path.basename(filename) == "contextlib.py"


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Hold back the package's warnings, in this thread alone. Yields their messages."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def summarised(what: str) -> Iterator[None]:
    """Give the package's warnings from many like steps as one. Others pass through."""
    with silenced() as held:
        yield
    if len(held) == 1:
        warn(held[0])
    elif held:
        warn(f"{held[0]} ({len(held) - 1} more warnings came from the {what}.)")
