"""The marginals of a model: the record's own, or given, fitted, or with tails."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Literal, NamedTuple, cast

import numpy as np
from scipy.special import ndtr

from ..data.messages import Names, Warnings
from ..data.record import Record
from ..numerics.arrays import Array, Cached
from .continuation import continued
from .distributions import (
    Distribution,
    Family,
    Marginal,
    is_discrete,
    is_distribution,
    lattice_of,
    staircase,
    tabulate,
)
from .families import as_family, fit_family
from .limits import UNLIMITED, Limits, confined
from .maps import EmpiricalLines, EmpiricalSteps, QuantileMaps, StackedMaps
from .resolution import Lattice, find_lattice, find_lattices, has_few_levels
from .segments import Lines, Segments, all_integers, fit_lines
from .tails import with_pareto_tails

#: A fitted family is poor if its distribution function is off by this, beyond sampling error.
_POOR_FIT = 0.15
#: Seasons differ if their means or deviations span this share of the overall deviation, beyond
#: so many standard errors: about the range of 24 normal values, with room to spare.
_SEASONAL_SPAN = 0.3
_CHANCE_SPAN = 6

#: Extends the sorted values of one variable, in each season, by tails. It is given their name,
#: and their limits.
TailFit = Callable[[list[Array], str, Array, Warnings], list[Segments | None]]
Tail = Literal["pareto"] | None
TAIL_FITS: dict[Tail, TailFit | None] = {None: None, "pareto": with_pareto_tails}


@dataclass(frozen=True)
class MarginalChoices:
    """A distribution, a family or None (the record's own) per variable, and tails for the last.

    The variables in ``without_tails`` get none.
    """

    per_variable: tuple[Distribution | Family | None, ...]
    tail: TailFit | None = None
    without_tails: tuple[int, ...] = ()

    def with_own_values(self, added: list[int]) -> "MarginalChoices":
        """Append variables that take only the values that they have in the record."""
        per_variable = self.per_variable + (None,) * len(added)
        return MarginalChoices(per_variable, self.tail, (*self.without_tails, *added))

    @property
    def any_empirical(self) -> bool:
        """Whether some variable has the record's own distribution."""
        return any(choice is None for choice in self.per_variable)

    @property
    def all_empirical(self) -> bool:
        """Whether nothing but the record's own values is asked for."""
        return self.tail is None and all(choice is None for choice in self.per_variable)


class ParametricMap(NamedTuple):
    """A quantile map, the distribution that it tabulates, and the lattice that it is rounded to."""

    segments: Segments
    distribution: Distribution | None = None
    lattice: Lattice | None = None


def fit_parametric(
    record: Record, choices: MarginalChoices, limits: Limits, warnings: Warnings
) -> dict[int, ParametricMap]:
    """Return the map of each slot that is not left empirical."""
    if choices.all_empirical:
        return {}
    given = tabulate_given(choices, record.names)
    maps: dict[int, ParametricMap] = {}
    for (cell, variable), by_slot in _samples_by_variable(record).items():
        samples = list(by_slot.values())
        name = record.names.column(variable, cell)
        family = as_family(choices.per_variable[variable])
        stated = limits.stated[cell, variable]
        if variable in given:
            _check_seasons_alike(samples, name, warnings)
            own = within_bounds(given[variable], stated, np.concatenate(samples), name)
            maps |= dict.fromkeys(by_slot, own)
        elif family is not None:
            for season, (slot, values) in enumerate(by_slot.items()):
                in_season = record.names.column(variable, cell, season)
                maps[slot] = _fit_to_values(family, values, stated, in_season, warnings)
        elif choices.tail is not None and variable not in choices.without_tails:
            ends = limits.ends[cell, variable]
            overall = np.sort(np.concatenate(samples))
            for slot, curve in zip(by_slot, choices.tail(samples, name, ends, warnings)):
                if curve is not None:
                    maps[slot] = _at_resolution_of(overall, curve, ends[0])
    return maps


def within_bounds(own: ParametricMap, limits: Array, values: Array, name: str) -> ParametricMap:
    """Cut a distribution to its stated ``limits``. The ``values`` at a limit keep their share."""
    support = UNLIMITED
    if is_discrete(own.distribution):
        support = np.array(cast(Distribution, own.distribution).support(), float)
    return _confined_map(own, limits, _pile_shares(values, limits, support), name)


def _confined_map(own: ParametricMap, limits: Array, shares: Array, name: str) -> ParametricMap:
    try:
        segments = confined(own.segments, limits, shares)
    except ValueError as error:
        raise ValueError(f"The marginal of {name}: {error}.") from error
    if segments is own.segments:
        return own
    return ParametricMap(segments, lattice=own.lattice)


def _pile_shares(values: Array, limits: Array, discrete_support: Array) -> Array:
    """Return the share at each limit. A discrete distribution has its own for its own ends."""
    cuts = [limits[0] > discrete_support[0], limits[1] < discrete_support[1]]
    return cuts * np.sum(values[:, None] == limits, axis=0) / max(len(values), 1)


def tabulate_given(choices: MarginalChoices, names: Names) -> dict[int, ParametricMap]:
    """Return the map of each variable that was given a whole distribution."""
    by_identity: dict[int, ParametricMap] = {}
    maps = {}
    for variable, choice in enumerate(choices.per_variable):
        if not is_distribution(choice):
            continue
        if id(choice) not in by_identity:
            try:
                by_identity[id(choice)] = _map_of(choice)
            except ValueError as error:
                raise ValueError(f"The marginal of {names.column(variable)}: {error}.") from error
        maps[variable] = by_identity[id(choice)]
    return maps


def _map_of(distribution: Distribution) -> ParametricMap:
    segments = tabulate(distribution)
    return ParametricMap(segments, distribution, lattice_of(distribution, segments))


def _samples_by_variable(record: Record) -> dict[tuple[int, int], dict[int, Array]]:
    """Return the sorted values of each cell and variable, by slot, in the order of the seasons."""
    found: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
    for slots, samples in record.sorted_samples():
        cells, _, variables = np.unravel_index(slots, record.slot_shape)
        for slot, cell, variable, values in zip(slots.tolist(), cells, variables, samples):
            found[int(cell), int(variable)][slot] = values
    return found


def _at_resolution_of(values: Array, curve: Segments, floor: float) -> ParametricMap:
    """Give a curve with tails the resolution of the sorted ``values`` that it extends."""
    x = curve.from_normal(curve.knots)
    lattice = Lattice() if all_integers(values) else find_lattice(values)
    if lattice is None:
        return ParametricMap(curve)
    if floor == 0 < values[0]:  # Rounding must not make zeros.
        x = np.maximum(x, min(lattice.origin % lattice.spacing or lattice.spacing, values[0]))
    if lattice.is_whole:
        return ParametricMap(staircase(curve.knots, x, find_lattice(values) or lattice))
    return ParametricMap(Segments.through(curve.knots, x[None]), lattice=lattice)


def _check_seasons_alike(samples: list[Array], name: str, warnings: Warnings) -> None:
    """Report a single distribution for a variable whose level or spread has seasons."""
    overall = np.concatenate(samples).std()
    if len(samples) < 2 or not overall:
        return
    deviations = np.array([values.std() for values in samples])
    error = deviations.mean() / np.sqrt(min(map(len, samples)))
    spans = {
        "mean": np.ptp([values.mean() for values in samples]),
        "standard deviation": np.ptp(deviations),
    }
    for what, span in spans.items():
        if span > _SEASONAL_SPAN * overall + _CHANCE_SPAN * error:
            warnings.add(
                "seasons erased",
                span / overall,
                f"marginals gives {name} one distribution in all seasons, which erases them: its "
                f"{what} differs by up to {span:.3g} between seasons in the record, and not at all "
                "in samples. Pass the family without parameters, such as stats.norm, to fit it to "
                "each season.",
            )
            return


def _fit_to_values(
    family: Family, values: Array, limits: Array, name: str, warnings: Warnings
) -> ParametricMap:
    # The family is fitted to the values between the piles.
    discrete = is_discrete(family)
    support = np.array([family.a, family.b], float) if discrete else UNLIMITED
    shares = _pile_shares(values, limits, support)
    piled = shares > 0
    between = values[~np.isin(values, limits[piled])]
    if not between.size:
        return ParametricMap(EmpiricalSteps(values[None]).segments())
    inner_limits = limits + discrete * piled * np.array([1, -1])
    try:
        distribution, converged = fit_family(family, between, inner_limits)
        fitted = _map_of(distribution)
    except ValueError as error:
        raise ValueError(f"Fitting {family.name} to {name}: {error}.") from error
    fitted = _confined_map(fitted, limits, shares, name)

    # The Kolmogorov distance, at the observed values.
    observed = np.searchsorted(values, values, side="right") / len(values)
    _, z = fitted.segments.to_normal(values)
    distance = np.abs(ndtr(z) - observed).max()
    remedy = "Choose another family, or None for the column's own distribution."
    if not converged:
        warnings.add(
            "no maximum",
            distance,
            f"Fitting {family.name} to {name} did not reach a maximum of the likelihood, which may "
            f"have none. The distribution functions differ by up to {distance:.2f}. {remedy}",
        )
    elif distance > _POOR_FIT + len(values) ** -0.5:
        warnings.add(
            "poor family",
            distance,
            f"{family.name} fits {name} poorly: the distribution functions differ by up to "
            f"{distance:.2f}. {remedy}",
        )
    return fitted


@dataclass(frozen=True)
class FittedMarginals(Cached):
    """All that determines the marginals of (C, S, K) slots. Their maps are derived on demand.

    A slot has its map in ``parametric``, or else the distribution of its values in ``record``.
    That keeps the record's resolution, unless the model is from a file that knew only integers.
    """

    shape: tuple[int, int, int]
    names: Names
    record: Record | None
    parametric: dict[int, ParametricMap]
    breakpoints: Array | None
    keeps_resolution: bool = True

    @classmethod
    def concatenate(cls, parts: list["FittedMarginals"]) -> "FittedMarginals":
        """Join the marginals of successive cells. The result holds no record."""
        _, n_seasons, width = parts[0].shape
        parametric = {}
        n_cells = 0
        for part in parts:
            for slot, own in part.parametric.items():
                parametric[n_cells * n_seasons * width + slot] = own
            n_cells += part.shape[0]
        shape = (n_cells, n_seasons, width)
        return replace(parts[0], shape=shape, record=None, parametric=parametric)

    def for_cells(self, cells: slice) -> "FittedMarginals":
        """Return the marginals of some cells. The result holds no record."""
        _, n_seasons, width = self.shape
        slots = range(cells.start * n_seasons * width, cells.stop * n_seasons * width)
        parametric = {
            slot - slots.start: self.parametric[slot] for slot in slots if slot in self.parametric
        }
        shape = (cells.stop - cells.start, n_seasons, width)
        names = self.names.for_cells(cells)
        return replace(self, shape=shape, names=names, record=None, parametric=parametric)

    def for_columns(self, columns: Array) -> "FittedMarginals":
        """Return those of some columns, of one cell and season. The result holds no record."""
        kept = enumerate(columns.tolist())
        parametric = {new: self.parametric[k] for new, k in kept if k in self.parametric}
        names = self.names.for_columns(columns)
        shape = (1, 1, len(columns))
        return replace(self, shape=shape, names=names, record=None, parametric=parametric)

    def beside(self, others: list["FittedMarginals"]) -> "FittedMarginals":
        """Append the columns of ``others``. The result holds no record."""
        parametric: dict[int, ParametricMap] = {}
        variables: list[Hashable] = []
        for part in self, *others:
            parametric |= {len(variables) + k: own for k, own in part.parametric.items()}
            variables += part.names.variables
        names = replace(self.names, variables=tuple(variables))
        shape = (1, 1, len(variables))
        return replace(self, shape=shape, names=names, record=None, parametric=parametric)

    @cached_property
    def exact(self) -> QuantileMaps:
        """The marginals themselves. A record is interpolated unless it is whole or coarse."""
        stacks: list[StackedMaps] = []
        stack_slots = []
        if self.record is not None:
            for slots, samples in self.record.sorted_samples():
                empirical = ~np.isin(slots, list(self.parametric))
                discrete = all_integers(samples)
                if self.keeps_resolution:
                    discrete |= has_few_levels(samples)
                for kind, rows in (EmpiricalSteps, discrete), (EmpiricalLines, ~discrete):
                    rows = rows & empirical
                    if rows.any():
                        stacks.append(kind(samples if rows.all() else samples[rows]))
                        stack_slots.append(slots[rows])
        for slot in sorted(self.parametric):
            stacks.append(self.parametric[slot].segments)
            stack_slots.append(np.array([slot]))
        return QuantileMaps(self.shape, tuple(stacks), tuple(stack_slots))

    @cached_property
    def lattices(self) -> dict[int, Lattice]:
        """The values that the exact maps are rounded to, for the slots whose lines pass others."""
        lattices = {
            slot: own.lattice for slot, own in self.parametric.items() if own.lattice is not None
        }
        for stack, slots in zip(self.exact.stacks, self.exact.stack_slots):
            if self.keeps_resolution and isinstance(stack, EmpiricalLines):
                lattices |= {
                    int(slots[row]): own for row, own in find_lattices(stack.values).items()
                }
        return lattices

    def integer_ranges(self) -> Array:
        """Return the ends of each slot's range, (C, S, K, 2); NaN unless its values are whole."""
        ranges = self.exact.integer_ranges.reshape(-1, 2).copy()
        for slot, own in self.parametric.items():
            if own.lattice is not None and own.lattice.is_whole:
                ranges[slot] = own.segments.intercepts[0, [0, -1]]
        return ranges.reshape(*self.shape, 2)

    def distributions(self) -> Iterator[Distribution]:
        """Yield each slot's distribution: scipy's own, or else its map as an object."""
        for slot in range(prod(self.shape)):
            own = self.parametric.get(slot)
            if own is not None and own.distribution is not None:
                yield own.distribution
            else:
                yield Marginal(self.exact.of_slot(slot))

    def continued(self, cells: Array, stays_positive: Array) -> "FittedMarginals":
        """Continue the record's own marginals in a (C,) mask of cells.

        Those of a (C, K) mask of variables stay positive, or at least zero, if they are so.
        """
        if self.record is None:
            return self
        parametric = dict(self.parametric)
        for slots, samples in self.record.sorted_samples():
            for slot, values in zip(slots.tolist(), samples):
                cell, _, variable = np.unravel_index(slot, self.shape)
                own = self.parametric.get(slot)
                if not cells[cell] or values[0] == values[-1] or (own and own.distribution):
                    continue
                table = self.exact.of_slot(slot)
                steps = None
                if not table.slopes.any():
                    steps = find_lattice(values) or (Lattice() if all_integers(values) else None)
                in_logs = bool(stays_positive[cell, variable] and values[0] >= 0)
                longer = continued(table, values, in_logs, steps)
                parametric[slot] = ParametricMap(longer, lattice=self.lattices.get(slot))
        return replace(self, parametric=parametric)

    def supports(self) -> Array:
        """Return the ends of each given or fitted distribution, (C, S, K, 2), or infinities."""
        ends = np.tile([-np.inf, np.inf], (prod(self.shape), 1))
        for slot, own in self.parametric.items():
            if hasattr(own.distribution, "support"):
                ends[slot] = cast(Distribution, own.distribution).support()
        return ends.reshape(*self.shape, 2)

    @cached_property
    def piecewise(self) -> QuantileMaps:
        """The paper's least-squares lines, or the marginals themselves without breakpoints."""
        if self.breakpoints is None:
            return self.exact
        return self.exact.on_shared_knots([lines.least_squares for lines in self._lines])

    @cached_property
    def steepened(self) -> QuantileMaps:
        """Those lines, made to keep each segment's variance. They need breakpoints."""
        return self.exact.on_shared_knots([lines.steepened for lines in self._lines])

    @cached_property
    def _lines(self) -> list[Lines]:
        assert self.breakpoints is not None
        stacks = self.exact.stepwise.stacks
        return [fit_lines(stack.segments(), self.breakpoints) for stack in stacks]
