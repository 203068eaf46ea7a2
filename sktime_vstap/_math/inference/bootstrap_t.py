"""Choose replicates of a record whose means reflect the uncertainty about the true mean.

The means of replicates from a fitted model vary too little if the record is short. They also lean
to the wrong side if it is skewed, since a record that happens to have few large values has both a
low mean and a low variance. The bootstrap-t corrects for both
(Efron and Tibshirani 1993, chapter 12). Each replicate in a pool has

    t* = (m* - m) / s*,

where m* is its mean, s* the standard error of that mean, and m the model's mean. The true mean is
then distributed as m - t* s, where s is the record's standard error.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..numerics.arrays import Array, divide, observed_mean

#: Standard errors come from the means of n^(1/3) batches of steps, which are then long enough to
#: contain any serial dependence that the model lacks. This is the minimum number of batches.
_FEWEST_BATCHES = 3


def batch_means(values: Array, has_value: Array) -> Array:
    """Return the means of (C, n, K) values in consecutive batches of steps, as (batches, C K).

    Only the steps in the (n,) mask ``has_value`` are used.
    """
    steps = np.flatnonzero(has_value)
    count = min(max(round(len(steps) ** (1 / 3)), _FEWEST_BATCHES), len(steps))
    return np.array(
        [observed_mean(values[:, batch].mT).ravel() for batch in np.array_split(steps, count)]
    )


def choose_replicates(record: Array, pool: Array, count: int) -> Array:
    """Return the (count,) indices of the replicates whose means best match the bootstrap-t.

    ``record`` is (batches, columns) and ``pool`` is (replicates, batches, columns), both from
    :func:`batch_means`. The targets are ``count`` evenly spaced quantiles of ``m - t* s``, and each
    is assigned a different replicate. Several columns are first reduced to one: the leading
    principal component of the replicates' means.
    """
    # The pool's mean in each batch estimates the model's, including any cycle and trend. A batch
    # without values is taken to equal it.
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
