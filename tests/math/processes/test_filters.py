import numpy as np
import pytest
from scipy import signal

from sktime_vstap._math.correlation.windows import as_weights, yule_walker
from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder
from sktime_vstap._math.processes.filters import BlockFilter, LaneFilter, Recursion, make_filter
from tests.support.references import block_covariance, periodic_series, plain_correlations


def step_by_step(coefs, gain, noise, state, seasons):
    z = list(state.reshape(-1, noise.shape[1]))
    for e, s in zip(noise, seasons):
        z.append(e @ gain[s] + sum(a @ z[-1 - k] for k, a in enumerate(coefs[s])))
    return np.array(z)


@pytest.mark.parametrize("kind", ["lanes", "blocks", "seasons"])
@pytest.mark.parametrize(
    ("order", "width", "n"), [(0, 2, 9), (5, 1, 3), (5, 5, 1000), (70, 1, 640), (2, 9, 77)]
)
def test_filters_equal_the_plain_recursion(rng, kind, order, width, n):
    cycle = SeasonOrder(3, 1) if kind == "seasons" else SINGLE_SEASON
    coefs = rng.uniform(0, 1.0 / max(order * width, 1), (cycle.count, order, width, width))
    gain, seasons = rng.standard_normal((cycle.count, width, width)), np.arange(n + 1) % cycle.count
    noise, state = rng.standard_normal((3, 1, n, width)), rng.standard_normal((3, 1, order * width))
    matrices = as_weights(coefs)[None], gain[None]
    fast = LaneFilter(*matrices) if kind == "lanes" else BlockFilter(*matrices, cycle, None)
    z, last = fast.run(noise.copy(), state, seasons[0], seasons[1:])
    truth = step_by_step(coefs, gain, noise[2, 0], state[2, 0], seasons[1:])
    assert z[2, 0] == pytest.approx(truth[order:], rel=1e-9, abs=1e-9)
    assert last[2, 0] == pytest.approx(truth[n:].ravel(), rel=1e-9, abs=1e-9)


def test_a_slow_process_carries_its_state_over_many_lanes(rng):
    noise = rng.standard_normal((1, 1, 3000, 1))
    lanes = LaneFilter(np.full((1, 1, 1, 1), 0.999), np.ones((1, 1, 1, 1)))
    z, _ = lanes.run(noise.copy(), np.full((1, 1, 1), 5.0), 0, np.zeros(3000, int))
    assert z.ravel() == pytest.approx(
        signal.lfilter([1], [1, -0.999], noise.ravel(), zi=[4.995])[0]
    )


@pytest.mark.parametrize("first", [0, 1])
def test_the_state_is_rescaled_where_a_season_begins(first):
    weights = np.array([0.5, 0.8]).reshape(1, 2, 1, 1)
    variances = np.array([1.0, 9]).reshape(1, 2, 1, 1)
    seasons = np.array([first, 1, 0, 0])
    for covariance, up, down in (variances, 3, 1 / 3), (None, 1, 1):
        blocks = make_filter(weights, 0 * weights, SeasonOrder(2), covariance)
        z, _ = blocks.run(np.zeros((1, 1, 4, 1)), np.ones((1, 1, 1)), 0, seasons)
        factors = [0.8 * up, 0.8] if first else [0.5, 0.8 * up]
        assert z.ravel() == pytest.approx(np.cumprod([*factors, 0.5 * down, 0.5]))


def test_the_recursion_factorises_the_start_and_the_innovations():
    correlations = plain_correlations(periodic_series(300, 1), 2)[None, None]
    coefs, innovation = yule_walker(correlations, SINGLE_SEASON)
    recursion = Recursion.of(correlations, coefs, innovation, SINGLE_SEASON)
    assert recursion.gain.mT @ recursion.gain == pytest.approx(innovation)
    start = recursion.start_factor[0, 0]
    assert start.T @ start == pytest.approx(block_covariance(correlations[0], [0, 0]))
