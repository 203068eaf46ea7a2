"""The marginals of a model: empirical, given, fitted from a family, or empirical with tails.

A *slot* is the flat position of a marginal in the (C, S, K) array of cells, seasons and variables.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import NamedTuple, cast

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
from .tails import Sides, with_pareto_tails

#: A fitted family is reported as poor if its Kolmogorov distance from n values exceeds this plus
#: the sampling error, ``1 / sqrt(n)``.
_POOR_FIT = 0.15
#: Seasons differ if the range of their means, or of their standard deviations, exceeds
#: ``_SEASONAL_SPAN`` overall standard deviations plus ``_CHANCE_SPAN`` standard errors. The latter
#: is the range of 24 standard normal values, with room to spare.
_SEASONAL_SPAN = 0.3
_CHANCE_SPAN = 6


@dataclass(frozen=True)
class MarginalChoices:
    """The marginals that the user asked for.

    ``per_variable`` has a distribution, a family to fit, or None for the empirical distribution.
    ``tails`` has, by variable, the sides on which an empirical one gets a Pareto tail.
    ``needs_variance`` is False if only ranks are correlated, so that any tails will do.
    """

    per_variable: tuple[Distribution | Family | None, ...]
    tails: Mapping[int, Sides] = field(default_factory=dict)
    needs_variance: bool = True

    def with_own_values(self, added: list[int]) -> "MarginalChoices":
        """Append the variables numbered ``added``, with empirical marginals and no tails."""
        return replace(self, per_variable=self.per_variable + (None,) * len(added))

    @property
    def any_empirical(self) -> bool:
        """Whether any variable has an empirical marginal, with or without tails."""
        return any(choice is None for choice in self.per_variable)

    @property
    def all_empirical(self) -> bool:
        """Whether every variable has an empirical marginal without tails."""
        return not self.tails and all(choice is None for choice in self.per_variable)


class ParametricMap(NamedTuple):
    """The quantile map of a slot that is not purely empirical.

    ``distribution`` is the one that ``segments`` tabulates, or None if there is no such object, as
    after truncation or with tails. ``lattice``, if set, is what the map's output is rounded to.
    """

    segments: Segments
    distribution: Distribution | None = None
    lattice: Lattice | None = None


def fit_parametric(
    record: Record, choices: MarginalChoices, limits: Limits, warnings: Warnings
) -> dict[int, ParametricMap]:
    """Return, by slot, the map of each marginal that is given, fitted from a family, or has tails.

    A given distribution is used in all seasons. A family is fitted to each season separately. Both
    are truncated to the stated ``limits``. Slots that stay empirical are left out of the result.
    """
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
            truncated = within_bounds(given[variable], stated, np.concatenate(samples), name)
            maps |= dict.fromkeys(by_slot, truncated)
        elif family is not None:
            for season, (slot, values) in enumerate(by_slot.items()):
                in_season = record.names.column(variable, cell, season)
                maps[slot] = _fit_to_values(
                    family, values, stated, choices.needs_variance, in_season, warnings
                )
        elif variable in choices.tails:
            ends = limits.ends[cell, variable]
            overall = np.sort(np.concatenate(samples))
            curves = with_pareto_tails(samples, name, ends, warnings, choices.tails[variable])
            for slot, curve in zip(by_slot, curves):
                if curve is not None:
                    maps[slot] = _at_resolution_of(overall, curve, ends[0])
    return maps


def within_bounds(
    parametric: ParametricMap, limits: Array, values: Array, name: str
) -> ParametricMap:
    """Truncate a map to the (2,) stated ``limits``.

    A limit gets an atom with the share of the (n,) observed ``values`` that equal it. ``name``
    describes the variable in error messages.
    """
    support = UNLIMITED
    if is_discrete(parametric.distribution):
        support = np.array(cast(Distribution, parametric.distribution).support(), float)
    return _confined_map(parametric, limits, _pile_shares(values, limits, support), name)


def _confined_map(
    parametric: ParametricMap, limits: Array, shares: Array, name: str
) -> ParametricMap:
    """Truncate a map to the (2,) ``limits``, with atoms of the (2,) probabilities ``shares``.

    If that changes the map, it no longer tabulates its distribution, and the result has none.
    """
    try:
        segments = confined(parametric.segments, limits, shares)
    except ValueError as error:
        raise ValueError(f"The marginal of {name}: {error}.") from error
    if segments is parametric.segments:
        return parametric
    return ParametricMap(segments, lattice=parametric.lattice)


def _pile_shares(values: Array, limits: Array, discrete_support: Array) -> Array:
    """Return the (2,) shares of the (n,) ``values`` that equal the floor and the ceiling.

    The share is 0 for a limit that does not cut into ``discrete_support``, since a discrete
    distribution already has a probability for each end of its support. For a continuous
    distribution, pass ``UNLIMITED``.
    """
    cuts = [limits[0] > discrete_support[0], limits[1] < discrete_support[1]]
    return cuts * np.sum(values[:, None] == limits, axis=0) / max(len(values), 1)


def tabulate_given(choices: MarginalChoices, names: Names) -> dict[int, ParametricMap]:
    """Return, by variable, the map of each distribution that was given with all its parameters.

    An object that was given for several variables is tabulated once.
    """
    by_identity: dict[int, ParametricMap] = {}
    maps = {}
    for variable, choice in enumerate(choices.per_variable):
        if not is_distribution(choice):
            continue
        if id(choice) not in by_identity:
            try:
                by_identity[id(choice)] = _map_of(choice, choices.needs_variance)
            except ValueError as error:
                raise ValueError(f"The marginal of {names.column(variable)}: {error}.") from error
        maps[variable] = by_identity[id(choice)]
    return maps


def _map_of(distribution: Distribution, needs_variance: bool) -> ParametricMap:
    segments = tabulate(distribution, needs_variance)
    return ParametricMap(segments, distribution, lattice_of(distribution, segments))


def _samples_by_variable(record: Record) -> dict[tuple[int, int], dict[int, Array]]:
    """Return ``{(cell, variable): {slot: sorted values}}``, with the slots in order of season."""
    by_variable: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
    for slots, samples in record.sorted_samples():
        cells, _, variables = np.unravel_index(slots, record.slot_shape)
        for slot, cell, variable, values in zip(slots.tolist(), cells, variables, samples):
            by_variable[int(cell), int(variable)][slot] = values
    return by_variable


def _at_resolution_of(values: Array, curve: Segments, floor: float) -> ParametricMap:
    """Give a map with tails, ``curve``, the resolution of the sorted ``values`` that it extends.

    If the values are integers, the map becomes a step function. If they lie on another lattice, it
    stays continuous and carries that lattice for rounding. ``floor`` is the variable's lower limit.
    """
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
    """Warn if a variable that is given one distribution has a seasonal mean or spread.

    ``samples`` has the variable's values in each season.
    """
    overall = np.concatenate(samples).std()
    if len(samples) < 2 or not overall:
        return
    deviations = np.array([values.std() for values in samples])
    error = deviations.mean() / np.sqrt(min(map(len, samples)))
    spans = {
        "mean": np.ptp([values.mean() for values in samples]),
        "standard deviation": np.ptp(deviations),
    }
    for moment, span in spans.items():
        if span > _SEASONAL_SPAN * overall + _CHANCE_SPAN * error:
            warnings.add(
                "seasons erased",
                span / overall,
                f"marginals gives {name} one distribution in all seasons, which erases them: its "
                f"{moment} differs by up to {span:.3g} between seasons in the record, and not at "
                "all in samples. Pass the family without parameters, such as stats.norm, to fit it "
                "to each season.",
            )
            return


def _fit_to_values(
    family: Family,
    values: Array,
    limits: Array,
    needs_variance: bool,
    name: str,
    warnings: Warnings,
) -> ParametricMap:
    """Fit a family to the (n,) sorted ``values`` of one slot, truncated to the (2,) ``limits``.

    Warns if the search does not converge or the fit is poor. If every value lies on a limit, there
    is nothing to fit, and the empirical step function is returned.
    """
    # Values on a limit become an atom there, and the family is fitted to the others.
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
        fitted = _map_of(distribution, needs_variance)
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
    """The data that determine the marginals of (C, S, K) slots. Maps are derived on demand.

    A slot has its map in ``parametric``, or else the empirical distribution of its values in
    ``record``. ``breakpoints`` are the z at which the piecewise linear fit has its corners, or None
    for no such fit.

    With ``keeps_resolution``, an empirical marginal keeps the resolution of the record, such as
    0.1. It is False only for a model loaded from an older file format, which recognised only
    integers.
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
            for slot, slot_map in part.parametric.items():
                parametric[n_cells * n_seasons * width + slot] = slot_map
            n_cells += part.shape[0]
        shape = (n_cells, n_seasons, width)
        return replace(parts[0], shape=shape, record=None, parametric=parametric)

    def for_cells(self, cells: slice) -> "FittedMarginals":
        """Return the marginals of a range of cells. The result holds no record."""
        _, n_seasons, width = self.shape
        slots = range(cells.start * n_seasons * width, cells.stop * n_seasons * width)
        parametric = {
            slot - slots.start: self.parametric[slot] for slot in slots if slot in self.parametric
        }
        shape = (cells.stop - cells.start, n_seasons, width)
        names = self.names.for_cells(cells)
        return replace(self, shape=shape, names=names, record=None, parametric=parametric)

    def for_columns(self, columns: Array) -> "FittedMarginals":
        """Return the marginals of the columns at the positions ``columns``.

        The model must have one cell and one season. The result holds no record.
        """
        kept = enumerate(columns.tolist())
        parametric = {new: self.parametric[k] for new, k in kept if k in self.parametric}
        names = self.names.for_columns(columns)
        shape = (1, 1, len(columns))
        return replace(self, shape=shape, names=names, record=None, parametric=parametric)

    def beside(self, others: list["FittedMarginals"]) -> "FittedMarginals":
        """Append the columns of ``others``, in one cell and season. The result holds no record."""
        parametric: dict[int, ParametricMap] = {}
        variables: list[Hashable] = []
        for part in self, *others:
            parametric |= {len(variables) + k: slot_map for k, slot_map in part.parametric.items()}
            variables += part.names.variables
        names = replace(self.names, variables=tuple(variables))
        shape = (1, 1, len(variables))
        return replace(self, shape=shape, names=names, record=None, parametric=parametric)

    @cached_property
    def exact(self) -> QuantileMaps:
        """The quantile maps of all slots, before any approximation on ``breakpoints``.

        An empirical marginal is a step function if its values are integers or, with
        ``keeps_resolution``, if they have few distinct levels. Otherwise it interpolates linearly.
        """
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
        """The lattice to which the output of ``exact`` must be rounded, by slot.

        It covers the slots with a finite resolution whose maps interpolate between its values.
        """
        lattices = {
            slot: slot_map.lattice
            for slot, slot_map in self.parametric.items()
            if slot_map.lattice is not None
        }
        for stack, slots in zip(self.exact.stacks, self.exact.stack_slots):
            if self.keeps_resolution and isinstance(stack, EmpiricalLines):
                lattices |= {
                    int(slots[row]): lattice for row, lattice in find_lattices(stack.values).items()
                }
        return lattices

    def integer_ranges(self) -> Array:
        """Return each slot's minimum and maximum, (C, S, K, 2); NaN unless it gives integers."""
        ranges = self.exact.integer_ranges.reshape(-1, 2).copy()
        for slot, slot_map in self.parametric.items():
            if slot_map.lattice is not None and slot_map.lattice.is_whole:
                ranges[slot] = slot_map.segments.intercepts[0, [0, -1]]
        return ranges.reshape(*self.shape, 2)

    def distributions(self) -> Iterator[Distribution]:
        """Yield each slot's given or fitted distribution, or else its map as a ``Marginal``."""
        for slot in range(prod(self.shape)):
            slot_map = self.parametric.get(slot)
            if slot_map is not None and slot_map.distribution is not None:
                yield slot_map.distribution
            else:
                yield Marginal(self.exact.of_slot(slot))

    def continued(self, cells: Array, stays_positive: Array) -> "FittedMarginals":
        """Return marginals whose maps are extrapolated beyond the range of the record.

        ``cells`` is a (C,) mask of the cells to change. A constant marginal, and one that tabulates
        a given or fitted distribution, is left as it is. A variable in the (C, K) mask
        ``stays_positive`` remains positive, or non-negative, if its record is.
        """
        if self.record is None:
            return self
        parametric = dict(self.parametric)
        for slots, samples in self.record.sorted_samples():
            for slot, values in zip(slots.tolist(), samples):
                cell, _, variable = np.unravel_index(slot, self.shape)
                slot_map = self.parametric.get(slot)
                if (
                    not cells[cell]
                    or values[0] == values[-1]
                    or (slot_map and slot_map.distribution)
                ):
                    continue
                table = self.exact.of_slot(slot)
                lattice = None
                if not table.slopes.any():
                    lattice = find_lattice(values) or (Lattice() if all_integers(values) else None)
                in_logs = bool(stays_positive[cell, variable] and values[0] >= 0)
                extended = continued(table, values, in_logs, lattice)
                parametric[slot] = ParametricMap(extended, lattice=self.lattices.get(slot))
        return replace(self, parametric=parametric)

    def supports(self) -> Array:
        """Return the (C, S, K, 2) supports of given or fitted distributions; infinite elsewhere."""
        ends = np.tile([-np.inf, np.inf], (prod(self.shape), 1))
        for slot, slot_map in self.parametric.items():
            if hasattr(slot_map.distribution, "support"):
                ends[slot] = cast(Distribution, slot_map.distribution).support()
        return ends.reshape(*self.shape, 2)

    @cached_property
    def piecewise(self) -> QuantileMaps:
        """The paper's piecewise linear least-squares fit, or ``exact`` without breakpoints."""
        if self.breakpoints is None:
            return self.exact
        return self.exact.on_shared_knots([lines.least_squares for lines in self._lines])

    @cached_property
    def steepened(self) -> QuantileMaps:
        """The piecewise linear fit, with slopes raised to keep the variance of each segment.

        It requires ``breakpoints``. See :class:`Lines`.
        """
        return self.exact.on_shared_knots([lines.steepened for lines in self._lines])

    @cached_property
    def _lines(self) -> list[Lines]:
        assert self.breakpoints is not None
        stacks = self.exact.stepwise.stacks
        return [fit_lines(stack.segments(), self.breakpoints) for stack in stacks]
