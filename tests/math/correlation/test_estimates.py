import numpy as np
import pytest

from sktime_vstap import lagged_correlations
from sktime_vstap._math.correlation.estimates import pair_sums
from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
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


@pytest.mark.parametrize("runs", [[2, 90, 40, 1, 70], [3, 4, 2, 5, 6]])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_sums_equal_those_over_the_listed_pairs(rng, runs, missing):
    season = np.repeat([1, 0, 1, 3, 0], runs)
    series = rng.standard_normal((2, len(season))) + 1
    series[rng.random(series.shape) < missing] = np.nan
    sums = np.array(np.broadcast_arrays(*pair_sums(series, 4, StepSeasons(season, SeasonOrder(4)))))
    for s, lag, i, j in np.ndindex(4, 5, 2, 2):
        steps = np.flatnonzero((season == s) & (np.arange(len(season)) >= lag))
        pairs = np.array([series[i, steps], series[j, steps - lag]])
        x, y = pairs[:, ~np.isnan(pairs).any(axis=0)]
        truth = [len(x), x.sum(), y.sum(), x @ x, y @ y, x @ y]
        assert sums[:, s, lag, i, j] == pytest.approx(truth)
