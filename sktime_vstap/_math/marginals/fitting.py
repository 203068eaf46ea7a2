"""Build a model's marginals from a record, or from distributions alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, groups, time_last
from ..findings import Findings
from ..record import Names, Record
from .collection import Bank, Marginals, is_whole
from .empirical import Empirical
from .families import as_family, fit_family
from .pareto import with_pareto_tails
from .segments import Segments
from .tabulate import is_distribution, tabulate

#: The tabulated marginal of each slot that is not simply empirical, with its scipy object.
Tables = dict[int, tuple[Segments, Any]]

_POOR_FIT = 0.15


def samples_by_size(record: Record) -> Iterator[tuple[Array, Array]]:
    """Yield slots with equally many observations, and these sorted: (V,) and (V, count)."""
    cells, _, width = record.values.shape
    slots = np.arange(cells * record.cycle.count * width).reshape(cells, -1, width)
    for season in range(record.cycle.count):
        ordered = time_last(record.values[:, record.steps(season)]).reshape(cells * width, -1)
        ordered.sort()
        for count, rows in groups(np.sum(ordered == ordered, axis=1)):
            yield slots[:, season].ravel()[rows], ordered[rows, :count]


def fit_tables(
    record: Record, choices: tuple[Any, ...], tail: str | None, findings: Findings
) -> Tables:
    """Tabulate the marginals that ``choices`` (one per variable, or None) and ``tail`` ask for."""
    if tail is None and all(choice is None for choice in choices):
        return {}
    given = given_tables([c if is_distribution(c) else None for c in choices], record.names)
    shape = (len(record.values), record.cycle.count, len(choices))
    tables: Tables = {}
    for slots, samples in samples_by_size(record):
        for slot, values in zip(slots.tolist(), samples):
            cell, season, variable = map(int, np.unravel_index(slot, shape))
            name = record.names.column(variable, cell, season)
            if variable in given:
                tables[slot] = given[variable]
            elif choices[variable] is not None:
                tables[slot] = _fitted(as_family(choices[variable]), values, name, findings)
            elif tail is not None and values[0] < values[-1]:
                tables[slot] = (
                    with_pareto_tails(values, bool(is_whole(values)), name, findings),
                    None,
                )
    return tables


def given_tables(distributions: list[Any], names: Names) -> Tables:
    """Tabulate one distribution per variable, passing over None."""
    made: dict[int, Segments] = {}
    for variable, distribution in enumerate(distributions):
        if distribution is not None and id(distribution) not in made:
            try:
                made[id(distribution)] = tabulate(distribution)
            except ValueError as error:
                raise ValueError(f"The marginal of {names.column(variable)}: {error}.") from error
    return {k: (made[id(d)], d) for k, d in enumerate(distributions) if d is not None}


def _fitted(family: Any, values: Array, name: str, findings: Findings) -> tuple[Segments, Any]:
    try:
        distribution = fit_family(family, values)
        table = tabulate(distribution)
    except ValueError as error:
        raise ValueError(f"Fitting {family.name} to {name}: {error}.") from error
    below = np.searchsorted(values, values, side="right") / len(values)
    distance = np.abs(ndtr(table.to_normal(values)[1]) - below).max()
    if distance > _POOR_FIT + len(values) ** -0.5:
        findings.add(
            "poor family",
            distance,
            f"{family.name} fits {name} poorly: the distribution functions differ by up to "
            f"{distance:.2f}. Choose another family, or None for the column's own distribution.",
        )
    return table, distribution


def assemble(
    shape: tuple[int, int, int], tables: Tables, record: Record | None, smooth: bool
) -> Marginals:
    """Join ``tables`` with the record's own distributions in the other slots.

    With ``smooth``, those are interpolated unless they hold whole numbers.
    """
    banks: list[Bank] = []
    filled: list[Array] = []
    for slots, samples in samples_by_size(record) if record else ():
        own = ~np.isin(slots, list(tables))
        interpolated = ~is_whole(samples) & smooth
        for kind in (False, True):
            if (rows := own & (interpolated == kind)).any():
                banks.append(Empirical(samples if rows.all() else samples[rows], kind))
                filled.append(slots[rows])
    for slot, (table, _) in sorted(tables.items()):
        banks.append(table)
        filled.append(np.array([slot]))
    return Marginals(shape, tuple(banks), tuple(filled))
