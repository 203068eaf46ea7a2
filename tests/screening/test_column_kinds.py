import numpy as np
import pytest
from scipy import stats

from sktime_vstap._screening.column_kinds import find_directions, find_intermittent, find_orderings
from tests.support.inputs import ar1


def test_rain_is_intermittent_and_small_counts_and_rare_zeros_are_not(rng):
    z = ar1(0.5, 2000)
    columns = [(z - 0.5).clip(0), rng.poisson(1, 2000), (z + 2.5).clip(0), z > 0, np.round(z)]
    assert find_intermittent(np.array(columns, float)) == {0: np.mean(z <= 0.5)}


@pytest.mark.parametrize(("turn", "start"), [(360, 0), (360, -180), (2 * np.pi, 0)])
def test_a_direction_is_told_by_its_jumps_across_the_ends(rng, turn, start):
    turns = np.cumsum(0.08 * rng.standard_normal(2000)) % 1
    others = [stats.norm.cdf(ar1(0.8, 2000)), rng.random(2000)]
    found = find_directions(start + turn * np.array([turns, *others]))
    assert found == {0: (turn, np.sum(np.abs(np.diff(turns)) > 0.75))}


def test_the_crossing_of_an_ordered_pair_is_that_of_a_gaussian_copula(rng):
    lower = rng.standard_normal(5000)
    upper = lower + rng.exponential(size=5000)
    rho = np.corrcoef(stats.norm.ppf((stats.rankdata([upper, lower], axis=1) - 0.5) / 5000))[0, 1]
    shares = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 200_000))
    expected = np.mean(np.quantile(upper, shares[:, 0]) < np.quantile(lower, shares[:, 1]))
    found = find_orderings(np.array([upper, lower]), [0, 1])
    assert found == {(0, 1): pytest.approx(expected, abs=0.003)}  # 4 standard errors


def test_columns_that_are_far_apart_or_equal_or_cross_once_have_no_order(rng):
    x, y = rng.standard_normal((2, 2000))
    nearly = x + np.abs(y)
    nearly[7] = x[7] - 0.1
    assert find_orderings(np.array([x, y + 20, x, nearly]), [0, 1, 2, 3]) == {}


def test_an_order_that_follows_from_others_is_left_out(rng):
    chain = np.cumsum([rng.standard_normal(2000), *rng.exponential(size=(2, 2000))], axis=0)
    assert set(find_orderings(chain, [0, 1, 2])) == {(1, 0), (2, 1)}
