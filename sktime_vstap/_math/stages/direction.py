"""An ``Angle`` column is modelled as the direction of a Gaussian vector in the plane.

The angles are first made uniform on the circle by their ranks. Their cosine and sine, the *ring*,
then stand for the two coordinates of the vector. The direction of an isotropic Gaussian vector is
uniform too, so mapping it through the quantiles of the angles restores their marginal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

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

#: The number of quantiles kept of the angles. It gives each angle its probability to within 0.001.
_QUANTILES = 1024
#: On a circle of this radius, the cosine and the sine of a uniform angle have unit variance.
RADIUS = np.sqrt(2)
#: The largest |w| in the correction ``rho + w rho (1 - rho)`` of an autocorrelation. For rho near
#: 1, that multiplies the correlation time by a factor from 2/3 to 2.
_MOST_SLOWING = 0.5
#: The fraction of a turn by which rounding error may make the angles span more than one turn.
_OVERSHOOT = 1e-6

_STANDARD_NORMAL = stats.norm()


@dataclass(frozen=True)
class Direction(Transform, ChangesCorrelations):
    """Replaces the angles in ``column`` by a cosine, and adds a sine as component ``first_added``.

    ``period`` is a full turn, in the units of the column. ``speed`` is the position of the column
    of speeds, if there is one. In a *calm*, where the speed is zero, the angle is zero and the
    cosine and the sine have gaps.

    ``quantiles`` is (C, ``_QUANTILES``): those of the angles outside calms. ``coarse`` is a (C,)
    mask of the cells with few distinct angles, such as compass points, whose samples take only the
    values in ``quantiles``. In other cells, samples are interpolated between them and rounded by
    ``rounding``.
    """

    column: int
    first_added: int
    period: float
    speed: int | None
    quantiles: Array
    coarse: Array
    rounding: Rounding

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return a stage for each ``Angle`` column."""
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
        """Fit the stage for one column, whose sine is to be the component ``sine``.

        Raises ValueError if the angles span more than one turn.
        """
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
        """The positions of the cosine and the sine among the components."""
        return [self.column, self.first_added]

    @property
    def changed(self) -> Sequence[int]:
        """The position of the column of angles."""
        return [self.column]

    def remove(self, record: Record) -> Record:
        """Replace each angle by the cosine and the sine of ``2 pi F(angle)``, times ``RADIUS``.

        F is the angle's rank among the quantiles, as a fraction. Tied angles have their mean rank.
        """
        angles = _while_moving(record, self.column, self.speed)
        turn = np.empty(angles.shape)
        for cell, quantiles in enumerate(self.quantiles):
            # Another record may count from -180 where the training data count from 0, so shift by
            # whole turns into their range. The factor 0.999 leaves both ends of that range, such as
            # 0 and 360, where they are.
            turns_off = np.rint((angles[cell] - quantiles[[0, -1]].mean()) / self.period * 0.999)
            x = angles[cell] - turns_off * self.period
            ranks = np.searchsorted(quantiles, x) + np.searchsorted(quantiles, x, "right")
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
        """Map known angles to their cosine and sine, and bound the speed where it is not known.

        An angle of zero implies a speed of zero, and any other angle implies a positive speed.
        """
        if self.speed is None:
            return super().inverse(known, warnings)
        bounds = known.bounds.copy()
        direction = bounds[0, ..., self.column]
        speed = bounds[..., self.speed]
        is_implied = np.isnan(speed[0]) & ~np.isnan(direction)
        ranges = np.where(
            direction == 0, 0, np.array([np.finfo(float).tiny, np.inf])[:, None, None]
        )
        speed[:, is_implied] = ranges[:, is_implied]
        return super().inverse(known._replace(bounds=bounds), warnings)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Replace each vector by the quantile of the angles at its direction, or by 0 in a calm."""
        # Without the copies, NumPy 2.0's rounding of arctan2 depends on where the columns lie in
        # memory.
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
        """Combine M draws of each of several angles into one, allowing for the circle.

        ``draws`` is (M, angles), and ``cells`` is (angles,): the cell of each. The draws are
        shifted by whole turns to within half a turn of their circular mean. ``combine``, such as a
        mean, then reduces them to the (angles,) result.
        """
        period = self.period
        centre = np.angle(np.exp(2j * np.pi * draws / period).sum(axis=0)) * period / (2 * np.pi)
        angles = combine(draws - period * np.rint((draws - centre) / period))
        # Wrap the result into the record's turn, which usually starts at 0 or at -period / 2.
        least, greatest = self.quantiles[cells][:, [0, -1]].T
        start = np.where(least < 0, -period / 2, 0).clip(greatest - period, least)
        return angles - period * np.floor((angles - start) / period)

    def integer_ranges(self, ranges: Array) -> Array:
        """Give whole angles the range of their quantiles, extended down to the 0 of a calm."""
        whole = ~np.isnan(self.rounding.integer_ranges()[0])
        ends = min(self.quantiles.min(), 0), self.quantiles.max()
        ranges[self.column] = np.where(whole, ends, np.nan)
        return ranges[: self.first_added]

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Give the cosine and the sine a normal marginal: standard, or fitted in each season."""
        normal = _STANDARD_NORMAL if n_seasons == 1 else stats.norm
        per_variable = [*choices.per_variable, normal]
        per_variable[self.column] = normal
        return replace(choices, per_variable=tuple(per_variable))

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Remove the limits of the column, since the coordinates of the vector have none."""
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
        """Convert the correlations of the cosine and the sine to those of the Gaussian vector.

        ``correlations`` and the result are (C, S, lags, K, K).
        """
        # To first order, taking the direction multiplies a correlation by WITH_COORDINATE.
        factor = np.ones(correlations.shape)
        factor[..., self.ring, :] /= WITH_COORDINATE
        factor[..., self.ring] /= WITH_COORDINATE
        # For the ring with itself, that rule overcorrects near 1, so the exact formula is used.
        rows, columns = np.ix_(self.ring, self.ring)
        factor[..., rows, columns] = ring_factor(correlations[..., rows, columns])
        factor[:, :, 0, rows, columns] = 1
        aim = correlations * factor

        # Ranking stretches the common angles apart, and those are where the record turns least. So
        # the vector's autocorrelations are corrected, to make the changes from one step to the next
        # the right size in the record's units.
        for cell, ring_values in enumerate(departures.record.values[..., self.ring]):
            slowing = self._slowing(cell, ring_values)
            for component in self.ring:
                rho = aim[cell, :, 1:, component, component]
                rho += slowing * rho * (1 - rho).clip(0, 1)
        return aim

    def _slowing(self, cell: int, ring: Array) -> float:
        """Return the w of the correction ``rho + w rho (1 - rho)`` to one cell's autocorrelations.

        ``ring`` is (n, 2): the cosine and the sine in the record. The correction takes the lag-1
        rho that fits the ranked angles to the one that fits the angles in their original units. |w|
        is at most ``_MOST_SLOWING``.
        """
        evenly = 2 * np.pi * (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        turn = np.arctan2(ring[:, 1], ring[:, 0]) % (2 * np.pi)
        radians = self.quantiles[cell] * (2 * np.pi / self.period)
        by_rank = vector_correlation(turn, evenly)
        in_units = vector_correlation(np.interp(turn, evenly, radians), radians)
        return float(
            divide(in_units - by_rank, by_rank * (1 - by_rank)).clip(-_MOST_SLOWING, _MOST_SLOWING)
        )


def _while_moving(record: Record, column: int, speed: int | None) -> Array:
    """Return the (C, n) angles, with NaN at calms: where the angle is 0 and the speed 0 or NaN."""
    angles = record.values[..., column]
    if speed is None:
        return angles
    return np.where((angles == 0) & ~(record.values[..., speed] > 0), np.nan, angles)


# The directions of Gaussian vectors in the plane.
#
# Take two standard normal vectors whose first coordinates have the correlation rho, as do their
# second coordinates. Their directions a and b then have
#
#     E cos(n (a - b)) = Gamma(n/2 + 1)^2 / n! rho^n 2F1(n/2, n/2; n + 1; rho^2)

#: The correlation of the cosine of a vector's direction with its first coordinate.
WITH_COORDINATE = np.sqrt(np.pi) / 2

#: The values of rho at which the formula is tabulated. They are closer together near 1.
_RHO = np.sin(np.linspace(0, np.pi / 2, 257))
#: The number of harmonics in the Fourier series of a function of the direction. They leave out 1%
#: of the variance of a function with a jump.
_HARMONICS = 64


@cache
def _mean_cosines() -> Array:
    """Return ``E cos(n (a - b))``, with a row for each n from 1 and a column for each ``_RHO``."""
    n = np.arange(1, _HARMONICS + 1)[:, None]
    factor = np.exp(2 * gammaln(n / 2 + 1) - gammaln(n + 1))
    return factor * _RHO**n * hyp2f1(n / 2, n / 2, n + 1, _RHO**2)


def ring_factor(block: Array) -> Array:
    """Return the factor that converts the correlations of two directions to those of their vectors.

    ``block`` is (..., 2, 2): the correlations of one cosine and sine with another. Its RMS singular
    value is taken as ``E cos(a - b)``. The result, (..., 1, 1), is ``rho / E cos(a - b)``, which
    falls from 4 / pi at a rho of 0 to 1 at a rho of 1.
    """
    size = np.sqrt(np.square(block).sum(axis=(-2, -1), keepdims=True) / 2)
    of_directions = _mean_cosines()[0, 1:]
    return np.interp(size, of_directions, _RHO[1:] / of_directions)


def vector_correlation(angles: Array, quantiles: Array) -> Array:
    """Return the lag-1 rho of a Gaussian vector that reproduces the persistence of some angles.

    ``angles`` is an (n,) series in radians, with NaN for gaps. Its persistence is the lag-1
    autocorrelation of ``exp(i angle)``. ``quantiles`` are the angles to which evenly spaced
    directions of the vector are mapped. The result is a scalar from 0 to 1.
    """
    points = np.array([np.cos(angles), np.sin(angles)])
    seen = ~np.isnan(angles)
    points = np.where(seen, points - divide(np.nansum(points, axis=1), seen.sum())[:, None], 0.0)
    covariance = divide(
        np.sum(points[:, 1:] * points[:, :-1]), np.asarray(np.sum(seen[1:] & seen[:-1]))
    )
    correlation = divide(covariance * seen.sum(), np.sum(points * points))

    # With exp(i angle) = sum_n c_n exp(i n direction), the model's autocorrelation is
    # sum_n |c_n|^2 E cos(n (a - b)) / sum_n |c_n|^2, over all n but 0.
    power = np.abs(fft.fft(np.exp(1j * quantiles))) ** 2
    n = np.arange(1, _HARMONICS + 1)
    expected = divide((power[n] + power[-n]) @ _mean_cosines(), power[1:].sum())
    return np.interp(correlation, expected, _RHO)
