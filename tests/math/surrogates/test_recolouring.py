import numpy as np
import pytest

from sktime_vstap._math.correlation.estimates import lagged_products
from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
from sktime_vstap._math.surrogates.recolouring import BothWays, ByFrames, ByRecursion, Frames
from sktime_vstap.datasets import make_var5_4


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
