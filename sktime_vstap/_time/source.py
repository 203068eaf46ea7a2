"""Describe where timestamps came from, so that error messages can suggest code that runs."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .index_types import SECOND, elapsed, is_dated

_DAY = 86_400
#: The frequencies that a message may suggest, with their lengths in seconds.
_FREQUENCIES = {
    **{f"{n}us": n * 1e-6 for n in (1, 2, 5, 10, 20, 50, 100, 200, 500)},
    **{f"{n}ms": n * 1e-3 for n in (1, 2, 5, 10, 20, 50, 100, 200, 500)},
    **{f"{n}s": n for n in (1, 2, 5, 10, 15, 20, 30)},
    **{f"{n}min": 60 * n for n in (1, 2, 5, 10, 15, 20, 30)},
    **{f"{n}h": 3600 * n for n in (1, 2, 3, 6, 12)},
    "D": _DAY,
    **{f"{n}D": _DAY * n for n in (2, 3, 5, 7, 10, 14)},
}
_CALENDAR_FREQUENCIES = {"MS": 30.4 * _DAY, "QS": 91.3 * _DAY, "YS": 365.2 * _DAY}


@dataclass(frozen=True)
class Source:
    """The place of the timestamps in the user's ``X``, as pieces of code for messages.

    ``expression`` evaluates to the timestamps, as "X.index" does. ``resampling`` is the text of a
    call that resamples X: the parts before and after its frequency. ``undated`` is X without its
    timestamps, and ``selecting`` is the text before and after a mask of the rows to keep.
    """

    expression: str
    resampling: tuple[str, str]
    undated: str
    selecting: tuple[str, str] = ("X[", "]")

    @classmethod
    def index(cls) -> "Source":
        """Describe the index of a frame."""
        return cls("X.index", ("X.resample(", ").mean()"), "X.reset_index(drop=True)")

    @classmethod
    def column(cls, label: Hashable) -> "Source":
        """Describe a column of a frame."""
        resampling = ("X.resample(", f", on={label!r}).mean()")
        return cls(f"X[{label!r}]", resampling, f"X.drop(columns={label!r})")

    @classmethod
    def dimension(cls, name: Hashable) -> "Source":
        """Describe a dimension of an xarray object."""
        resampling = (f"X.resample({{{name!r}: ", "}).mean()")
        selecting = (f"X.isel({{{name!r}: ", "})")
        return cls(f"X[{name!r}]", resampling, f"X.drop_vars({name!r})", selecting)

    def rows_without(self, test: str) -> str:
        """Return code that drops the rows whose timestamps pass ``test``, a method of an index."""
        return f"~pd.Index({self}).{test}()".join(self.selecting)

    def __str__(self) -> str:
        return self.expression

    def regrid_call(self, timestamps: pd.Index) -> str:
        """Return code that resamples X to a round step near the median one of sorted timestamps."""
        times = elapsed(timestamps, wall=is_dated(timestamps))
        spacing = np.median(np.diff(times)) if len(timestamps) > 1 else np.ones((), times.dtype)
        if times.dtype.kind != "m":
            step = float(f"{spacing:.2g}")
            return f"X.groupby(np.round({self} / {step:g}) * {step:g}).mean()"
        choices = dict(_FREQUENCIES)
        if is_dated(timestamps):
            choices |= _CALENDAR_FREQUENCIES
        seconds = max(spacing / SECOND, min(choices.values()))
        nearest = min(choices, key=lambda name: abs(np.log(choices[name] / seconds)))
        return repr(nearest).join(self.resampling)
