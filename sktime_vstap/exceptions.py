"""The package's warning."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_PACKAGE = os.path.dirname(__file__) + os.sep


class VSTAPWarning(UserWarning):
    """The result is usable but differs from what was asked for; the message says by how much."""


def warn(message: str) -> None:
    """Issue a :class:`VSTAPWarning` that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VSTAPWarning, stacklevel=level)


@contextmanager
def summarised(what: str) -> Iterator[None]:
    """Give the package's warnings from many like steps as one. Others pass through."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VSTAPWarning)
        yield
    ours = [each for each in caught if issubclass(each.category, VSTAPWarning)]
    for each in caught:
        if each not in ours:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if ours:
        more = f" ({len(ours) - 1} more warnings came from the {what}.)" * (len(ours) > 1)
        warn(f"{ours[0].message}{more}")
