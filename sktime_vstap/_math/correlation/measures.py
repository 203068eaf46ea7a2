"""The measures of correlation. Each is Pearson's, after a monotone transform of the variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from ..data.record import Record, rank_shares
from ..marginals.maps import QuantileMaps, StackedMaps
from ..marginals.segments import Segments
from ..numerics.arrays import Array, time_last

#: The grid of z on which a score of the ranks is tabulated where a marginal has no ties. Linear
#: interpolation on it is accurate to 2e-5 of the range.
_KNOTS = np.linspace(-6, 6, 481)
#: An atom with a smaller probability is ignored. It changes any correlation by less than this.
_SMALLEST_ATOM = 1e-4


class Measure(Protocol):
    """A measure of correlation."""

    #: Whether it depends on the values, and not just on their order.
    depends_on_values: bool

    def of_record(self, record: Record) -> Record:
        """Transform a record, so that Pearson's correlation of the result is this measure."""

    def of_maps(self, maps: QuantileMaps) -> QuantileMaps:
        """Transform the marginals, so that their psi gives correlations in this measure."""


@dataclass(frozen=True)
class Pearson:
    """The correlation of the values themselves."""

    depends_on_values = True

    def of_record(self, record: Record) -> Record:
        """Return the record unchanged."""
        return record

    def of_maps(self, maps: QuantileMaps) -> QuantileMaps:
        """Return the marginals unchanged."""
        return maps


@dataclass(frozen=True)
class OfRanks:
    """The correlation of a ``score`` of the ranks, such as Spearman's.

    ``score`` takes ranks scaled to lie between 0 and 1. Tied values have their mean rank.
    """

    score: Callable[[Array], Array]
    depends_on_values = False

    def of_record(self, record: Record) -> Record:
        """Replace the values by their scores within each season."""
        shares = record.seasons.within_each(rank_shares, time_last(record.values))
        return replace(record, values=self.score(shares).mT)

    def of_maps(self, maps: QuantileMaps) -> QuantileMaps:
        """Return, for each slot, the map from z to the score of its rank.

        Without atoms that map is ``score(Phi(z))``, whatever the marginal.
        """
        stacks = []
        stack_slots = []
        untied = []
        for stack, slots in zip(maps.stacks, maps.stack_slots):
            for row, slot in enumerate(slots):
                low, high = _atoms(stack.stepwise().take([row]).segments(), _least_atom(stack))
                if low.size:
                    stacks.append(self._with_atoms(low, high))
                    stack_slots.append(np.array([slot]))
                else:
                    untied.append(slot)
        if untied:
            scores = np.tile(self.score(ndtr(_KNOTS)), (len(untied), 1))
            stacks.append(Segments.through(_KNOTS, scores))
            stack_slots.append(np.array(untied))
        return QuantileMaps(maps.shape, tuple(stacks), tuple(stack_slots))

    def _with_atoms(self, low: Array, high: Array) -> Segments:
        """Return the map from z to its score, for a marginal with atoms.

        Atom k covers z from ``low[k]`` to ``high[k]``. There the map is constant, at the score of
        the atom's mean rank.
        """
        edges = np.concatenate([low, high])
        knots = np.union1d(_KNOTS, edges[np.isfinite(edges)].clip(_KNOTS[0], _KNOTS[-1]))
        curve = Segments.through(knots, self.score(ndtr(knots))[None])
        midpoints = np.concatenate([[knots[0] - 1], (knots[1:] + knots[:-1]) / 2, [knots[-1] + 1]])
        atom = np.searchsorted(low, midpoints) - 1
        tied = (atom >= 0) & (midpoints < high[atom])
        level = self.score((ndtr(low) + ndtr(high)) / 2)[atom]
        return Segments(knots, np.where(tied, level, curve.intercepts), curve.slopes * ~tied)


@dataclass(frozen=True)
class Kendall:
    """Kendall's tau, for marginals without ties.

    In a Gaussian pair, tau is ``(2 / pi) asin(rho)``. So is the correlation of the two variables'
    signs about their medians, which is computed here in its place.
    """

    depends_on_values = False

    def of_record(self, record: Record) -> Record:
        """Replace each value by the sign of its difference from its season's median."""
        return OfRanks(_side_of_middle).of_record(record)

    def of_maps(self, maps: QuantileMaps) -> QuantileMaps:
        """Return the map ``sign(z)`` for each slot. Raises ValueError if a marginal has atoms."""
        for slot in range(maps.size):
            if _atoms(maps.of_slot(slot), _SMALLEST_ATOM)[0].size:
                raise ValueError(
                    f"correlation='kendall' needs continuous marginals, and that at position "
                    f"{slot} has ties. Use correlation='spearman'."
                )
        signs = Segments.steps(np.zeros(1), np.tile([-1.0, 1.0], (maps.size, 1)))
        return QuantileMaps(maps.shape, (signs,), (np.arange(maps.size),))


def _side_of_middle(share: Array) -> Array:
    return np.sign(share - 0.5)


def _least_atom(stack: StackedMaps) -> float:
    """Return the least probability that counts as an atom of these marginals.

    In an empirical marginal of n values, even an untied value has probability 1 / n. So an atom
    must have more than that.
    """
    values = getattr(stack, "values", None)
    if values is None:
        return _SMALLEST_ATOM
    return max(1.5 / values.shape[1], _SMALLEST_ATOM)


def _atoms(marginal: Segments, least_mass: float) -> tuple[Array, Array]:
    """Return the lower and the upper ends, in z, of the atoms of one marginal.

    An atom is an interval on which the map is constant, with a probability of at least
    ``least_mass``.
    """
    is_flat = marginal.slopes[0] == 0
    same_as_last = is_flat[1:] & is_flat[:-1] & (np.diff(marginal.intercepts[0]) == 0)
    starts = np.flatnonzero(np.append(True, ~same_as_last))
    edges = np.concatenate([[-np.inf], marginal.knots, [np.inf]])[np.append(starts, len(is_flat))]
    chosen = is_flat[starts] & (np.diff(ndtr(edges)) >= least_mass)
    return edges[:-1][chosen], edges[1:][chosen]


def _itself(share: Array) -> Array:
    return share


Correlation = Literal["pearson", "spearman", "normal_scores", "kendall"]

PEARSON = Pearson()
MEASURES: dict[Correlation, Measure] = {
    "pearson": PEARSON,
    "spearman": OfRanks(_itself),
    "normal_scores": OfRanks(ndtri),
    "kendall": Kendall(),
}
#: The measures in which a record can be fitted and measured.
RECORD_MEASURES: dict[Correlation, Measure] = {
    name: measure for name, measure in MEASURES.items() if name != "kendall"
}
