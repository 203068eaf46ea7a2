"""Fit the warp of each variable to a record."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, spans, time_last
from ..correlations import standardise
from ..findings import Findings
from ..record import Record
from ..times import CycleScale, distinct_rows, scattered
from .harmonics import LEVEL, SKEW, SPREAD, Wave, basis, choose_waves, columns_of
from .likelihood import Bases, Intervals, fit_shapes
from .shape import Shape
from .warp import Warp

#: A longer record is thinned to so many steps, which tell a few hundred waves well enough.
_MOST_STEPS = 2**15
#: The series to fit at once have so many values times waves: 30 MB.
_FITTED_AT_ONCE = 2**22
#: Stands for the open end of the lowest and the highest value's interval, in deviations.
_OPEN = 1e4

#: The points of the table of h, which covers this |z| at every time of the cycle.
_TABLE_SIZE = 513
_TABLE_REACH = 5
#: The times that the overall distribution is averaged over. Its error is then about 0.001.
_MOST_MIXED = 4096
#: The least share in a tail of that distribution, as at a z of 7.
_LEAST_TAIL = 1e-12

#: The share of a cycle with values is counted in so many parts, and under half is reported.
_PARTS = 12


def fit_warp(record: Record, cycles: Sequence[CycleScale], findings: Findings) -> Warp:
    """Fit the shapes through the cycles, and then h."""
    n_cells, _, width = record.slot_shape
    steps = scattered(record.length, _MOST_STEPS)
    positions = record.times.positions(slice(0, record.length))[steps]
    series = time_last(record.values[:, steps]).reshape(-1, len(steps))
    _check_coverage(record, series, positions, cycles, findings)

    waves = choose_waves(cycles, LEVEL)
    columns = [columns_of(choose_waves(cycles, own), waves) for own in (LEVEL, SPREAD, SKEW)]
    all_waves = basis(waves, positions)
    bases = Bases(*(all_waves[:, own] for own in columns))
    coefs = np.zeros((len(series), len(bases), all_waves.shape[1]))
    for rows in spans(len(series), max(_FITTED_AT_ONCE // all_waves.size, 1)):
        for part, own in enumerate(bases.split(_best_coefs(series[rows], bases))):
            coefs[rows, part, columns[part]] = own

    ends, scores = _tabulate_scores(coefs, waves, positions, ~np.isnan(series))
    return Warp(
        tuple(waves),
        np.moveaxis(coefs.reshape(n_cells, width, *coefs.shape[1:]), 1, -1).copy(),
        ends.reshape(n_cells, width, 2).mT.copy(),
        scores.reshape(n_cells, width, -1),
    )


def _best_coefs(series: Array, bases: Bases) -> Array:
    """Take u to be the values, or their normal scores, whichever gives the likelier fit.

    A cycle that is added to the values is simplest in the first, and one that multiplies skewed
    values in the second. Both give probabilities of the same intervals, so they compare.
    """
    values, scores = np.swapaxes([_intervals(each) for each in standardise(series)], 0, 1)
    of_values = fit_shapes(Intervals(*values.swapaxes(0, 1)), bases)
    of_scores = fit_shapes(Intervals(*scores.swapaxes(0, 1)), bases)
    return np.where((of_values.merit > of_scores.merit)[:, None], of_values.coefs, of_scores.coefs)


def _intervals(series: Array) -> Array:
    """Return the parts of :class:`Intervals` for one series and for its scores: (2, 3, n)."""
    seen = ~np.isnan(series)
    intervals = np.empty((2, 3, len(series)))
    intervals[:] = np.array([-_OPEN, _OPEN, np.nan])[:, None]
    # Values that differ by rounding alone would leave an interval without width between them.
    levels, level, counts = np.unique(
        series[seen].round(9), return_inverse=True, return_counts=True
    )
    up_to = np.cumsum(counts) / seen.sum()
    of_scores = (ndtri(up_to[:-1]), ndtri(up_to - counts / 2 / seen.sum()))
    of_values = (_evened((levels[1:] + levels[:-1]) / 2, of_scores[0]), levels)
    for out, (between, middles) in zip(intervals, (of_values, of_scores)):
        edges = np.concatenate([[-_OPEN], between, [_OPEN]])
        out[:, seen] = edges[level], edges[level + 1], middles[level]
    return intervals


def _evened(edges: Array, scores: Array) -> Array:
    """Space rising edges as their scores are, between every sqrt(n)-th of them.

    The chance spacing of a sample would cost the values 0.27 in log likelihood for each
    observation, which the scores do not pay.
    """
    if len(edges) < 3:
        return edges
    kept = np.linspace(0, len(edges) - 1, int(np.sqrt(len(edges))) + 1).round().astype(int)
    return np.interp(scores, scores[kept], edges[kept])


def _tabulate_scores(
    coefs: Array, waves: list[Wave], positions: Array, seen: Array
) -> tuple[Array, Array]:
    """Return the (V, 2) ends of u, and ``h = Phi^-1(G)``, where G is u's overall distribution."""
    distinct, which = distinct_rows(positions)
    at_distinct = basis(waves, distinct)
    ends = np.empty((len(coefs), 2))
    scores = np.empty((len(coefs), _TABLE_SIZE))
    for row, own in enumerate(coefs):
        shapes = np.array(Shape.of(*(own @ at_distinct.T)))[..., None]
        reached = Shape(*shapes).from_normal(np.array([-_TABLE_REACH, _TABLE_REACH]))
        ends[row] = reached.min(), reached.max()

        # The marginal is that of the observed steps, so those are the ones that are mixed.
        observed = which[seen[row]] if seen[row].any() else which
        if len(distinct) > _MOST_MIXED:
            observed = observed[scattered(len(observed), _MOST_MIXED)]
        mixed, counts = np.unique(observed, return_counts=True)
        z = Shape(*shapes[:, mixed]).to_normal(
            np.linspace(reached.min(), reached.max(), _TABLE_SIZE)
        )
        below = counts @ ndtr(z) / counts.sum()
        scores[row] = ndtri(below.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
    return ends, np.maximum.accumulate(scores, axis=1)


def _check_coverage(
    record: Record,
    series: Array,
    positions: Array,
    cycles: Sequence[CycleScale],
    findings: Findings,
) -> None:
    """Report a column that has values in under half of the open part of a cycle."""
    seen = ~np.isnan(series)
    if seen.all():
        return
    for cycle, position in zip(cycles, positions.T):
        covered = seen @ ((position * _PARTS).astype(int)[:, None] == np.arange(_PARTS))
        shares = covered.sum(axis=1) / covered.any(axis=0).sum()
        # Amounts have none where it never rains, and need none.
        shares.reshape(-1, record.width)[:, list(record.occasional)] = 1
        if shares.min() < 0.5:
            cell, variable = divmod(int(shares.argmin()), record.width)
            findings.add(
                "cycle not covered",
                1 - shares.min(),
                f"There are values of {record.names.column(variable, cell)} in only "
                f"{shares.min():.0%} of {cycle.name}, so its samples are a guess in the rest. "
                "Drop the column, or leave that cycle out of cycles.",
            )
