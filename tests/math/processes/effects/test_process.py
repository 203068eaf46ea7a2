import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.correlation.repair import Repair
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.processes.base import GaussianInnovations, Known
from sktime_vstap._math.processes.effects.process import RandomEffects
from sktime_vstap._math.processes.var import GaussianVAR
from tests.support.builders import batch_of, horizon_of, whole

LEVELS = np.array([[0.6, 0.5], [0.5, 1]])
COUNT = 4000


def process_of(spread=0.0, tail=0.0):
    """A column with a level, an AR(1) of 0.5 and a rising course, and a static one."""
    effects = np.diag([0, 0, spread**2, 0]) + 1e-8 * np.eye(4)
    effects[:2, :2] = LEVELS
    within = GaussianVAR.having(np.array([[np.eye(2), np.diag([0.5, 0])]]))
    course = np.outer(np.arange(6) / 10, [1, 0])[None]
    arrays = course, effects[None], within, np.array([[0.4**0.5, 0]]), np.array([[tail, 0]])
    return RandomEffects(1, 1, SINGLE_SEASON, Repair(), 0, *arrays, (-1, -1))


def drawn(process, length, known=None):
    sampler = process.sampler(horizon_of(length), known, GaussianInnovations())
    return whole(sampler.generate(batch_of(COUNT)))[:, 0]


def known_of(low, high=None, n_past=0):
    low = np.array(low, float)[None]
    high = low if high is None else np.array(high, float)[None]
    return Known(low, high, np.zeros(low.shape[1], int), n_past)


def covariance(length):
    """That of the first column at each step, followed by the static one."""
    lags = np.abs(np.subtract.outer(range(length), range(length)))
    with_static = np.full((length, 1), 0.5)
    return np.block([[0.6 + 0.4 * 0.5**lags, with_static], [with_static.T, np.ones((1, 1))]])


@pytest.mark.parametrize("shape", [{}, {"spread": 0.3}, {"tail": 0.3}])
def test_entities_have_the_course_and_the_covariances(shape):
    process = process_of(**shape)
    z = drawn(process, 8)
    assert np.ptp(z[..., 1], axis=1).max() == 0
    error = 4 / np.sqrt(COUNT)
    damped = 0.5 + 0.3 * (1 - np.exp(-np.arange(1, 3) / 3))
    assert np.allclose(z[..., 0].mean(axis=0), [*np.arange(6) / 10, *damped], atol=error)
    found = np.cov(np.column_stack([z[..., 0], z[:, 0, 1]]).T)
    assert np.allclose(found, covariance(8), atol=1.5 * error)
    assert np.allclose(process.correlations_to(3)[0, 0, :, 0, 0], covariance(4)[0, :4])


def test_a_lognormal_factor_gives_the_kurtosis_of_its_formula():
    z = drawn(process_of(tail=0.3), 60)[:, 10:, 0]
    shocks = z[:, 1:] - 0.5 * z[:, :-1]
    shocks -= shocks.mean(axis=1, keepdims=True)
    assert stats.kurtosis(shocks, None, fisher=False) == pytest.approx(3 * np.exp(0.36), abs=0.25)


def test_known_values_give_the_conditional_normal():
    known = known_of([[1.5, np.nan], [np.nan, -1], [2, -1]], n_past=3)
    z = drawn(process_of(), 3, known)
    full, seen, free = covariance(6), [0, 2, 6], [3, 4, 5]
    slopes = np.linalg.solve(full[np.ix_(seen, seen)], full[np.ix_(seen, free)])
    mean = np.array([1.5, 2, -1]) @ slopes + np.arange(3) / 10
    assert np.allclose(z[..., 0].mean(axis=0), mean, atol=4 * 0.7 / np.sqrt(COUNT))
    wanted = full[np.ix_(free, free)] - full[np.ix_(free, seen)] @ slopes
    assert np.allclose(np.cov(z[..., 0].T), wanted, atol=4 * 0.7 / np.sqrt(COUNT))
    assert np.allclose(z[..., 1], -1)


def test_a_static_interval_counts_once_however_often_it_is_known():
    z = drawn(process_of(), 5, known_of([[np.nan, 0]] * 5, [[np.nan, np.inf]] * 5))
    assert z[..., 1].min() >= 0 and np.ptp(z[..., 1], axis=1).max() == 0
    assert z[..., 1].mean() == pytest.approx(np.sqrt(2 / np.pi), abs=0.06)


def test_an_entity_keeps_the_spread_of_its_history():
    rng, sizes = np.random.default_rng(0), []
    for size in 0.2, 1.2:
        history = np.column_stack([size * rng.standard_normal(200), np.zeros(200)])
        z = drawn(process_of(spread=0.6), 12, known_of(history, n_past=200))
        sizes.append(np.diff(z[:, 6:, 0]).std() / np.diff(history[:, 0]).std())
    assert sizes == pytest.approx([1, 1], abs=0.1)
