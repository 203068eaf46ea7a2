"""Fit random effects by the method of simulated moments.

The statistics of ``between_within.py`` are turned into a process by ``solve.py``. That process is
simulated on the record's own entities, and measured as the record was. What it misses is added to
the statistics that it is solved for, and so on for a few rounds. This allows for heavy tails, for
those who drop out, and for the components of a column of labels, which count only at some steps.
"""

from dataclasses import dataclass

import numpy as np

from ...correlation.between_within import Design, PanelStatistics
from ...correlation.expansion import Expanded
from ...correlation.goal import Goal
from ...correlation.own_lags import FLOOR
from ...data.entities import find_fixed
from ...data.messages import Warnings
from ...numerics.arrays import Array, divide, position_of
from ...numerics.matrices import as_correlations, nearest_correlations
from ..base import ProcessFit, SimulateScores
from .process import RandomEffects
from .solve import Solver

#: The rounds of simulation. Each about halves the gap between samples and the record.
_ROUNDS = 4
#: A round simulates about this many values, and at most ``_MOST_COPIES`` times the record.
_SIMULATED_VALUES = 2**19
_MOST_COPIES = 32
#: Before the record is seen, correlations between columns are taken to have this variance.
_PRIOR_VARIANCE = 0.1

#: A column that has one value in half of its steps or more, as a flag has, gets no own spreads and
#: no tails. The size of its changes is then little more than their number.
_LARGEST_ATOM = 0.5
#: Any other column gets own spreads, or heavy tails, if the record's statistic for them exceeds
#: that of Gaussian samples by ``_CLEAR_EXCESS / sqrt(n)``, for n changes. That is about three
#: standard errors.
_CLEAR_EXCESS = 2.5
#: The statistics of spreads and of tails move about half as far as their parameters do, since they
#: are measured on normal scores. So what samples miss of them is added twice over.
_GAIN = 2.0
#: A correlation that samples miss by more than this, and by three standard errors, gets a warning.
_NOTABLE_MISS = 0.1


