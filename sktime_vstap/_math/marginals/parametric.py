"""The marginals that are not simply a record's values: given, fitted, or with tails."""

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
from .segments import Segments
from .tabulate import tabulate

#: A fitted family is poor if its distribution function is off by this, beyond sampling error.
_POOR_FIT = 0.15

#: Extends sorted values by tails. It is given their description, for its findings.
TailFit = Callable[[Array, str, Findings], Segments]
Tail = Literal["pareto"] | None
TAIL_FITS: dict[Tail, TailFit | None] = {None: None, "pareto": with_pareto_tails}


@dataclass(frozen=True)
class MarginalChoices:
    """A distribution, a family or None (the record's own) per variable, and tails for the last."""

    per_variable: tuple[Distribution | Family | None, ...]
    tail: TailFit | None = None

    @property
    def any_empirical(self) -> bool:
        """Whether some variable has the record's own distribution."""
        return any(choice is None for choice in self.per_variable)

    @property
    def all_empirical(self) -> bool:
        """Whether nothing but the record's own values is asked for."""
        return self.tail is None and all(choice is None for choice in self.per_variable)


class ParametricMap(NamedTuple):
    """A quantile map, and the distribution that it tabulates if there is such an object."""

    segments: Segments
    distribution: Distribution | None = None


def fit_parametric(
    record: Record, choices: MarginalChoices, findings: Findings
) -> dict[int, ParametricMap]:
    """Return the map of each slot that is not left empirical."""
    if choices.all_empirical:
        return {}
    given = tabulate_given(choices, record.names)
    maps = {}
    for slots, samples in record.sorted_samples():
        for slot, values in zip(slots.tolist(), samples):
            cell, phase, variable = map(int, np.unravel_index(slot, record.slot_shape))
            name = record.names.column(variable, cell, phase)
            choice = choices.per_variable[variable]
            if variable in given:
                maps[slot] = given[variable]
            elif choice is not None:
                maps[slot] = _fit_to_values(as_family(choice), values, name, findings)
            elif choices.tail is not None and values[0] < values[-1]:
                maps[slot] = ParametricMap(choices.tail(values, name, findings))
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
                by_identity[id(choice)] = ParametricMap(tabulate(choice), choice)
            except ValueError as error:
                raise ValueError(f"The marginal of {names.column(variable)}: {error}.") from error
        maps[variable] = by_identity[id(choice)]
    return maps


def _fit_to_values(family: Family, values: Array, name: str, findings: Findings) -> ParametricMap:
    try:
        distribution = fit_family(family, values)
        segments = tabulate(distribution)
    except ValueError as error:
        raise ValueError(f"Fitting {family.name} to {name}: {error}.") from error
    # The Kolmogorov distance, at the observed values.
    observed = np.searchsorted(values, values, side="right") / len(values)
    _, z = segments.to_normal(values)
    distance = np.abs(ndtr(z) - observed).max()
    if distance > _POOR_FIT + len(values) ** -0.5:
        findings.add(
            "poor family",
            distance,
            f"{family.name} fits {name} poorly: the distribution functions differ by up to "
            f"{distance:.2f}. Choose another family, or None for the column's own distribution.",
        )
    return ParametricMap(segments, distribution)
