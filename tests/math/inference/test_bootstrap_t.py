import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.inference.bootstrap_t import batch_means, choose_replicates


def test_batches_skip_blank_steps_and_gaps():
    values = np.arange(10.0).reshape(1, 10, 1)
    values[0, [0, 2]] = np.nan
    assert batch_means(values, np.arange(10) > 0).ravel().tolist() == [2, 5, 8]
    assert batch_means(np.ones((2, 1000, 3)), np.ones(1000, bool)).shape == (10, 6)


def test_for_normal_batches_the_means_are_those_of_student_s_interval(rng):
    cycle = np.array([[3.0], [-1], [0], [7], [2], [5]])
    pool = cycle + rng.standard_normal((40_000, 6, 1))
    record = 0.5 * stats.zscore(rng.standard_normal((6, 1)))
    chosen = choose_replicates(cycle + record, pool, 10)
    expected = stats.t(5).ppf((np.arange(10) + 0.5) / 10) * stats.sem(record)
    # The outer quantiles have a standard error of 0.004.
    assert np.sort((pool[chosen] - cycle).mean(axis=(1, 2))) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_means_reach_further_to_the_side_of_the_skew(rng, sign):
    pool = sign * (rng.exponential(size=(5000, 4, 1)) - 1) * [1, 1e6]
    means = sign * pool[choose_replicates(pool[0], pool, 30), :, 0].mean(axis=1)
    assert means.max() > -2 * means.min()


def test_replicates_that_all_have_the_same_mean_are_still_distinct():
    assert len(set(choose_replicates(np.ones((3, 2)), np.ones((50, 3, 2)), 10))) == 10
