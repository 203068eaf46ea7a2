"""A direction is modelled as that of a Gaussian vector in the plane.

Its values are first spread evenly round the circle by their ranks. The direction of a Gaussian
vector is even too, so the marginal comes back as it was.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy import fft, stats
from scipy.special import gammaln, hyp2f1

from ...kinds import Angle
from ..correlation.goal import Departures
from ..data.messages import Warnings
from ..data.record import Record
from ..marginals.fitted import MarginalChoices
from ..marginals.limits import Limits
from ..marginals.resolution import Rounding, has_few_levels
from ..numerics.arrays import Array, divide
from ..settings import Settings
from .base import Fitting, Intervals
from .measured import ChangesCorrelations, InMeasure, Measured
from .transform import Transform, part_of, with_components

#: The quantiles that are kept of the directions, which gives each its share to within 0.001.
_QUANTILES = 1024
#: On a circle of this radius, the cosine and the sine of an even angle have unit variance.
RADIUS = np.sqrt(2)
#: The memory is changed by at most this, which doubles or halves the time that it lasts.
_MOST_SLOWING = 0.5
#: Rounding can put a direction this share of a turn past the full one.
_OVERSHOOT = 1e-6

_STANDARD_NORMAL = stats.norm()


@dataclass(frozen=True)
class Direction(Transform, ChangesCorrelations):
    """``column`` becomes a cosine, and the component ``first_added`` a sine.

    Where a column of ``speed`` is zero, the direction is zero and the two have gaps.
    ``quantiles`` is (C, G), and ``coarse``, (C,), tells the cells that take no other values.
    """

    column: int
    first_added: int
    period: float
    speed: int | None
    quantiles: Array
    coarse: Array
    rounding: Rounding

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Fit a stage to each direction."""
        record = fitting.record
        kinds = fitting.settings.kinds
        return [
            cls._of_column(record, column, sine, angle.period, kinds.speeds.get(column))
            for sine, (column, angle) in enumerate(kinds.of(Angle).items(), start=record.width)
        ]

    @classmethod
    def _of_column(
        cls, record: Record, column: int, sine: int, period: float, speed: int | None
    ) -> Self:
        """Find the distribution of the directions, and check that they span one turn at most."""
        quantiles = np.full((len(record.values), _QUANTILES), period, float)
        coarse = np.ones(len(record.values), bool)
        moving = _while_moving(record, column, speed)
        for cell, angles in enumerate(record.values[..., column]):
            angles = np.sort(angles[~np.isnan(angles)])
            if angles[-1] - angles[0] > period * (1 + _OVERSHOOT):
                raise ValueError(
                    f"kinds has Angle({period:g}) for {record.names.column(column, cell)}, which "
                    f"runs from {angles[0]:g} to {angles[-1]:g}: more than one turn. Pass its own "
                    "period, set codes for missing values to NaN, or wrap it with % period."
                )
            angles = np.sort(moving[cell][~np.isnan(moving[cell])])
            if angles.size:
                shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
                quantiles[cell] = angles[(shares * len(angles)).astype(int)]
                coarse[cell] = has_few_levels(angles[None])[0]
        rounding = Rounding.of(record.values[..., [column]])
        return cls(column, sine, period, speed, quantiles, coarse, rounding)

    @property
    def ring(self) -> list[int]:
        """The components that are the cosine and the sine."""
        return [self.column, self.first_added]

    @property
    def changed(self) -> Sequence[int]:
        """The columns that it changes."""
        return [self.column]

    def remove(self, record: Record) -> Record:
        """Put each direction on the circle, at its mean rank among the quantiles."""
        angles = _while_moving(record, self.column, self.speed)
        turn = np.empty(angles.shape)
        for cell, quantiles in enumerate(self.quantiles):
            # Another record may count from -180 where this one counts from 0.
            turns_off = np.rint((angles[cell] - quantiles[[0, -1]].mean()) / self.period * 0.999)
            own = angles[cell] - turns_off * self.period
            ranks = np.searchsorted(quantiles, own) + np.searchsorted(quantiles, own, "right")
            turn[cell] = 2 * np.pi * ranks / (2 * _QUANTILES)
        turn[np.isnan(angles)] = np.nan

        if self.speed is not None:
            record = replace(record, occasional=(*record.occasional, *self.ring))
        changed = {
            self.column: part_of(record.names, self.column, "cosine", RADIUS * np.cos(turn)),
            self.first_added: part_of(record.names, self.column, "sine", RADIUS * np.sin(turn)),
        }
        return with_components(record, changed)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """A direction also tells whether its speed is zero."""
        if self.speed is None:
            return super().inverse(known, warnings)
        bounds = known.bounds.copy()
        direction = bounds[0, ..., self.column]
        speed = bounds[..., self.speed]
        is_told = np.isnan(speed[0]) & ~np.isnan(direction)
        ranges = np.where(
            direction == 0, 0, np.array([np.finfo(float).tiny, np.inf])[:, None, None]
        )
        speed[:, is_told] = ranges[:, is_told]
        return super().inverse(known._replace(bounds=bounds), warnings)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Look up the quantile of each vector's direction."""
        # Without the copies, NumPy 2.0 rounds by where the columns happen to lie in memory.
        sine = values[..., self.first_added].copy()
        cosine = values[..., self.column].copy()
        turn = np.arctan2(sine, cosine)
        place = (turn / (2 * np.pi) % 1 * _QUANTILES - 0.5).clip(0, _QUANTILES - 1)
        place = np.where(self.coarse[:, None], np.rint(place), place)
        below = np.minimum(place.astype(np.intp), _QUANTILES - 2)
        cells = np.arange(len(self.quantiles))[:, None]
        low = self.quantiles[cells, below]
        high = self.quantiles[cells, below + 1]
        between = self.rounding.round(low + (place - below) * (high - low), 0)
        angles = np.where(self.coarse[:, None], np.where(place > below, high, low), between)
        if self.speed is not None:
            angles = np.where(values[..., self.speed] == 0, 0.0, angles)
        values[..., self.column] = angles
        return values[..., : self.first_added]

    def combined(self, draws: Array, cells: Array, combine: Callable[[Array], Array]) -> Array:
        """Combine (M, values) draws of directions in some ``cells``, the short way round."""
        period = self.period
        centre = np.angle(np.exp(2j * np.pi * draws / period).sum(axis=0)) * period / (2 * np.pi)
        angles = combine(draws - period * np.rint((draws - centre) / period))
        # Count as the record does, which is from 0 or from half a turn before it as a rule.
        least, greatest = self.quantiles[cells][:, [0, -1]].T
        start = np.where(least < 0, -period / 2, 0).clip(greatest - period, least)
        return angles - period * np.floor((angles - start) / period)

    def integer_ranges(self, ranges: Array) -> Array:
        """Whole directions stay whole, and within the record's."""
        whole = ~np.isnan(self.rounding.integer_ranges()[0])
        ends = min(self.quantiles.min(), 0), self.quantiles.max()
        ranges[self.column] = np.where(whole, ends, np.nan)
        return ranges[: self.first_added]

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """The vector is Gaussian. In a season it has a mean and a spread of its own."""
        normal = _STANDARD_NORMAL if n_seasons == 1 else stats.norm
        per_variable = [*choices.per_variable, normal]
        per_variable[self.column] = normal
        return replace(choices, per_variable=tuple(per_variable))

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """The vector has none."""
        return of_variables.lifted([self.column], width=self.first_added + 1)

    def in_measure(self, components: InMeasure, measured: Measured) -> InMeasure:
        """Leave the cosine and the sine unranked, since a circle has no order."""
        unranked = measured.components
        if measured.measure.depends_on_values or unranked is None or components.record is None:
            return components
        on_ring = np.isin(np.arange(unranked.width), self.ring)
        values = np.where(on_ring, unranked.values, components.record.values)
        maps = components.maps.with_variables_of(measured.value_maps, on_ring)
        return InMeasure(replace(unranked, values=values), maps)

    def aim(self, correlations: Array, departures: Departures) -> Array:
        """Turn the correlations of the direction into those of the vector behind it."""
        factor = np.ones(correlations.shape)
        factor[..., self.ring, :] /= WITH_COORDINATE
        factor[..., self.ring] /= WITH_COORDINATE
        # Between two directions, that first-order rule is too strong near 1.
        rows, columns = np.ix_(self.ring, self.ring)
        factor[..., rows, columns] = ring_factor(correlations[..., rows, columns])
        factor[:, :, 0, rows, columns] = 1
        aim = correlations * factor

        # Spreading by rank stretches the common directions, where the record turns least. The
        # vector's memory is changed so that the turns come out right in the record's own units.
        for cell, own in enumerate(departures.record.values[..., self.ring]):
            slowing = self._slowing(cell, own)
            for component in self.ring:
                rho = aim[cell, :, 1:, component, component]
                rho += slowing * rho * (1 - rho).clip(0, 1)
        return aim

    def _slowing(self, cell: int, ring: Array) -> float:
        """Return the w for which ``rho + w rho (1 - rho)`` gives the record's turns at lag 1."""
        evenly = 2 * np.pi * (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        turn = np.arctan2(ring[:, 1], ring[:, 0]) % (2 * np.pi)
        radians = self.quantiles[cell] * (2 * np.pi / self.period)
        by_rank = vector_correlation(turn, evenly)
        in_units = vector_correlation(np.interp(turn, evenly, radians), radians)
        return float(
            divide(in_units - by_rank, by_rank * (1 - by_rank)).clip(-_MOST_SLOWING, _MOST_SLOWING)
        )


def _while_moving(record: Record, column: int, speed: int | None) -> Array:
    """Return the (C, n) directions, with gaps at calms."""
    angles = record.values[..., column]
    if speed is None:
        return angles
    return np.where((angles == 0) & ~(record.values[..., speed] > 0), np.nan, angles)


# The directions of Gaussian vectors in the plane.
#
# Two vectors whose coordinates correlate at rho have directions a and b with
#
#     E cos(n (a - b)) = Gamma(n/2 + 1)^2 / n! rho^n 2F1(n/2, n/2; n + 1; rho^2)

#: The correlation of the cosine of a vector's direction with its first coordinate.
WITH_COORDINATE = np.sqrt(np.pi) / 2

#: The correlations that the formula is tabulated at, closer together near 1.
_RHO = np.sin(np.linspace(0, np.pi / 2, 257))
#: The harmonics of a function of the direction. They leave 1% of the variance of one with a jump.
_HARMONICS = 64


@cache
def _mean_cosines() -> Array:
    """Return the formula for n = 1, 2, ..., as (harmonics, rho)."""
    n = np.arange(1, _HARMONICS + 1)[:, None]
    factor = np.exp(2 * gammaln(n / 2 + 1) - gammaln(n + 1))
    return factor * _RHO**n * hyp2f1(n / 2, n / 2, n + 1, _RHO**2)


def ring_factor(block: Array) -> Array:
    """Return what (..., 2, 2) correlations of cosines and sines are short of their vectors' by."""
    size = np.sqrt(np.square(block).sum(axis=(-2, -1), keepdims=True) / 2)
    of_directions = _mean_cosines()[0, 1:]
    return np.interp(size, of_directions, _RHO[1:] / of_directions)


def vector_correlation(angles: Array, quantiles: Array) -> Array:
    """Return the rho at which angles would turn as much in a step as a series of them does.

    ``quantiles`` are the angles that evenly spaced directions of the vector are mapped to.
    """
    points = np.array([np.cos(angles), np.sin(angles)])
    seen = ~np.isnan(angles)
    points = np.where(seen, points - divide(np.nansum(points, axis=1), seen.sum())[:, None], 0.0)
    covariance = divide(
        np.sum(points[:, 1:] * points[:, :-1]), np.asarray(np.sum(seen[1:] & seen[:-1]))
    )
    correlation = divide(covariance * seen.sum(), np.sum(points * points))

    # With exp(i angle) = sum_n a_n exp(i n direction), that is sum |a_n|^2 E cos(n (a - b)).
    power = np.abs(fft.fft(np.exp(1j * quantiles))) ** 2
    n = np.arange(1, _HARMONICS + 1)
    expected = divide((power[n] + power[-n]) @ _mean_cosines(), power[1:].sum())
    return np.interp(correlation, expected, _RHO)
