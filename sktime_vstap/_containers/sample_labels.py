"""The labels that a draw will have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._execution.chunks import MaybeLazy
from .._math.arrays import Array
from .._time.axis import TimeAxis
from .._types import Grid, TimeSeries
from .layout import Layout


@dataclass(frozen=True)
class SampleLabels:
    """Puts (M, C, N, K) values in a container, with a level for realizations if ``stacked``.

    Only the steps in ``present`` become rows, if that is given.
    """

    layout: Layout
    axis: TimeAxis
    integer_ranges: Array
    stacked: bool
    present: Array | None = None

    def wrap(self, values: Array, start: int = 0) -> TimeSeries:
        """Label values that begin at step ``start``."""
        return self.layout.wrap(*self._rows(values, start), self.integer_ranges, self.stacked)

    def wrap_lazy(self, values: MaybeLazy) -> Grid:
        """Label a dask array."""
        return self.layout.wrap_lazy(*self._rows(values, 0), self.integer_ranges, self.stacked)

    def has_rows(self, steps: slice) -> bool:
        """Tell whether any of some steps becomes a row."""
        return self.present is None or bool(self.present[steps].any())

    def _rows(self, values: MaybeLazy, start: int) -> tuple[MaybeLazy, pd.Index]:
        stop = start + values.shape[2]
        stamps = self.axis.stamps(start, stop)
        if self.present is None:
            return values, stamps
        kept = np.flatnonzero(self.present[start:stop])
        return values[:, :, kept], stamps[kept]
