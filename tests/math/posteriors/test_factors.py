import numpy as np
import pytest
from scipy.linalg import toeplitz

from sktime_vstap._math.posteriors.factors import FactorPosterior
from sktime_vstap._math.processes.var import GaussianVAR, precision_of
from tests.support.builders import batch_of
from tests.support.inputs import LEADING_PAIR

STEPS = 7
LOADINGS = np.array([[0.7, 0.1], [0.2, 0.6], [-0.4, 0.5]])
MEMORIES = np.array([0.5, -0.3, 0.8])
VARIANCES = np.array([0.3, 0.4, 0.5])
FACTORS = GaussianVAR.having(LEADING_PAIR[None])


def covariance():
    """That of all values, step after step."""
    lagged = LOADINGS @ FACTORS.correlations_to(STEPS)[0, 0] @ LOADINGS.T
    lagged += [np.diag(VARIANCES * MEMORIES**lag) for lag in range(STEPS + 1)]
    steps = range(STEPS)
    return np.block([[lagged[t - s] if t >= s else lagged[s - t].T for s in steps] for t in steps])


def posterior(low, high):
    windows = [v * toeplitz([1, a]) for v, a in zip(VARIANCES, MEMORIES)]
    whitening = np.linalg.inv(np.linalg.cholesky(windows))
    of_factors, _ = precision_of(FACTORS.recursion, np.zeros(STEPS - 1, int))
    return FactorPosterior(LOADINGS, whitening, of_factors, low, high)


def drawn_given(low, high, count):
    free = np.random.default_rng(0).multivariate_normal(np.zeros(3 * STEPS), covariance(), count)
    free = free.reshape(count, STEPS, 3)
    factors, remainders = posterior(low, high).corrections(free, batch_of(count))
    return (free + factors @ LOADINGS.T + remainders).reshape(count, -1)


def dense(values):
    known = ~np.isnan(values).ravel()
    whole = covariance()
    gain = whole[:, known] @ np.linalg.inv(whole[np.ix_(known, known)])
    return gain @ values.ravel()[known], whole - gain @ whole[known]


def test_unbroken_runs_give_the_dense_solution():
    values = np.random.default_rng(1).normal(size=(STEPS, 3))
    values[:2, 0] = values[4:, 1] = values[:, 2] = np.nan
    mean, left = dense(values)
    given = posterior(values, values)
    assert given.moments().mean.ravel() == pytest.approx(mean)
    units = np.eye(3 * STEPS).reshape(-1, STEPS, 3)
    assert given.covariance_times(units).reshape(left.shape) == pytest.approx(left, abs=1e-9)


def test_draws_across_gaps_are_near_to_it_and_never_too_sure():
    values = np.random.default_rng(1).normal(size=(STEPS, 3))
    values[2, 0] = values[3:5, 2] = values[5] = np.nan
    mean, left = dense(values)
    drawn = drawn_given(values, values, 20_000)
    # What is lost across the gaps adds under a twentieth to the squared error.
    assert ((drawn.mean(axis=0) - mean) ** 2 < left.diagonal() / 20 + 1e-9).all()
    excess = drawn.var(axis=0) - left.diagonal()
    assert excess.min() > -0.02 and excess.max() < 0.03  # Their standard error is 0.006.


def test_ties_are_drawn_as_rejection_draws_them():
    low, high = np.full((2, STEPS, 3), np.nan)
    low[2:5, 0], high[2:5, 0] = -np.inf, -0.3
    low[3:6, 1], high[3:6, 1] = -0.5, 1
    free = np.random.default_rng(1).multivariate_normal(np.zeros(3 * STEPS), covariance(), 400_000)
    kept = free[~((free < low.ravel()) | (free > high.ravel())).any(axis=1)]
    drawn = drawn_given(low, high, 5000)
    assert not ((drawn < low.ravel() - 1e-9) | (drawn > high.ravel() + 1e-9)).any()
    # Both have standard errors of about 0.015.
    assert drawn.mean(axis=0) == pytest.approx(kept.mean(axis=0), abs=0.06)
    assert drawn.std(axis=0) == pytest.approx(kept.std(axis=0), abs=0.05)
