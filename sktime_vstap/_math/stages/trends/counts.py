"""The stage for a trend in small counts, which is a trend in the mean of their distribution.

Small counts cannot be moved to another level and stay whole, as ``level.py`` would need. Instead
each is replaced by its randomised quantile residual, its *score*: a standard normal value between
the two thresholds of that count, in a distribution with the mean of its time. ``count_families.py``
defines the distributions and their thresholds.

The scores are a continuous component without a trend. Their marginal is fitted in turn, which
corrects for any misfit of the count distribution.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np
from scipy import stats

from ....kinds import Angle, Intermittent
from ...correlation.expansion import averaged
from ...correlation.goal import Departures
from ...correlation.hermite import TERMS, hermite_coefficients, invert_series
from ...correlation.windows import set_unit_variances
from ...data.messages import Warnings
from ...data.record import Record, anomalies
from ...data.times import scattered
from ...marginals.distributions import Family, is_distribution
from ...marginals.families import as_family
from ...marginals.fitted import MarginalChoices
from ...marginals.limits import Limits, whole_limits
from ...marginals.resolution import ANY_WHOLE_NUMBER
from ...marginals.segments import Moments, Segments
from ...marginals.trend_curves import TrendCurve, TrendDesign, TrendSpan
from ...numerics.arrays import Array, divide
from ...numerics.normal import moments_between, quantile_between, truncated_moments
from ...settings import Settings
from ..base import Fitting, Intervals
from ..measured import ChangesCorrelations, Measured
from ..seasonality import seasonality_of
from ..transform import Transform
from .count_families import (
    POISSON,
    Counts,
    dispersion_of,
    excess_variance,
    fit_mean,
    mean_counts,
    most_counted,
)
from .idle import needs_curve

#: Counts are small if the positive ones have at most this mean. ``Trend`` shifts and rounds larger
#: counts.
_SMALL = 10
#: The families whose mean can follow a trend.
_FAMILIES = ("poisson", "nbinom", "binom", "bernoulli")
#: A distribution fits poorly if the counts' variance differs from its variance by this factor.
_MOST_EXCESS = 1.5
#: 2^64 divided by the golden ratio. Its products with 1, 4, 9, ..., modulo 2^64, are uniformly
#: distributed and uncorrelated at every lag.
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)

#: The number of time steps, spread over the record, over which psi is averaged.
_TIMES = 12
#: Thresholds beyond this |z| have no effect on psi, and are left out.
_REACH = 6
#: The largest |correlation| of two scores, and the tolerance in psi to which it is solved.
_MOST_RHO = 0.999
_TOL = 1e-5


@dataclass(frozen=True)
class CountTrend(Transform, ChangesCorrelations):
    """The trend of the series in the (C, K) mask ``is_count``.

    ``coefs`` is (C, B, K): the coefficients of each curve in the basis of ``span``. The other
    arrays are (C, K). ``bends`` completes each series' :class:`MeanCount`, and ``dispersions`` and
    ``origins`` its :class:`Counts`. ``is_whole`` marks all the series of whole numbers, including
    large counts.
    """

    span: TrendSpan
    is_count: Array
    is_whole: Array
    coefs: Array
    bends: Array
    dispersions: Array
    origins: Array

    column_axes: ClassVar = {"coefs": -1}

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return a stage for each class of curve, even if none of its columns has counts."""
        return [cls._of_curve(*trend, fitting) for trend in fitting.settings.trends.items()]

    @classmethod
    def _of_curve(cls, curve: type[TrendCurve], columns: Sequence[int], fitting: Fitting) -> Self:
        """Fit a ``curve`` to those of ``columns`` that are small counts or have a discrete family.

        Raises ValueError if a column with such a family has a fraction or a negative value.
        """
        record, limits, _, settings, _, warnings = fitting
        design = TrendDesign.of(record, curve, settings.cycles)
        families = _discrete_families(record, columns, settings)
        is_whole = np.all(np.isnan(record.values) | (record.values % 1 == 0), axis=1)

        # Intermittent columns are split by a later stage, and angles have no trend. A column with
        # any other chosen distribution is left to Trend, since that distribution describes its
        # values at the reference level.
        may_be_small = np.zeros(record.width, bool)
        may_be_small[list(columns)] = [settings.marginals.per_variable[k] is None for k in columns]
        may_be_small[[*settings.kinds.of(Intermittent), *settings.kinds.of(Angle)]] = False

        is_count = np.zeros(is_whole.shape, bool)
        coefs = np.zeros((len(is_whole), design.n_coefs, record.width))
        bends, dispersions, origins = np.zeros((3, *is_whole.shape))
        for cell, column in np.argwhere(needs_curve(curve, fitting)).tolist():
            at = (cell, column)
            family = families.get(column)
            if family is None and not (may_be_small[column] and is_whole[at]):
                continue
            seen = ~np.isnan(record.values[cell, :, column])
            floor, ceiling = whole_limits(limits.ends[at])
            origin = 0 if family else max(floor, 0)
            x = record.values[cell, seen, column] - origin
            if family and not (is_whole[at] and x.min() >= 0):
                raise ValueError(
                    f"marginals has {family.name} for {record.names.column(column, cell)}, which "
                    "needs whole numbers from zero on. Choose another family."
                )
            if not (family or is_small_count(x)):
                continue
            own_design, placing = design.span.curve.placed(x, design.at(seen))
            mean = fit_mean(x, own_design)
            means = mean.at(own_design.basis)
            dispersion = _dispersion(x, means, ceiling - origin, family)
            excess = excess_variance(x, means, dispersion)
            if family and not settings.cycles and record.seasons.count == 1:
                _check_spread(excess, family, record.names.column(column, cell), warnings)
            # A series that reaches its ceiling but varies too much to be binomial is left to Trend.
            # Cloud cover is one: it has atoms at both ends.
            if family or dispersion > 0 or excess < _MOST_EXCESS:
                is_count[at] = True
                origins[at] = origin
                dispersions[at] = dispersion
                coefs[cell, :, column], bends[at] = [*mean.coefs, *placing], mean.bend
        return cls(design.span, is_count, is_whole, coefs, bends, dispersions, origins)

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the columns that are treated as counts in any cell."""
        return np.flatnonzero(self.is_count.any(axis=0)).tolist()

    def remove(self, record: Record) -> Record:
        """Replace each count by a score between its two thresholds.

        The score's quantile within that interval depends only on the step and the column, so the
        result is repeatable.
        """
        # A fit has no seed, so a fixed uniform sequence stands in for random numbers.
        numbers = np.arange(1, record.values[0].size + 1, dtype=np.uint64)
        shares = (numbers * numbers * _SCRAMBLER / 2.0**64).reshape(record.values[0].shape)
        values = record.values.copy()
        for cell, column, counts in self._counts(_elapsed_in(record)):
            x = values[cell, :, column]
            low, high = counts.around(x)
            x[:] = quantile_between(low, high, shares[:, column])
        return replace(record, values=values)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Replace each known count by the interval of the scores between its two thresholds."""
        bounds = known.bounds.copy()
        for cell, column, counts in self._counts(_elapsed_in(known.record)):
            for side, x in enumerate(bounds[:, cell, :, column]):
                x[:] = counts.around(x)[side]
        return known._replace(bounds=bounds)

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Replace each score by the count that it gives at its time."""
        for cell, column, counts in self._counts(elapsed):
            values[:, cell, :, column] = counts.from_normal(values[:, cell, :, column])
        return values

    def integer_ranges(self, ranges: Array) -> Array:
        """Mark the counts as whole. A binomial, such as a 0/1 flag, also has an upper limit."""
        for column in np.flatnonzero(self.is_count.any(axis=0) & self.is_whole.all(axis=0)):
            ranges[column] = ANY_WHOLE_NUMBER
            if self.is_count[:, column].all():
                most = self.origins[:, column] + most_counted(self.dispersions[:, column])
                ranges[column] = 0, min(most.max(), ANY_WHOLE_NUMBER[1])
        return ranges

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Give a normal marginal to the scores of each column that has a discrete family.

        It is the standard normal, unless seasons or cycles move the scores. Then its mean and
        standard deviation are fitted.
        """
        per_variable = list(choices.per_variable)
        normal = stats.norm if n_seasons > 1 or settings.cycles else stats.norm()
        for column in self.changed:
            if per_variable[column] is not None:
                per_variable[column] = normal
        return replace(choices, per_variable=tuple(per_variable))

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Remove the limits of the counts, since their scores have none."""
        return of_variables.lifted(self.is_count)

    def departures_of(self, departures: Departures, measured: Measured) -> Departures:
        """Replace each count's score by its *mean score*, ``E[z | count]``, for correlating.

        The position of a score between its thresholds is noise, which would weaken the
        correlations.
        """
        if not self.is_count.any():
            return departures
        record = measured.components
        assert record is not None
        of_scores = (
            seasonality_of(measured.stages).departures(record, measured.value_maps).moments()
        )
        expected = np.zeros(record.values.shape)
        for cell, column, counts in self._counts(_elapsed_in(record)):
            edges = counts.around(counts.from_normal(record.values[cell, :, column]))
            standard = divide(edges - of_scores.mean[cell, column], of_scores.std[cell, column])
            expected[cell, :, column], _ = moments_between(*standard)

        is_count = self._among(record.width)[..., None]
        series = np.where(is_count, anomalies(expected, record.seasons), departures.series)
        moments = cache(lambda: Moments(*np.where(is_count, of_scores, departures.moments())))
        return Departures(departures.record, series, moments)

    def aim(self, correlations: Array, departures: Departures) -> Array:
        """Convert the correlations of the mean scores to those of the scores themselves.

        A mean score is a step function of z, so this inverts Mehler's series. ``correlations`` and
        the result are (C, S, lags, K, K), and only the entries that involve a count change.
        """
        if not self.is_count.any():
            return correlations
        coefs = self._coefficients(departures)
        is_count = self._among(departures.record.width)
        involved = (is_count[:, :, None] | is_count[:, None, :])[:, None, None]
        involved = np.broadcast_to(involved, correlations.shape)
        cells, _, _, i, j = np.nonzero(involved)
        products = np.einsum("cith,cjth->cijh", coefs, coefs)[cells, i, j]
        wanted = correlations[involved]
        rho = invert_series(products, wanted, np.full(len(wanted), _MOST_RHO), _TOL)
        # Where there is no solution, a positive correlation gets _MOST_RHO. A negative one is left
        # as it is: rare counts cannot have a correlation far below 0, so it is due to chance.
        aim = correlations.copy()
        aim[involved] = np.where(np.isnan(rho), np.where(wanted > 0, _MOST_RHO, wanted), rho)
        return set_unit_variances(aim)

    def expansions(self, coefs: Array, departures: Departures) -> Array:
        """Give each count the Hermite coefficients of its mean score, since that is correlated."""
        if not self.is_count.any():
            return coefs
        is_count = self._among(len(coefs)).T
        return np.where(is_count, averaged(self._coefficients(departures)[0]), coefs)

    def _coefficients(self, departures: Departures) -> Array:
        """Return the Hermite coefficients of the mean scores, as (C, K, times, H).

        The times are at most ``_TIMES`` observed steps. A component that is not a count is taken to
        be z itself, which is right to first order. Each component's variances add up to 1 over the
        times.
        """
        record = departures.record
        observed = np.flatnonzero(~np.isnan(record.values).all(axis=(0, 2)))
        times = observed[scattered(len(observed), _TIMES)]
        moments = departures.moments()
        coefs = np.zeros((len(record.values), record.width, len(times), TERMS))
        coefs[..., 0] = len(times) ** -0.5
        for cell, column, counts in self._counts(lambda: _elapsed_in(record)()[times]):
            mean, std = (moment[cell, column, times, None] for moment in moments)
            edges = divide(counts.thresholds() - mean, std)
            coefs[cell, column] = _coefficients_of_mean_scores(edges)
        return coefs

    def _among(self, width: int) -> Array:
        """Return ``is_count`` as a (C, width) mask, with False for the components added later."""
        return np.pad(self.is_count, ((0, 0), (0, width - self.is_count.shape[1])))

    def _counts(self, elapsed: Callable[[], Array]) -> Iterator[tuple[int, int, Counts]]:
        """Yield the cell, the column and the distributions of each series of counts.

        ``elapsed`` returns the (n,) steps at which the distributions are wanted. It is called only
        if there are counts.
        """
        basis = cache(lambda: self.span.basis(elapsed()))
        for cell, column in np.argwhere(self.is_count).tolist():
            at = (cell, column)
            curve = self.span.curve.combined(basis(), self.coefs[cell, :, column, None])[:, 0]
            means = mean_counts(curve, self.bends[at])
            yield cell, column, Counts(means, self.dispersions[at], self.origins[at])


def is_small_count(values: Array) -> bool:
    """Return whether (n,) values, with NaN for gaps, are small counts.

    They must be non-negative whole numbers that are not all equal, and the positive ones must have
    a mean of at most ``_SMALL``.
    """
    x = values[~np.isnan(values)]
    return bool(0 <= x.min() < x.max() and np.all(x % 1 == 0) and x[x > 0].mean() <= _SMALL)


def _elapsed_in(record: Record) -> Callable[[], Array]:
    """Return a function that gives the (n,) times of a record's steps, as a trend counts them."""
    return lambda: record.times.elapsed(slice(0, record.length))


