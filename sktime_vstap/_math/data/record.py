"""A record as the mathematics sees it, and its standardised forms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from hashlib import sha256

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

    The time axis holds one series, or the series of a panel end to end. ``starts`` has the first
    step of each. ``closed`` is None, or an (n,) mask of the steps that never have values: those
    that separate two series, or the winters in a record of summers. ``occasional`` lists the
    variables that are defined only at some steps, as rain amounts are only at wet steps.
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
        """An (n,) mask of the steps that are not closed."""
        return np.ones(self.length, bool) if self.closed is None else ~self.closed

    @property
    def is_blank(self) -> Array:
        """A (C, n) mask of the steps at which no variable has a value."""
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
        """Return the record of a slice of the cells."""
        return replace(self, values=self.values[cells], names=self.names.for_cells(cells))

    def for_columns(self, columns: Array) -> "Record":
        """Return the record of the columns at the given positions."""
        names = self.names.for_columns(columns)
        return replace(self, values=self.values.take(columns, axis=2), names=names)

    def first(self, length: int) -> "Record":
        """Return the record of the first ``length`` steps, or of all if there are fewer."""
        seasons = StepSeasons(self.seasons.of_step[:length], self.seasons.order)
        closed = None if self.closed is None else self.closed[:length]
        starts = tuple(start for start in self.starts if start < max(length, 1))
        values = self.values[:, :length]
        return replace(self, values=values, seasons=seasons, closed=closed, starts=starts)

    def positions(self) -> Array:
        """Return the phase of each step in each cycle, from 0 to 1, as (n, cycles)."""
        return self.times.positions(slice(0, self.length))

    def anomalies(self) -> Array:
        """Return the values standardised within each season, (C, K, n)."""
        return anomalies(self.values, self.seasons)

    def sorted_samples(self) -> Iterator[tuple[Array, Array]]:
        """Yield the sorted observations of every marginal, in groups of equal sample size.

        Each group has the (V,) slots of its marginals, and their (V, count) sorted observations.
        """
        slots = np.arange(np.prod(self.slot_shape)).reshape(self.slot_shape)
        for season, steps in enumerate(self.seasons.steps):
            season_slots = slots[:, season].ravel()
            samples = time_last(self.values[:, steps]).reshape(len(season_slots), -1)
            samples.sort()  # Gaps go to the end.
            counts = samples.shape[1] - np.isnan(samples).sum(axis=1)
            for count, rows in groups(counts):
                yield season_slots[rows], samples[rows, :count]

    def digest(self) -> bytes:
        """Return a hash of the values and their phases, by which to know the same record again."""
        arrays = np.array(self.values.shape), self.values, self.is_open, self.positions()
        return sha256(b"".join(array.tobytes() for array in arrays)).digest()

    def check_finite(self) -> None:
        """Raise if a value is infinite."""
        infinite = np.isinf(self.values)
        if infinite.any():
            cell, step, variable = np.argwhere(infinite)[0]
            infinity = "np.inf" if self.values[cell, step, variable] > 0 else "-np.inf"
            raise ValueError(
                f"There is an infinity in {self.names.column(variable, cell)}, at time step "
                f"{step}. Replace it by a number, or by NaN to make it a gap: "
                f"{self.names.idioms.without.format(value=infinity)}."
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
