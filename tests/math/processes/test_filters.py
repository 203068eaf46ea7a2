import numpy as np
import pytest

from sktime_vstap._math.correlation.windows import as_weights
from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder
from sktime_vstap._math.processes.filters import BlockFilter, LaneFilter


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
