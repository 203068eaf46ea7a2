import numpy as np
import pytest

from sktime_vstap._math.correlation.estimates import correlate, lagged_products
from sktime_vstap._math.data.record import anomalies, standardise
from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
from sktime_vstap._math.outputs.recolouring import (
    BothWays,
    ByFrames,
    ByRecursion,
    Frames,
    _reach,
    choose_recolouring,
)
from sktime_vstap.datasets import make_var5_4
from tests.support.builders import seasons_of
from tests.support.references import periodic_series


@pytest.mark.parametrize("width", [1, 3])
def test_frames_filter_each_step_by_the_taps_of_its_season(rng, width):
    season = np.repeat([2, 0, 2, 1], [70, 3, 101, 40])
    frames = Frames(StepSeasons(season, SeasonOrder(4)), reach=4)
    behind, ahead = rng.standard_normal((2, 4, 5, width, width))
    series = rng.standard_normal((2, width, len(season)))
    padded = np.pad(series, ((0, 0), (0, 0), (4, 4)))
    truth = np.zeros_like(series)
    for t, lag in np.ndindex(len(season), 5):
        truth[..., t] += padded[..., t + 4 - lag] @ behind[season[t], lag].T
        truth[..., t] += padded[..., t + 4 + lag] @ ahead[season[t], lag].T
    response = frames.response(behind) + frames.response(ahead).conj()
    assert frames.filter(series, response) == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("order", [4, 60])  # The second is solved by Whittle's recursion.
def test_recolouring_by_frames_equals_the_recursion(order):
    target, series = (standardise(make_var5_4(3000, random_state=k).T) for k in (0, 1))
    seasons = StepSeasons.single(3000)
    both = BothWays(lagged_products(target, order), seasons, 0.0, False)
    dense = BothWays(lagged_products(target, order), seasons, 0.0, True)
    own = lagged_products(series[None], order)
    fast = ByFrames(both, Frames(seasons, 900)).apply(series[None], own)
    assert fast == pytest.approx(ByRecursion(dense).apply(series[None], own), abs=1e-3)


@pytest.mark.parametrize("period", [1, 3])
def test_each_direction_gives_a_series_the_target_s_correlations(period):
    seasons = seasons_of(9000, period)
    wanted, series = (anomalies(periodic_series(9000, period, seed=k), seasons) for k in (0, 4))
    target, own = (correlate(each, 2, seasons).correlations for each in (wanted, series[None]))
    both = BothWays(target, seasons, 0.1, period > 1)
    recursion = ByRecursion(both)
    forward_taps, backward_taps = both.whitening_taps(own)
    forward = recursion._forward.apply(series[None], forward_taps)
    backward = recursion._backward.apply(series[None, :, ::-1], backward_taps)[..., ::-1]
    assert np.abs(own - target).max() > 0.3
    for found in forward, backward:
        # The ridge, and what the two VARs leave at longer lags, cost up to 0.04.
        assert correlate(found, 2, seasons).correlations[0] == pytest.approx(target, abs=0.05)
        assert found.std() == pytest.approx(1, abs=0.02)
    assert recursion.apply(series[None], own) == pytest.approx((forward + backward) / 2)
    assert recursion.apply(wanted[None], target[None]) == pytest.approx(wanted[None])


def test_the_ridge_clears_a_negative_eigenvalue():
    both = BothWays(np.array([1, 1.1]).reshape(1, 2, 1, 1), StepSeasons.single(9), -0.1, False)
    assert np.ravel(both.weights) == pytest.approx(1.1 / (1 + 0.015 + 0.15))


@pytest.mark.parametrize(("rho", "reach"), [(0.5, 2), (0.9, 16), (0.99, None)])
def test_frames_reach_to_where_three_percent_of_the_response_is_left(rho, reach):
    # An AR(1) has rho^(2 (lag + 1)) of its energy past a lag.
    assert _reach(np.array([0.1, rho]).reshape(2, 1, 1), 100) == reach


@pytest.mark.parametrize(
    ("length", "width", "rho", "kind"),
    [
        (2**14, 2, 0.5, ByFrames),
        (2**13, 2, 0.5, ByRecursion),
        (2**9, 1, 0.5, ByFrames),
        (2**15, 1, 1.01, ByRecursion),
    ],
)
def test_frames_serve_large_or_single_series_that_forget(length, width, rho, kind):
    target = np.array([1, rho]).reshape(1, 2, 1, 1) * np.eye(width)
    both = BothWays(target, StepSeasons.single(length), 0, False)
    assert type(choose_recolouring(both)) is kind
