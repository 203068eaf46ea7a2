"""The package's warning."""

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class VSTAPWarning(UserWarning):
    """The result is usable but differs from what was asked for; the message says by how much."""


def warn(message: str) -> None:
    """Issue a :class:`VSTAPWarning` that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VSTAPWarning, stacklevel=level)