@dataclass(frozen=True)
class EntityFit(ProcessFit):
    """Fits random effects to a record of entities.

    ``varying`` says whether the entities differ in their entries, which are their first times, and
    whether they do in their lengths. Each of the two that differs is one of the last components of
    the record, in that order.
    """

    varying: tuple[bool, bool]

    def fit(self, goal: Goal, warnings: Warnings) -> RandomEffects:
        """Return the process that psi gives, without own spreads or heavy tails."""
        panel = _Panel(goal, np.array(self.varying))
        return panel.solver.solved(panel.gaussian)

    def fit_to_samples(
        self, goal: Goal, simulate: SimulateScores, warnings: Warnings
    ) -> RandomEffects:
        """Return the process whose samples have the record's statistics."""
        panel = _Panel(goal, np.array(self.varying))
        copies = int(np.clip(_SIMULATED_VALUES // panel.record.values.size, 1, _MOST_COPIES))

        def missed(aim: PanelStatistics) -> PanelStatistics:
            found = panel.measured(simulate(panel.solver.solved(aim), panel.record, copies))
            return PanelStatistics(*map(np.subtract, panel.wanted, found))

        aim = panel.gaussian
        miss = missed(aim)
        gains = panel.gains(miss)
        for number in range(_ROUNDS):
            miss = missed(aim) if number else miss
            aim = PanelStatistics(*(old + gain * by for old, gain, by in zip(aim, gains, miss)))
        panel.report(miss, warnings)
        return panel.solver.solved(aim)


class _Panel:
    """The training data of a fit, and the means to measure simulations in the same way.

    ``record`` has the components of the entities, or of a sample of them in a large table.
    ``wanted`` has its statistics, with those between columns shrunk towards zero. ``gaussian`` has
    the same, but without own spreads and heavy tails, and is the first aim of the fit. ``solver``
    turns an aim into a process.
    """

    def __init__(self, goal: Goal, varying: Array) -> None:
        assert goal.record is not None
        self.record = goal.record
        series, coefs = goal.expanded()
        width = len(series)
        self._order, self._sorted = goal.order, np.sort(series)
        self._counts = np.sum(~np.isnan(series), axis=1)
        # Simulations get the record's gaps. An occasional component, such as a later question of a
        # label, gets only those of blank rows, since the simulation decides where it counts.
        self._is_gap = np.isnan(series)
        self._is_gap[list(self.record.occasional)] = self.record.is_blank[0]

        is_static = np.isin(np.arange(width), list(find_fixed(self.record)))
        # A column with ties tells the share c^2 of what a continuous one would of a correlation,
        # where c is its first Hermite coefficient. Gaps lower that in proportion.
        information = coefs[:, 0] ** 2 * np.where(is_static, 1, self._counts / self._counts.max())
        entry, length = np.where(varying, width - varying.sum() + varying.cumsum() - 1, -1).tolist()
        design = Design.of(self.record, series, is_static)
        found = design.measure(series[None], goal.order)
        within = found.variograms[-1] * (1 - len(design.starts) / self._counts.max())
        plain = (
            nearest_correlations(as_correlations(each).clip(-1, 1), np.ones(each.shape), FLOOR)
            for each in (found.variograms[0], found.correlations - within)
        )
        self.solver = Solver(Expanded(series, coefs), design, information, (entry, length), *plain)
        self.wanted = wanted = self._shrunk(found)
        self.gaussian = wanted._replace(spreads=0 * wanted.spreads, tails=0 * wanted.tails)

    def measured(self, simulated: Array) -> PanelStatistics:
        """Measure (M, K, n) latent series, after giving them the record's values by their ranks.

        The copies are ranked together, as the values of samples follow one distribution. Ranks
        within a copy of a few entities would be the same however little each entity varied.
        """
        z = np.concatenate(np.where(self._is_gap, np.nan, simulated), axis=1)
        ranks = np.empty(z.shape, int)
        np.put_along_axis(ranks, z.argsort(axis=-1), np.arange(z.shape[-1]), axis=-1)
        shares = divide(ranks + 0.5, np.sum(~np.isnan(z), axis=-1, keepdims=True))
        places = (shares * self._counts[:, None]).astype(int).clip(max=self._counts[:, None] - 1)
        series = np.where(np.isnan(z), np.nan, np.take_along_axis(self._sorted, places, axis=1))
        return self.solver.design.measure(np.stack(np.hsplit(series, len(simulated))), self._order)

    def gains(self, miss: PanelStatistics) -> list[Array | float]:
        """Return the factor by which each field of a miss is added to the aim, in their order.

        It is 1, except for the spreads and the tails. There it is ``_GAIN`` for a column that
        clearly shows them, and otherwise 0. ``miss`` is that of the first round: the record's
        statistics less those of Gaussian samples.
        """
        values, width = self.record.values[0], self.record.width
        at_median = np.sum(values == np.nanmedian(values, axis=0), axis=0)
        is_suited = ~self.solver.design.is_static & (at_median < _LARGEST_ATOM * self._counts)
        least = _CLEAR_EXCESS / np.sqrt((self._counts - len(self.record.starts)).clip(1))
        has_spreads = is_suited & (miss.spreads[:, width:].diagonal() > least)
        of_spreads = np.outer(has_spreads, np.append(np.ones(width), has_spreads))
        return [1, 1, 1, 1, _GAIN * of_spreads, _GAIN * (is_suited & (miss.tails > least))]

    def report(self, miss: PanelStatistics, warnings: Warnings) -> None:
        """Add a warning if samples ``miss`` a correlation of the record notably."""
        errors = np.abs(np.triu(miss.correlations, 1))
        i, j = position_of(errors.argmax(), errors)
        if errors[i, j] > max(_NOTABLE_MISS, 3 / np.sqrt(len(self.record.starts))):
            warnings.add(
                "repaired",
                errors[i, j],
                "No model of random effects has all the correlations of X. That of "
                f"{self.record.names.entry((0, 0, 0, i, j))} is missed by {errors[i, j]:.2f}. "
                "Drop a column that follows from others, or merge rare labels.",
            )

    def _shrunk(self, statistics: PanelStatistics) -> PanelStatistics:
        """Shrink each statistic of two columns towards zero, to its posterior mean.

        A correlation r from n independent pairs has the sampling variance ``v = (1 - r^2)^2 / n``.
        It keeps the share ``prior / (prior + v)``, where the prior variance is ``_PRIOR_VARIANCE``.
        For what happens within entities, n counts the changes from step to step. For their levels
        it counts the entities.
        """

        def kept(correlations: Array | float, pairs: Array | float) -> Array:
            variances = (1 - np.clip(correlations, -1, 1) ** 2) ** 2
            return divide(_PRIOR_VARIANCE * np.asarray(pairs), _PRIOR_VARIANCE * pairs + variances)

        n_entities, n_rows = len(self.record.starts), self._counts.max()
        information = np.outer(self.solver.information, self.solver.information)
        within = statistics.variograms[-1]
        of_changes = kept(as_correlations(within), (n_rows - n_entities) * information)
        # The mean of an entity's T values has the variance 1 - share + share / T.
        of_means = 1 - within.diagonal().clip(0, 1) * (1 - n_entities / n_rows)
        pairs = n_entities * information / np.sqrt(np.outer(of_means, of_means))
        levels = kept(statistics.correlations, pairs) * (statistics.correlations - within)
        # About half of the variance of an entity's measured spread is noise.
        is_own = np.eye(len(within), 2 * len(within), len(within))
        return statistics._replace(
            correlations=levels + of_changes * within,
            variograms=of_changes * statistics.variograms,
            leads=of_changes * statistics.leads,
            spreads=statistics.spreads * np.where(is_own, 1, kept(0, n_entities / 2)),
        )
