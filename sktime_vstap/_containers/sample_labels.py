"""The labels that a draw will have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._execution.chunks import MaybeLazy
from .._math.arrays import Array, spans
from .._time.axis import TimeAxis
from .._types import Grid, TimeSeries
from .layout import Layout
from .panel_forms import PanelForm


@dataclass(frozen=True)
class SampleLabels:
    """Puts (M, C, N, K) values in a container, with a level for realizations if ``stacked``.

    There are ``n_rows`` rows: the steps in ``present`` if that is given, or else all that are not
    in a closure of the axis. ``form`` is that of the training data, if it was a panel.
    """

    layout: Layout
    axis: TimeAxis
    n_rows: int
    integer_ranges: Array
    stacked: bool
    present: Array | None = None
    form: PanelForm | None = None

    def wrap(self, values: Array, start: int = 0) -> TimeSeries:
        """Label values that begin at step ``start``."""
        wrapped = self.layout.wrap(*self._rows(values, start), self.integer_ranges, self.stacked)
        if self.form is None:
            return wrapped
        if self.stacked:
            return self.form.from_stacked(wrapped, self.layout.ndim)
        return self.form.alone(wrapped)

    def wrap_lazy(self, values: MaybeLazy) -> Grid:
        """Label a dask array."""
        return self.layout.wrap_lazy(*self._rows(values, 0), self.integer_ranges, self.stacked)

    def chunks(self, rows_each: int) -> Iterator[slice]:
        """Cut the steps into spans that hold ``rows_each`` rows."""
        if self.present is None:
            yield from self.axis.spans_of_rows(self.n_rows, rows_each)
            return
        steps = np.flatnonzero(self.present)
        start = 0
        for rows in spans(self.n_rows, rows_each):
            stop = int(steps[rows.stop - 1]) + 1
            yield slice(start, stop)
            start = stop

    def _rows(self, values: MaybeLazy, start: int) -> tuple[MaybeLazy, pd.Index]:
        stop = start + values.shape[2]
        stamps = self.axis.stamps(start, stop)
        kept = None
        if self.present is not None:
            kept = np.flatnonzero(self.present[start:stop])
        elif self.axis.closure is not None:
            kept = np.flatnonzero(~self.axis.is_closed(stamps))
        if kept is not None:
            values = values[:, :, kept]
            stamps = stamps[kept]
        return values, self.axis.as_shown(stamps)
