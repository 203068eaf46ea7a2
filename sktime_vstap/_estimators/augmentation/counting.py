"""How many copies each original yields, so that classes or the ranges of a target are balanced."""

import numpy as np

from ..._math.numerics.arrays import Array

#: A rare value of a numeric target grows at most so many times as much as a common one. Else one
#: outlier would make up a tenth of the data.
_MOST_GROWTH = 10


def copies_for_classes(classes: Array, n_copies: int, rng: np.random.Generator) -> Array:
    """Make every class as large as the largest is with ``n_copies`` of each member."""
    goal = np.bincount(classes).max() * (1 + n_copies)
    copies = np.empty(len(classes), int)
    for code in np.unique(classes):
        members = rng.permutation(np.flatnonzero(classes == code))
        each, rest = divmod(goal - len(members), len(members))
        copies[members] = each + (np.arange(len(members)) < rest)
    return copies


def copies_for_numbers(targets: Array, n_copies: int, rng: np.random.Generator) -> Array:
    """Do the same for equal ranges of (items, 1) targets, as many as Sturges' rule gives."""
    if targets.shape[1] > 1 or not np.isfinite(targets).all():
        raise ValueError(
            "balance=True needs classes, or one finite number for each row or instance, in y. Drop "
            "those without a target, or set balance=False."
        )
    edges = np.histogram_bin_edges(targets, "sturges")
    ranges = np.searchsorted(edges[1:-1], targets[:, 0], side="right")
    return copies_for_classes(ranges, n_copies, rng).clip(max=_MOST_GROWTH * (1 + n_copies) - 1)
