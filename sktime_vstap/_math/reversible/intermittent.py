"""A column that is zero or an amount is modelled as ``x = wet * amount``.

The two are independent, so the amounts' correlations are free to give x the record's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, divide, time_last
from ..correlations import sums_by_phase
from ..marginals.parametric import MarginalChoices
from ..record import FEWEST_VALUES, Record
from ..windows import set_unit_variances
from .step import Evidence, ReversibleStep, part_of, with_components

#: A correlation of amounts is shrunk as if so many more pairs had shown none. That tames those
#: that rest on a handful, and is nothing to the others.
_PRIOR_PAIRS = 2
#: An aim stays below this, or amounts would be taken for duplicates that are none.
_HIGHEST_AIM = 0.999


@dataclass(frozen=True)
class WetAndAmount(ReversibleStep):
    """Each of ``columns`` becomes its amounts, with gaps where it is dry, and an indicator.

    The indicators are the components from ``first_added`` on.
    """

    columns: tuple[int, ...]
    first_added: int

    @classmethod
    def fit(cls, record: Record, columns: list[int]) -> "WetAndAmount":
        """Check that no value is negative."""
        negative = np.argwhere(record.values[..., columns] < 0)
        if negative.size:
            cell, step, which = negative[0]
            raise ValueError(
                f"kinds has Intermittent() for {record.names.column(columns[which], cell)}, which "
                f"is negative at time step {step}. It must be zero or a positive amount: set codes "
                "for missing values to NaN, or leave it out of kinds."
            )
        return cls(tuple(columns), record.width)

    @property
    def _amounts(self) -> list[int]:
        return list(self.columns)

    @property
    def _indicators(self) -> list[int]:
        return list(range(self.first_added, self.first_added + len(self.columns)))

    def remove(self, record: Record) -> Record:
        """Split each column."""
        changed = {}
        for column, indicator in zip(self._amounts, self._indicators):
            x = record.values[..., column]
            label = record.names.variables[column]
            changed[column] = (part_of(label, "amount"), np.where(x > 0, x, np.nan))
            changed[indicator] = (part_of(label, "wet"), np.sign(x).clip(0))
        split = with_components(record, changed)
        return replace(split, occasional=(*record.occasional, *self.columns))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Multiply the two."""
        for column, indicator in zip(self._amounts, self._indicators):
            values[..., column] *= values[..., indicator]
        return values[..., : self.first_added]

    def integer_ranges(self, ranges: Array) -> Array:
        """Whole amounts give whole values, from zero on."""
        ranges[self._amounts, 0] *= 0
        return ranges[: self.first_added]

    def padded(self, components: Record) -> Record:
        """Lend a phase that is almost never wet the amounts of the others, at its dry steps."""
        values = components.values.copy()
        all_steps = np.arange(components.length)
        for column in self.columns:
            for steps in components.phases.steps:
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

    def marginal_choices(self, choices: MarginalChoices, n_phases: int) -> MarginalChoices:
        """What was chosen for a column is for its amounts."""
        return choices.with_own_values(self._indicators)

    def aim(self, correlations: Array, evidence: Evidence) -> Array:
        """Solve for the correlations of the amounts with all but the indicators."""
        max_lag = correlations.shape[2] - 1
        phases = evidence.record.phases
        whole, without_amounts, scale = (
            sums_by_phase(np.nan_to_num(each), max_lag, phases) for each in self._parts(evidence)
        )
        # sum x_i x_j = sum m_i m_j + r sum s_i s_j
        taper = 1 - np.arange(max_lag + 1)[:, None, None] / evidence.record.length
        solved = taper * divide(whole - without_amounts, scale)
        solved *= evidence.pairs / (evidence.pairs + _PRIOR_PAIRS)
        solved = solved.clip(-_HIGHEST_AIM, _HIGHEST_AIM)

        is_amount = np.isin(np.arange(evidence.record.width), self._amounts)
        is_indicator = np.isin(np.arange(evidence.record.width), self._indicators)
        are_copies = (correlations > 1 - 1e-12) & np.isclose(
            whole, whole.diagonal(0, 3, 4)[..., None]
        )
        aim = np.where((is_amount[:, None] | is_amount) & ~are_copies, solved, correlations)
        apart = is_amount[:, None] & is_indicator
        return set_unit_variances(np.where(apart | apart.T, 0.0, aim))

    def _parts(self, evidence: Evidence) -> tuple[Array, Array, Array]:
        """Return x, m and s, (C, K, n), where ``x = m + s e`` and e is a standardised amount.

        x and m are measured from their mean. For an ordinary component, m is x itself.
        """
        mean, std = evidence.moments()
        unit = std.max(axis=2, keepdims=True)
        values = time_last(evidence.record.values)
        x = values - mean
        m = x.copy()
        s = np.where(np.isnan(values), np.nan, std)

        wet = values[:, self._indicators]
        wet_share = mean[:, self._indicators]
        mean_amount = mean[:, self._amounts]
        amount = np.nan_to_num(values[:, self._amounts])
        x[:, self._amounts] = wet * amount - wet_share * mean_amount
        m[:, self._amounts] = (wet - wet_share) * mean_amount
        s[:, self._amounts] = wet * std[:, self._amounts]
        return divide(x, unit), divide(m, unit), divide(s, unit)