def _discrete_families(
    record: Record, columns: Sequence[int], settings: Settings
) -> dict[int, Family]:
    """Return ``{column: family}`` for those of ``columns`` whose marginal is a discrete family.

    Raises ValueError if a family is not in ``_FAMILIES``, or if its column is intermittent.
    """
    families = {}
    for column in columns:
        choice = settings.marginals.per_variable[column]
        family = as_family(choice)
        if not isinstance(family, stats.rv_discrete) or is_distribution(choice):
            continue
        conflict = f"marginals has {family.name} for {record.names.subject(column)}"
        if family.name not in _FAMILIES:
            raise ValueError(
                f"{conflict}, which cannot be combined with trend. Choose from "
                f"{', '.join(_FAMILIES)}, or None for the column's own distribution."
            )
        if column in settings.kinds.of(Intermittent):
            raise ValueError(
                f"{conflict}, which cannot be combined with both trend and Intermittent(). Leave "
                "it out of kinds: the zeros of counts follow their trend."
            )
        families[column] = family
    return families


def _dispersion(x: Array, means: Array, ceiling: float, family: Family | None) -> float:
    """Return the dispersion of (n,) counts ``x`` about their ``means``, as ``Counts`` takes it.

    The distribution is the ``family``, if there is one. Otherwise it is binomial if the counts
    reach their ``ceiling``, and negative binomial if not. A binomial's number of trials is the
    ceiling, or the largest count if the ceiling is infinite.
    """
    name = "binom" if x.max() == ceiling else "nbinom"
    if family is not None:
        name = family.name
    if name == "poisson":
        return POISSON
    if name == "nbinom":
        return dispersion_of(x, means)
    return -1 / max(ceiling if np.isfinite(ceiling) else x.max(), 1)


def _check_spread(excess: float, family: Family, name: str, warnings: Warnings) -> None:
    """Warn if ``excess``, the ratio of the observed variance to the family's, is far from 1."""
    if max(excess, 1 / max(excess, POISSON)) > _MOST_EXCESS:
        warnings.add(
            "poor family",
            0,
            f"{family.name} fits {name} poorly: the variance about the trend is {excess:.2g} times "
            "the family's. Choose another family, or None for the column's own distribution.",
        )


def _coefficients_of_mean_scores(edges: Array) -> Array:
    """Return the (times, H) Hermite coefficients of ``E[z | count]``, a step function of z.

    ``edges`` is (times, counts): the thresholds at each time. The coefficients are scaled so that
    the variances add up to 1 over the times.
    """
    coefs = np.zeros((len(edges), TERMS))
    variance = 0.0
    for time, thresholds in enumerate(edges):
        knots = np.unique(thresholds[np.abs(thresholds) < _REACH])
        if knots.size:
            mass, mean, _ = truncated_moments(knots)
            coefs[time] = hermite_coefficients(Segments.steps(knots, mean[None]), TERMS)
            variance += mass @ mean**2
    return divide(coefs, np.sqrt(variance))
