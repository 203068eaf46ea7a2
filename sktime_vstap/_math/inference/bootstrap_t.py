"""Choose replicates of a record whose means spread as the truth may lie about the record's.

Replicates from a fitted model spread too little if the record is short, and to the wrong side if
it is skewed: a record that met few large values has both a low mean and a low variance. The
bootstrap-t allows for both (Efron and Tibshirani 1993, chapter 12). Each replicate of a pool has

    t* = (m* - m) / s*,

where m* is its mean, s* the standard error of that, and m the model's mean. The true mean is then
distributed as m - t* s, with the record's own standard error s.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..numerics.arrays import Array, divide, observed_mean

#: Standard errors come from the means of n^(1/3) batches of steps, which are then long enough to
#: hold what memory the model lacks. But there are at least so many.
_FEWEST_BATCHES = 3


def batch_means(values: Array, has_value: Array) -> Array:
    """Return the (batches, C x K) means of (C, n, K) values, over the steps that have any."""
    steps = np.flatnonzero(has_value)
    count = min(max(round(len(steps) ** (1 / 3)), _FEWEST_BATCHES), len(steps))
    return np.array(
        [observed_mean(values[:, at].mT).ravel() for at in np.array_split(steps, count)]
    )


def choose_replicates(record: Array, pool: Array, count: int) -> Array:
    """Return the positions of ``count`` replicates, given the batch means of the record and a pool.

    Of many columns, this goes by the combination in which the means of replicates differ most.
    """
    # The pool's mean is the model's, with any cycle and trend. A batch without values has that.
    expected = pool.mean(axis=0)
    record, pool = np.nan_to_num(record - expected), np.nan_to_num(pool - expected)
    scale = np.abs(pool).mean(axis=(0, 1))
    record, pool = divide(record, scale), divide(pool, scale)
    leading = np.linalg.svd(pool.mean(axis=1), full_matrices=False).Vh[0]
    record, pool = record @ leading, pool @ leading

    means = pool.mean(axis=1)
    t = divide(means, pool.std(axis=1))
    wanted = -np.quantile(t, (np.arange(count) + 0.5) / count) * record.std()
    return linear_sum_assignment((wanted[:, None] - means) ** 2)[1]
