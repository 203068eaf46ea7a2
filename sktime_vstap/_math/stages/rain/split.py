"""An ``Intermittent`` column, which is zero or an amount, is modelled as ``x = wet * amount``.

The *indicator* ``wet`` is 0 or 1, and the amount is positive. ``amounts.py`` describes the latent
series behind the two.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from ....kinds import Intermittent
from ...correlation.estimates import correlate
from ...correlation.goal import Departures
from ...correlation.hermite import STAIRS
from ...correlation.windows import set_unit_variances
from ...data.record import FEWEST_VALUES, Record, anomalies
from ...marginals.families import is_discrete_choice
from ...marginals.fitted import FittedMarginals, MarginalChoices
from ...marginals.limits import Limits
from ...numerics.arrays import Array, as_index, divide, time_last
from ...numerics.spectra import lagged_sums
from ...settings import Settings
from ..base import Fitting
from ..measured import ChangesCorrelations, InMeasure, Measured
from ..transform import Transform, part_of, with_components

#: The floor on the *overlap* by which :meth:`WetAndAmount.aim` divides a correlation. Where the
#: cycles leave two steps less of their variance in common, their correlation is mostly noise, and
#: is not scaled up in full.
_LEAST_OVERLAP = 0.2


#: A floor that excludes zero, and no other value, from a distribution of counts.
_BETWEEN_0_AND_1 = 0.5


class WetPairs(NamedTuple):
    """The positions among the components of the amounts, and of their indicators in that order."""

    amounts: list[int]
    indicators: list[int]

    def amount_with_indicator(self, width: int) -> Array:
        """Return a (width, width) mask of the pairs of any amount with any indicator."""
        is_amount, is_indicator = (np.isin(np.arange(width), positions) for positions in self)
        return (is_amount[:, None] & is_indicator) | (is_indicator[:, None] & is_amount)


@dataclass(frozen=True)
class WetAndAmount(Transform, ChangesCorrelations):
    """Replaces each of ``columns`` by its amounts, with gaps at dry steps, and adds an indicator.

    The indicators are the components from ``first_added`` on.
    """

    columns: tuple[int, ...]
    first_added: int

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return one stage for all the intermittent columns, if there are any.

        Raises ValueError if one of them has a negative value.
        """
        record = fitting.record
        columns = list(fitting.settings.kinds.of(Intermittent))
        negative = np.argwhere(record.values[..., columns] < 0)
        if negative.size:
            cell, step, which = negative[0]
            raise ValueError(
                f"kinds has Intermittent() for {record.names.column(columns[which], cell)}, which "
                f"is negative at time step {step}. It must be zero or a positive amount: set codes "
                "for missing values to NaN, or leave it out of kinds."
            )
        return [cls(tuple(columns), record.width)] if columns else []

    @property
    def _amounts(self) -> list[int]:
        return list(self.columns)

    @property
    def _indicators(self) -> list[int]:
        return list(range(self.first_added, self.first_added + len(self.columns)))

    @property
    def wet_pairs(self) -> WetPairs:
        """The positions of the amounts and of their indicators."""
        return WetPairs(self._amounts, self._indicators)

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the intermittent columns."""
        return self.columns

    def remove(self, record: Record) -> Record:
        """Split each intermittent column into its amount and its indicator."""
        changed = {}
        for column, indicator in zip(self._amounts, self._indicators):
            x = record.values[..., column]
            changed[column] = part_of(record.names, column, "amount", np.where(x > 0, x, np.nan))
            changed[indicator] = part_of(record.names, column, "wet", np.sign(x).clip(0))
        split = with_components(record, changed)
        return replace(split, occasional=(*record.occasional, *self.columns))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Multiply each amount by its indicator, and drop the indicators."""
        values[..., as_index(self._amounts)] *= values[..., as_index(self._indicators)]
        return values[..., : self.first_added]

    def integer_ranges(self, ranges: Array) -> Array:
        """Extend the range of whole amounts down to zero. The NaN of other amounts stays."""
        ranges[self._amounts, 0] *= 0
        return ranges[: self.first_added]

    def sources(self, sources: list[list[int]]) -> list[list[int]]:
        """Add the latent series of each variable's indicator to those of its amount."""
        for amount, indicator in zip(*self.wet_pairs):
            sources[amount] = sources[amount] + sources[indicator]
        return sources

    def of_training(self, record: Record) -> Record:
        """Split the training data, and give each season at least ``FEWEST_VALUES`` amounts.

        A season with fewer wet steps borrows evenly spaced quantiles of the amounts of all seasons,
        or ones if the column is never wet. They are put at its first dry steps, whose indicators
        stay zero.
        """
        components = self.remove(record)
        values = components.values.copy()
        all_steps = np.arange(components.length)
        for column in self.columns:
            for steps in components.seasons.steps:
                dry = np.isnan(components.values[:, steps, column])
                lacking = FEWEST_VALUES - np.sum(~dry, axis=1)
                for cell in np.flatnonzero(lacking > 0):
                    amounts = components.values[cell, :, column]
                    lent = np.ones(lacking[cell])
                    if not np.isnan(amounts).all():
                        shares = (np.arange(lacking[cell]) + 0.5) / lacking[cell]
                        lent = np.nanquantile(amounts, shares, method="inverted_cdf")
                    values[cell, all_steps[steps][dry[cell]][: len(lent)], column] = lent
        return replace(components, values=values)

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Apply a column's chosen distribution to its amounts. The indicators are empirical."""
        return choices.with_own_values(self._indicators)

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Give the amounts a floor of zero. Truncate a discrete distribution to exclude zero."""
        limits = of_variables.lifted([], width=self.first_added + len(self.columns))
        for column in self.columns:
            is_count = is_discrete_choice(settings.marginals.per_variable[column])
            stated = np.array([_BETWEEN_0_AND_1 * is_count, np.inf])
            limits = limits.within(column, stated, ends=np.array([0, np.inf]))
        return limits

    def in_measure(self, components: InMeasure, measured: Measured) -> InMeasure:
        """For a rank correlation, rank the amounts together with the zeros of their variable.

        Each amount becomes the score of its rank minus the score of zero. Up to a constant, the
        ranked variable is then still ``wet * amount``.
        """
        unranked = measured.components
        if measured.measure.depends_on_values or unranked is None or components.record is None:
            return components
        amounts = unranked.values[..., self._amounts]
        wet = unranked.values[..., self._indicators]
        variables = np.where(np.isnan(amounts), 0 * wet, amounts)
        scores = measured.measure.of_record(replace(unranked, values=variables)).values
        # In a season that is always wet, the lowest score stands in for that of zero. Any constant
        # would do there, since it does not change a correlation.
        of_zero = unranked.seasons.within_each(_of_lowest, time_last(scores)).mT
        values = components.record.values.copy()
        values[..., self._amounts] = np.where(np.isnan(amounts), np.nan, scores - of_zero)
        values[..., self._indicators] = wet
        record = replace(unranked, values=values)
        maps = FittedMarginals(record.slot_shape, record.names, record, {}, None).exact
        is_split = np.isin(np.arange(record.width), [*self._amounts, *self._indicators])
        return InMeasure(record, components.maps.with_variables_of(maps, is_split))

    def aim(self, correlations: Array, departures: Departures) -> Array:
        """Replace the correlations of each amount by those of its whole variable, ``wet * amount``.

        ``correlations`` and the result are (C, S, lags, K, K). The entries between an amount and an
        indicator are set to 0. ``wet_psi.py`` has the psi for these targets.
        """
        record = departures.record
        mean, std = departures.moments()
        wet_share = mean[:, self._indicators].clip(0, 1)
        mean_amount = mean[:, self._amounts]
        series = departures.series.copy()
        series[:, self._amounts] = self._of_whole(departures)
        max_lag = correlations.shape[2] - 1
        of_whole = correlate(series, max_lag, record.seasons).correlations

        # Psi assumes that both steps of a pair are at the same phase of the cycles. If the standard
        # deviation s varies with the phase, their covariance is in fact smaller by the overlap,
        # mean(s_i(t) s_j(t - lag)) / mean(s_i(t) s_j(t)). So the target is divided by that.
        if record.seasons.count == 1:
            spread = std.copy()
            # var(wet * amount) = p (var(amount) + (1 - p) mean(amount)^2), where p = P(wet)
            spread[:, self._amounts] = np.sqrt(wet_share) * np.hypot(
                std[:, self._amounts], np.sqrt(1 - wet_share) * mean_amount
            )
            shared = lagged_sums(divide(spread, spread.max(axis=2, keepdims=True)), max_lag)
            shared /= (record.length - np.arange(max_lag + 1))[:, None, None]
            of_whole /= np.maximum(divide(shared, shared[:, :1]), _LEAST_OVERLAP)[:, None]

        is_amount = np.isin(np.arange(record.width), self._amounts)
        apart = self.wet_pairs.amount_with_indicator(record.width)
        aim = np.where(is_amount[:, None] | is_amount, of_whole, correlations)
        return set_unit_variances(np.where(apart, 0.0, aim))

    def to_expand(self, series: Array, levels: Array, departures: Departures) -> None:
        """Put each whole variable in the place of its amount, as if it had one latent series.

        A factor model has no psi for a product of two. So the amount gets the loadings and the
        autocorrelations that the variable would have by itself, and the indicator gets its own.
        With p the probability of a wet step, that one series z would give the amount whose normal
        score is ``-Phi^-1(Phi(-z) / p)``.
        """
        series[self._amounts] = self._of_whole(departures)[0]
        wet = levels[self._indicators]
        exceeded = divide(ndtr(-STAIRS.mean), wet @ STAIRS.mass[:, None]).clip(max=1)
        stairs = np.searchsorted(STAIRS.mean, -ndtri(exceeded)).clip(max=len(STAIRS.mean) - 1)
        levels[self._amounts] = wet * np.take_along_axis(levels[self._amounts], stairs, axis=-1)

    def _of_whole(self, departures: Departures) -> Array:
        """Return the standardised (C, amounts, n) departures of ``wet * amount`` from its mean."""
        record, (mean, _) = departures.record, departures.moments()
        values = time_last(record.values)
        x = values[:, self._indicators] * np.nan_to_num(values[:, self._amounts])
        expected = mean[:, self._indicators].clip(0, 1) * mean[:, self._amounts]
        return anomalies((x - expected).mT, record.seasons)


def _of_lowest(series: Array) -> Array:
    """Return the lowest value of each of (..., n) series, at all its steps."""
    return np.broadcast_to(np.fmin.reduce(series, axis=-1, keepdims=True), series.shape)
