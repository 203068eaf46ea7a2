from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from sktime_vstap._math.posteriors.gaussian import Posterior, _site_parameters
from sktime_vstap._math.posteriors.precision import BlockPrecision
from tests.support.builders import UnitNoise, batch_of
from tests.support.references import regression


def posterior_of(covariance, low, high):
    """In a chain, each innovation rests on its own entry and the one before."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    taps = np.column_stack([np.append(0, whitening.diagonal(-1)), whitening.diagonal()])
    precision = BlockPrecision(taps[:, None], np.arange(len(taps)))
    return Posterior(precision, np.array(low, float), np.array(high, float))


def chain(size, rho=0.8):
    """The covariance of an AR(1) whose scale changes along it."""
    scale = np.linspace(0.7, 1, size)
    return linalg.toeplitz(rho ** np.arange(size)) * np.outer(scale, scale)


def test_points_against_a_dense_solve():
    values = np.array([np.nan, 1.5, np.nan, np.nan, -0.4, np.nan])
    posterior = posterior_of(chain(6), values - 0.005, values + 0.005)
    free = np.isnan(values)
    mean, covariance = regression(chain(6), values)
    drawn = posterior.draw(replace(batch_of(5), noise=UnitNoise(4)))
    assert drawn[-1, free] == pytest.approx(mean) and drawn[0, ~free] == pytest.approx([1.5, -0.4])
    responses = (drawn[:-1] - drawn[-1])[:, free]
    assert responses.T @ responses == pytest.approx(covariance)
    assert posterior.covariance_times(np.eye(6))[free][:, free] == pytest.approx(covariance)
    assert posterior.completed(np.nan_to_num(values, nan=9)[None])[0, free] == pytest.approx(mean)
    found = posterior.moments()
    assert found.mean[free] == pytest.approx(mean) and not found.std[~free].any()
    assert found.std[free] ** 2 == pytest.approx(covariance.diagonal())


def test_intervals_against_rejection(rng):
    low = np.array([0.3, np.nan, -np.inf, 1.0, -1, np.nan])
    high = np.array([np.inf, np.nan, 0.6, 1.0, 0.4, np.nan])
    others = np.arange(6) != 3
    mean, covariance = regression(chain(6), np.where(others, np.nan, 1))
    tried = rng.multivariate_normal(mean, covariance, 400_000)
    kept = tried[~((tried < low[others]) | (tried > high[others])).any(axis=1)]

    posterior = posterior_of(chain(6), low, high)
    drawn = posterior.draw(batch_of(8000))
    assert not ((drawn < low) | (drawn > high)).any()
    # The standard errors are under 0.007.
    assert drawn[:, others].mean(axis=0) == pytest.approx(kept.mean(axis=0), abs=0.025)
    assert np.cov(drawn[:, others].T) == pytest.approx(np.cov(kept.T), abs=0.025)
    # Expectation propagation alone is near already. It stops within a tenth of a deviation.
    assert posterior.moments().mean[others] == pytest.approx(kept.mean(axis=0), abs=0.04)
    variances = posterior.covariance_times(np.eye(6)).diagonal()[others]
    assert variances == pytest.approx(kept.var(axis=0), rel=0.12)


def test_a_site_gives_a_normal_the_moments_that_its_interval_would():
    precision, shift = _site_parameters(*np.array([[4.0], [2.0], [0.2], [1.5]]))
    truth = stats.truncnorm(-0.6, 2, loc=0.5, scale=0.5)
    assert [1 / (4 + precision), (2 + shift) / (4 + precision)] == pytest.approx(
        np.array([[truth.var()], [truth.mean()]])
    )


def test_draws_that_go_on_from_a_start_reach_the_same_distribution():
    low, high = np.array([[0.3, np.nan, -np.inf, -1], [np.inf, np.nan, 0.6, 0.4]])
    posterior, batch = posterior_of(chain(4), low, high), batch_of(1)
    chained = [np.full(4, 3.0)]
    for _ in range(1500):
        chained.append(posterior.draw(batch, start=chained[-1])[0])
    assert "_approximation" not in vars(posterior)
    # Each entry has a standard deviation of 0.5 at most, and successive draws hardly correlate.
    expected = posterior.draw(batch_of(20_000)).mean(axis=0)
    assert np.mean(chained[10:], axis=0) == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(1000))
