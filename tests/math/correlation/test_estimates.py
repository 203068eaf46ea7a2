import numpy as np
import pytest

from sktime_vstap import lagged_correlations
from sktime_vstap._math.correlation.estimates import correlate, pair_sums
from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
from tests.support.inputs import ar1, leading_pair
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


def test_complete_series_count_their_pairs():
    x = leading_pair(50)
    correlations, pairs = correlate(standardise(x.T), 3, StepSeasons.single(50))
    assert correlations[0] == pytest.approx(plain_correlations(x, 3))
    assert pairs[0, :, 1, 0].tolist() == [50, 49, 48, 47]


@pytest.mark.parametrize("run", [1, 30])
def test_each_season_has_pearson_s_coefficient_of_its_own_pairs(run):
    x = np.exp(leading_pair(180))
    season = np.arange(180) // run % 3
    correlations, pairs = correlate(x.T, 2, StepSeasons(season, SeasonOrder(3, int(run == 1))))
    for s, lag, i, j in np.ndindex(3, 3, 2, 2):
        t = np.flatnonzero((season == s) & (np.arange(180) >= lag))
        truth = np.corrcoef(x[t, i], x[t - lag, j])[0, 1] * (1 - lag / 180)
        assert (correlations[s, lag, i, j], pairs[s, lag, i, j]) == pytest.approx((truth, len(t)))


def test_a_column_that_is_constant_on_the_pairs_correlates_with_nothing():
    x = np.column_stack([np.full(30, 0.1), ar1(0, 30)])
    x[3, 1] = np.nan
    found = correlate(x.T, 0, StepSeasons.single(30)).correlations
    assert found.reshape(2, 2).tolist() == [[1, 0], [0, 1]]


def test_lags_may_reach_past_the_series():
    series = ar1(0, 2, 30)
    sums = pair_sums(series, 32, StepSeasons.single(30))
    assert sums.x[0, :, 1, 0] == pytest.approx([series[1, lag:].sum() for lag in range(33)])
