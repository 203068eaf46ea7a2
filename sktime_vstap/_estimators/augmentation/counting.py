"""The number of copies of each original that balances the classes, or the bins of a target."""

import numpy as np

from ..._math.numerics.arrays import Array

#: A rare bin of a numeric target grows by at most this multiple of the commonest bin's factor.
#: Otherwise the copies of one outlier would make up a tenth of the data.
_MOST_GROWTH = 10


def copies_for_classes(classes: Array, n_copies: int, rng: np.random.Generator) -> Array:
    """Return the (items,) number of copies of each item that makes all classes the same size.

    ``classes`` has the (items,) class codes. Members of the largest class get ``n_copies`` each.
    Where a class's copies do not divide evenly, random members get one more.
    """
    class_size = np.bincount(classes).max() * (1 + n_copies)
    copies = np.empty(len(classes), int)
    for code in np.unique(classes):
        members = rng.permutation(np.flatnonzero(classes == code))
        per_member, remainder = divmod(class_size - len(members), len(members))
        copies[members] = per_member + (np.arange(len(members)) < remainder)
    return copies


def copies_for_numbers(targets: Array, n_copies: int, rng: np.random.Generator) -> Array:
    """Return the (items,) number of copies of each item that balances (items, 1) targets.

    The targets are cut into bins of equal width by Sturges' rule. The bins are then balanced as
    classes are, within the limit ``_MOST_GROWTH``.
    """
    if targets.shape[1] > 1 or not np.isfinite(targets).all():
        raise ValueError(
            "balance=True needs classes, or one finite number for each row or instance, in y. Drop "
            "those without a target, or set balance=False."
        )
    edges = np.histogram_bin_edges(targets, "sturges")
    bins = np.searchsorted(edges[1:-1], targets[:, 0], side="right")
    return copies_for_classes(bins, n_copies, rng).clip(max=_MOST_GROWTH * (1 + n_copies) - 1)
