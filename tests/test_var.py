import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.sampling.reordering import Reordering
from sktime_vstap._math.sampling.seeds import normals, streams
from sktime_vstap._math.var.filters import BlockFilter, LaneFilter, least_movement
from sktime_vstap._math.var.yule_walker import as_weights, largest_root, whittle, yule_walker
from sktime_vstap._math.windows import Cycle, from_windows, to_windows
from sktime_vstap.datasets import make_var5_4

from .helpers import RNG, ar1, plain_correlations


def test_statsmodels_returns_the_gaussian_correlations():
    model = VSTAPSurrogate().fit(make_var5_4(2000, 3, random_state=0))
    process = VARProcess(model.var_coefs_, None, model.innovation_covariance_)
    assert process.acf(5) == pytest.approx(model.gaussian_correlations_, abs=1e-10)
    assert process.acf(15) == pytest.approx(model._model.var.correlations_to(15)[0, 0], abs=1e-10)
    assert largest_root(model.var_coefs_[None], Cycle()) == pytest.approx(
        np.abs(np.linalg.eigvals(np.vstack([np.hstack(model.var_coefs_), np.eye(20, 25)]))).max()
    )


def test_whittle_equals_the_dense_solution():
    correlations = plain_correlations(make_var5_4(2000, random_state=0), 12)[None]
    for fast, dense in zip(whittle(correlations), yule_walker(correlations, Cycle())):
        assert fast == pytest.approx(dense, abs=1e-10)


@pytest.mark.parametrize("cycle", [Cycle(), Cycle(4, 0), Cycle(3, 1)])
def test_windows_hold_each_correlation_where_it_belongs(cycle):
    r = RNG.standard_normal((cycle.count, 5, 2, 2))
    r[:, 0] += r[:, 0].mT.copy()
    windows = to_windows(r, cycle)
    # Step 3 of the window is one before its end, and step 1 lies two steps before that.
    assert np.array_equal(windows[0, 6:8, 2:4], r[-cycle.step, 2])
    assert from_windows(windows, 2, cycle) == pytest.approx(r)


def step_by_step(coefs, gain, noise, state, seasons):
    z = list(state.reshape(-1, noise.shape[1]))
    for e, s in zip(noise, seasons):
        z.append(e @ gain[s] + sum(a @ z[-1 - k] for k, a in enumerate(coefs[s])))
    return np.array(z)


@pytest.mark.parametrize("kind", ["lanes", "blocks", "seasons"])
@pytest.mark.parametrize(
    ("order", "width", "n"), [(0, 2, 9), (5, 1, 3), (5, 5, 1000), (70, 1, 640), (2, 9, 77)]
)
def test_filters_equal_the_plain_recursion(kind, order, width, n):
    cycle = Cycle(3, 1) if kind == "seasons" else Cycle()
    coefs = RNG.uniform(0, 1.0 / max(order * width, 1), (cycle.count, order, width, width))
    gain, seasons = RNG.standard_normal((cycle.count, width, width)), np.arange(n + 1) % cycle.count
    noise, state = RNG.standard_normal((3, 1, n, width)), RNG.standard_normal((3, 1, order * width))
    matrices = as_weights(coefs)[None], gain[None]
    fast = LaneFilter(*matrices) if kind == "lanes" else BlockFilter(*matrices, cycle, None)
    z, last = fast.run(noise.copy(), state, seasons)
    truth = step_by_step(coefs, gain, noise[2, 0], state[2, 0], seasons[1:])
    assert z[2, 0] == pytest.approx(truth[order:], rel=1e-9, abs=1e-9)
    assert last[2, 0] == pytest.approx(truth[n:].ravel(), rel=1e-9, abs=1e-9)


def test_least_movement_is_symmetric_and_reaches_the_covariance():
    have, want = (np.cov(RNG.standard_normal((4, 9))) for _ in range(2))
    move = least_movement(have, want)
    assert move == pytest.approx(move.T) and move @ have @ move == pytest.approx(want)


def test_the_start_is_stationary():
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.99, 0.975])
    first = model.sample(3, 20_000, random_state=0)[..., 0]
    assert first.var(axis=0) == pytest.approx(1, abs=4 * np.sqrt(2 / 20_000))
    assert np.corrcoef(first.T)[0] == pytest.approx([1, 0.99, 0.975], abs=0.002)


def test_normals_are_normal_independent_and_distinct():
    z = normals(streams(0, range(4), range(2)), 500_000).reshape(8, -1)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert np.sum(np.abs(z) > 4) == pytest.approx(z.size * 2 * stats.norm.sf(4), abs=4 * 16)
    pairs = np.vstack([z[:, ::2], z[:, 1::2]])
    for values in pairs, pairs**2:
        assert np.corrcoef(values) == pytest.approx(np.eye(16), abs=4.5 / np.sqrt(250_000))
    assert len(np.unique(z)) > z.size - 10


def test_reordering_equals_argsort():
    values, keys = ar1(0.5, 2, 500), RNG.standard_normal((3, 2, 500), dtype=np.float32)
    truth = np.take_along_axis(
        np.sort(values)[None], keys.argsort(kind="stable").argsort(), axis=-1
    )
    assert np.array_equal(Reordering.of(values, None)(keys), truth)
