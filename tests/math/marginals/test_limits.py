import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.marginals.distributions import Marginal, tabulate
from sktime_vstap._math.marginals.limits import (
    Limits,
    confined,
    dust_depth,
    dust_tolerance,
    piles,
    whole_limits,
)

INF = np.inf


def cut(distribution, limits, shares=(0, 0)):
    return Marginal(confined(tabulate(distribution), np.array(limits, float), np.array(shares)))


@pytest.mark.parametrize("limits", [(-1, 2), (0.5, INF), (-INF, -3)])
@pytest.mark.parametrize("shares", [(0, 0), (0.1, 0.25)])
def test_a_cut_normal_is_scipy_s_truncated_one_between_its_piles(limits, shares):
    low, high = shares * np.isfinite(limits)
    found = cut(stats.norm(), limits, (low, high))
    q = np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    expected = stats.truncnorm(*limits).ppf(q)
    assert found.ppf(low + (1 - low - high) * q) == pytest.approx(expected, abs=2e-3)
    if low:
        assert found.cdf(limits[0]) == pytest.approx(low) and found.ppf(low / 2) == limits[0]
    if high:
        assert found.isf(0.999 * high) == limits[1] > found.isf(1.01 * high)


@pytest.mark.parametrize(
    ("limits", "shares", "kept"),
    [((0.5, INF), (0, 0), (1, 30)), ((1, 4), (0, 0), (1, 4)), ((1, 4), (0.3, 0.2), (2, 3))],
)
def test_a_cut_poisson_keeps_the_odds_of_its_values(limits, shares, kept):
    expected = np.zeros(31)
    within = np.arange(kept[0], kept[1] + 1)
    expected[within] = stats.poisson(2).pmf(within)
    expected *= (1 - sum(shares)) / expected.sum()
    expected[[1, 4]] += shares
    assert cut(stats.poisson(2), limits, shares).cdf(np.arange(31)) == pytest.approx(
        expected.cumsum()
    )


def test_a_map_within_its_limits_is_left_alone_and_one_outside_them_is_refused():
    table = tabulate(stats.gamma(2))
    assert confined(table, np.array([0, 1e3]), np.zeros(2)) is table
    with pytest.raises(ValueError, match="next to no probability between the bounds -2 and -1"):
        cut(stats.gamma(2), (-2, -1))
    assert cut(stats.poisson(2), (2.5, 3.5)).support() == (3, 3)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([5, 3, 3, 3, 100, 2, 2, 2, 4], [True, False]),  # Four are too few.
        ([6, 4, 4, 4, 100, 4, 4, 4, 7], [False, True]),  # It takes over 1.5 times the next.
        ([9, 1, 1, 1, 1970, 1, 1, 1, 11], [False, True]),  # It takes 1 value in 200.
        ([90, 10], [True, True]),  # A flag.
    ],
)
def test_piles(counts, expected):
    series = np.append(np.arange(len(counts)).repeat(counts), [np.nan] * 500)[None, None]
    assert piles(series, np.array([[[0, len(counts) - 1]]])).ravel().tolist() == expected


def test_dust_is_judged_by_the_large_distances_whatever_one_outlier_is():
    distances = np.append(np.arange(101.0), [0] * 900 + [1e20, -5, np.nan])
    assert dust_tolerance(distances) == pytest.approx(0.01)
    assert dust_tolerance(np.zeros(3)) == 0


def test_dust_lies_on_both_sides_only_before_a_clear_gap():
    assert dust_depth(np.array([-1e-6, 0, 3e-6, 0.1, np.nan]), 1e-3) == 3e-6
    assert dust_depth(np.array([-1e-6, 0, 3e-4, 2e-3, 0.1]), 1e-3) == 1e-6
    assert dust_depth(np.array([3e-4, 2e-3, 0.1]), 1e-3) == 0


def test_limits_are_narrowed_lifted_and_made_whole():
    limits = Limits.none(1, 2).within(0, np.array([0, 9]), np.array([1, 8]))
    limits = limits.within(0, np.array([2, INF]), np.array([-INF, 7]))
    assert (limits.stated[0, 0].tolist(), limits.ends[0, 0].tolist()) == ([2, 9], [1, 7])
    assert limits.lifted([1], width=3).ends.tolist() == [[[1, 7], [-INF, INF], [-INF, INF]]]
    assert np.isinf(limits.lifted(np.array([[True, False]])).stated).all()
    assert whole_limits(np.array([0.5, 7.5])).tolist() == [1, 7]
