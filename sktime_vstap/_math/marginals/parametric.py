"""The marginals that are not simply a record's values: given, fitted, or with tails."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..findings import Findings
from ..names import Names
from ..record import Record
from .distributions import Distribution, Family, is_distribution
from .families import as_family, fit_family
from .pareto import with_pareto_tails
from .resolution import Lattice, find_lattice
from .segments import Segments
from .stacked import all_integers
from .tabulate import lattice_of, staircase, tabulate

#: A fitted family is poor if its distribution function is off by this, beyond sampling error.
_POOR_FIT = 0.15
#: Seasons differ if their means or deviations span this share of the overall deviation, beyond
#: so many standard errors: about the range of 24 normal values, with room to spare.
_SEASONAL_SPAN = 0.3
_CHANCE_SPAN = 6

#: Extends the sorted values of one variable, in each phase, by tails. It is given their name.
TailFit = Callable[[list[Array], str, Findings], list[Segments | None]]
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
    record: Record, choices: MarginalChoices, findings: Findings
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
        if variable in given:
            _check_seasons_alike(samples, name, findings)
            maps |= dict.fromkeys(by_slot, given[variable])
        elif family is not None:
            for phase, (slot, values) in enumerate(by_slot.items()):
                in_phase = record.names.column(variable, cell, phase)
                maps[slot] = _fit_to_values(family, values, in_phase, findings)
        elif choices.tail is not None and variable not in choices.without_tails:
            overall = np.sort(np.concatenate(samples))
            for slot, curve in zip(by_slot, choices.tail(samples, name, findings)):
                if curve is not None:
                    maps[slot] = _at_resolution_of(overall, curve)
    return maps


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
    """Return the sorted values of each cell and variable, by slot, in the order of the phases."""
    found: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
    for slots, samples in record.sorted_samples():
        cells, _, variables = np.unravel_index(slots, record.slot_shape)
        for slot, cell, variable, values in zip(slots.tolist(), cells, variables, samples):
            found[int(cell), int(variable)][slot] = values
    return found


def _at_resolution_of(values: Array, curve: Segments) -> ParametricMap:
    """Give a curve with tails the resolution of the sorted ``values`` that it extends."""
    x = curve.from_normal(curve.knots)
    lattice = Lattice() if all_integers(values) else find_lattice(values)
    if lattice is None:
        return ParametricMap(curve)
    if values[0] > 0:  # Rounding must not make zeros.
        x = np.maximum(x, min(lattice.origin % lattice.step or lattice.step, values[0]))
    if lattice.is_whole:
        return ParametricMap(staircase(curve.knots, x, find_lattice(values) or lattice))
    return ParametricMap(Segments.through(curve.knots, x[None]), lattice=lattice)


def _check_seasons_alike(samples: list[Array], name: str, findings: Findings) -> None:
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
            findings.add(
                "seasons erased",
                span / overall,
                f"marginals gives {name} one distribution in all seasons, which erases them: its "
                f"{what} differs by up to {span:.3g} between seasons in the record, and not at all "
                "in samples. Pass the family without parameters, such as stats.norm, to fit it to "
                "each season.",
            )
            return


def _fit_to_values(family: Family, values: Array, name: str, findings: Findings) -> ParametricMap:
    try:
        distribution, converged = fit_family(family, values)
        fitted = _map_of(distribution)
    except ValueError as error:
        raise ValueError(f"Fitting {family.name} to {name}: {error}.") from error

    # The Kolmogorov distance, at the observed values.
    observed = np.searchsorted(values, values, side="right") / len(values)
    _, z = fitted.segments.to_normal(values)
    distance = np.abs(ndtr(z) - observed).max()
    remedy = "Choose another family, or None for the column's own distribution."
    if not converged:
        findings.add(
            "no maximum",
            distance,
            f"Fitting {family.name} to {name} did not reach a maximum of the likelihood, which may "
            f"have none. The distribution functions differ by up to {distance:.2f}. {remedy}",
        )
    elif distance > _POOR_FIT + len(values) ** -0.5:
        findings.add(
            "poor family",
            distance,
            f"{family.name} fits {name} poorly: the distribution functions differ by up to "
            f"{distance:.2f}. {remedy}",
        )
    return fitted
