"""A record and samples of it, read side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._containers.calendar import Calendar, check_season
from .._containers.reading import read, realizations
from .._containers.time_axis import TimeAxis
from .._math.arrays import Array
from .._math.record import Record


@dataclass(frozen=True)
class Ensemble:
    """The ``record``, the ``samples``, and the time ``axes`` of each, the record's first."""

    record: Record
    samples: list[Record]
    axes: list[TimeAxis]

    @classmethod
    def read(cls, X: Any, samples: Any, season: Any = None, time_dim: Any = None) -> "Ensemble":
        """Read both, and check that they have the same variables."""
        check_season(season)
        record, layout = read(X, time_dim, allow_flat=True)
        calendar = None if season is None else Calendar.of(season, layout.time)
        drawn, axes = [], [layout.time]
        for one in realizations(samples, 1 if getattr(layout, "flat", False) else 2):
            sample, own = read(one, time_dim, like=layout, allow_flat=True)
            if not layout.same_variables(own):
                raise ValueError(
                    f"samples has variables {list(own.names.variables[:6])} and X has "
                    f"{list(layout.names.variables[:6])}. Pass what sample returned for this X."
                )
            # Rows without stamps start where the record does.
            axes.append(layout.time if own.time.clock is None else own.time)
            drawn.append(calendar.mark(sample, axes[-1], layout.time) if calendar else sample)
        if not drawn:
            raise ValueError("samples is empty. Pass what sample returned.")
        return cls(
            calendar.mark(record, layout.time, layout.time) if calendar else record, drawn, axes
        )

    @property
    def variables(self) -> tuple[Any, ...]:
        """The labels of the variables."""
        return self.record.names.variables

    def longest_lag(self, wanted: int) -> int:
        """Return ``wanted``, or less if a series is too short for it."""
        return min(wanted, *(each.length - 1 for each in (self.record, *self.samples)))

    def observed(self, variable: int, season: int | None = None) -> tuple[Array, list[Array]]:
        """Return the values of a variable in the record, and in each sample."""

        def of(record: Record) -> Array:
            values = record.values[
                0, slice(None) if season is None else record.steps(season), variable
            ]
            return values[~np.isnan(values)]

        return of(self.record), [of(sample) for sample in self.samples]


def correlations_of(record: Record, max_lag: int, variables: Any = slice(None)) -> Array:
    """Return (S, max_lag+1, K, K) correlations, NaN where there are too few pairs."""
    correlations, pairs = record.correlate(record.anomalies()[:, variables], max_lag)
    return np.where(pairs >= 3, correlations, np.nan)[0]
