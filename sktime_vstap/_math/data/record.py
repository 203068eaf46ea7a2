"""A record as the mathematics sees it, and its standardised forms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ..numerics.arrays import Array, divide, groups, observed_mean, time_last
from .messages import Names
from .seasons import StepSeasons
from .times import COUNTED, StepTimes

#: Two values always correlate at 1 or -1, so a third is needed to learn anything.
FEWEST_VALUES = 3


@dataclass(frozen=True)
class Record:
    """Observations on a regular time axis. ``values`` is (C, n, K), with NaN for gaps.

    It has one series, or those of a panel end to end. They begin at the steps in ``starts``.
    ``closed`` marks the steps, if any, that never have values: those that keep two series apart,
    or the winters of a record of summers. The ``occasional`` variables have values only where they
    matter, as amounts do at wet steps.
    """

    values: Array
    names: Names
    seasons: StepSeasons
    closed: Array | None = None
    times: StepTimes = COUNTED
    starts: tuple[int, ...] = (0,)
    occasional: tuple[int, ...] = ()

    @property
    def n_open(self) -> int:
        """The number of steps that are not closed."""
        return self.length - (0 if self.closed is None else int(self.closed.sum()))

    @property
    def steps_per_season(self) -> int:
        """The number of open steps that a season has on average."""
        return self.n_open // self.seasons.count

    @property
    def is_open(self) -> Array:
        """Which steps are not closed."""
        return np.ones(self.length, bool) if self.closed is None else ~self.closed

    @property
    def is_blank(self) -> Array:
        """Which of the (C, n) steps have no value at all."""
        return np.asarray(np.isnan(self.values).all(axis=2))

    @property
    def length(self) -> int:
        """The number of time steps, gaps included."""
        return self.values.shape[1]

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.values.shape[2]

    @property
    def slot_shape(self) -> tuple[int, int, int]:
        """The numbers of cells, seasons and variables."""
        return len(self.values), self.seasons.count, self.width

    def for_cells(self, cells: slice) -> "Record":
        """Keep some cells."""
        return replace(self, values=self.values[cells], names=self.names.for_cells(cells))

    def for_columns(self, columns: Array) -> "Record":
        """Keep the columns at some positions."""
        names = self.names.for_columns(columns)
        return replace(self, values=self.values.take(columns, axis=2), names=names)

    def first(self, length: int) -> "Record":
        """Keep the first ``length`` steps, or all if there are fewer."""
        seasons = StepSeasons(self.seasons.of_step[:length], self.seasons.order)
        closed = None if self.closed is None else self.closed[:length]
        starts = tuple(start for start in self.starts if start < max(length, 1))
        values = self.values[:, :length]
        return replace(self, values=values, seasons=seasons, closed=closed, starts=starts)

    def positions(self) -> Array:
        """Return how far each step is through each cycle, (n, cycles)."""
        return self.times.positions(slice(0, self.length))

    def anomalies(self) -> Array:
        """Return the values standardised within each season, (C, K, n)."""
        return anomalies(self.values, self.seasons)

    def sorted_samples(self) -> Iterator[tuple[Array, Array]]:
        """Yield slots with equally many observations, and these sorted: (V,) and (V, count)."""
        slots = np.arange(np.prod(self.slot_shape)).reshape(self.slot_shape)
        for season, steps in enumerate(self.seasons.steps):
            own_slots = slots[:, season].ravel()
            samples = time_last(self.values[:, steps]).reshape(len(own_slots), -1)
            samples.sort()  # Gaps go to the end.
            counts = samples.shape[1] - np.isnan(samples).sum(axis=1)
            for count, rows in groups(counts):
                yield own_slots[rows], samples[rows, :count]

    def check_finite(self) -> None:
        """Raise if a value is infinite."""
        infinite = np.isinf(self.values)
        if infinite.any():
            cell, step, variable = np.argwhere(infinite)[0]
            raise ValueError(
                f"There is an infinity in {self.names.column(variable, cell)}, at time step "
                f"{step}. Replace it by a number, or by NaN to make it a gap: "
                "X.where(np.isfinite(X))."
            )


def standardise(series: Array) -> Array:
    """Give (..., n) series zero mean and unit variance over their observed values."""
    # Dividing by the range first keeps squares finite and makes a constant exactly zero.
    low = np.fmin.reduce(series, axis=-1, keepdims=True)
    scaled = np.subtract(series, low, dtype=float)
    divide(scaled, np.fmax.reduce(scaled, axis=-1, keepdims=True), out=scaled)
    scaled -= observed_mean(scaled)[..., None]
    return divide(scaled, np.sqrt(observed_mean(scaled * scaled))[..., None], out=scaled)


def rank_shares(series: Array) -> Array:
    """Replace (..., n) series by ``(rank - 1/2) / count``. Ties have their mean rank."""
    ranks = rankdata(series, axis=-1, nan_policy="omit")
    return divide(ranks - 0.5, np.sum(~np.isnan(series), axis=-1, keepdims=True))


def normal_scores(series: Array) -> Array:
    """Replace (..., n) series by the standardised normal quantiles of their ranks."""
    return standardise(ndtri(rank_shares(series)))


def anomalies(values: Array, seasons: StepSeasons) -> Array:
    """Standardise (..., n, K) values within each season, giving (..., K, n)."""
    return seasons.within_each(standardise, time_last(values))
