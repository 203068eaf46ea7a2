import numpy as np
import pytest

from sktime_vstap import lagged_correlations
from tests.support.inputs import ar1
from tests.support.references import plain_correlations


def holed(x, share=0.2):
    return x.mask(np.random.default_rng(0).random(x.shape) < share)


def test_lagged_correlations_follow_the_convention():
    x = ar1(0.5, 500, 2)
    x[2:, 1] += x[:-2, 0]
    assert lagged_correlations(x, 3) == pytest.approx(plain_correlations(x, 3))
    assert lagged_correlations(x, 3)[2, 1, 0] > 0.6
    assert lagged_correlations(x[:, 0], 3) == pytest.approx(plain_correlations(x[:, :1], 3))


def test_correlations_with_gaps_are_pandas_pairwise_ones(weather):
    x = holed(weather)
    truth = x["wind"].corr(x["precipitation"].shift(2)) * (1 - 2 / len(x))
    assert lagged_correlations(x, 2)[2, 3, 0] == pytest.approx(truth)
