"""Slow, plain versions of things to test against."""

import numpy as np
from numpy.polynomial import hermite_e


def plain_correlations(x, max_lag=5):
    x = np.asarray(x, float)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    return np.array([z[lag:].T @ z[: len(z) - lag] / len(z) for lag in range(max_lag + 1)])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def errors(x, samples, order=5):
    """Return the ensemble error and the realization error."""
    differences = np.array([plain_correlations(s, order) for s in samples]) - plain_correlations(
        x, order
    )
    return rms(differences.mean(axis=0)), rms(differences)


def seasonal_correlations(x, period, max_lag):
    """Correlate x(t) with x(t - lag), for t in each season of a whole number of periods."""
    x = np.asarray(x, float)
    by_season = x.reshape(-1, period, x.shape[1])
    z = ((by_season - by_season.mean(axis=0)) / by_season.std(axis=0)).reshape(x.shape)
    steps = np.arange(period * (max_lag + 1), len(x)).reshape(-1, period).T
    return np.array([[z[t].T @ z[t - lag] / len(t) for lag in range(max_lag + 1)] for t in steps])


def departures(x, period):
    """Take the mean of each step of a cycle from a whole number of periods."""
    by_step = np.reshape(np.asarray(x, float), (-1, period, np.shape(x)[1]))
    return (by_step - by_step.mean(axis=0)).reshape(np.shape(x))


def gaussian_mean(function, rho, points=120):
    """Return E function(Z1, Z2) for standard normals that correlate by rho, by quadrature."""
    z, weights = hermite_e.hermegauss(points)
    weights = weights / weights.sum()
    return weights @ function(z[:, None], rho * z[:, None] + np.sqrt(1 - rho**2) * z) @ weights


def lognormal_psi(rho, s1, s2):
    return np.expm1(s1 * s2 * rho) / np.sqrt(np.expm1(s1**2) * np.expm1(s2**2))


def block_covariance(correlations, seasons):
    """Lay (S, lags, K, K) correlations out over steps in these seasons, step after step."""
    n = len(seasons)
    return np.block(
        [
            [
                correlations[seasons[t], t - u] if t >= u else correlations[seasons[u], u - t].T
                for u in range(n)
            ]
            for t in range(n)
        ]
    )


def regression(covariance, values):
    """Return the mean and the covariance of the NaN entries, given the others."""
    known = ~np.isnan(values)
    gain = np.linalg.solve(covariance[known][:, known], covariance[known][:, ~known])
    return values[known] @ gain, covariance[~known][:, ~known] - covariance[~known][:, known] @ gain


def lower_band(matrix):
    """Return a symmetric matrix as LAPACK takes it: entry [d, j] is ``matrix[j + d, j]``."""
    rows, columns = np.nonzero(np.tril(matrix))
    band = np.zeros(((rows - columns).max() + 1, len(matrix)), order="F")
    band[rows - columns, columns] = matrix[rows, columns]
    return band


def periodic_series(length, period, width=2, seed=0):
    """A VAR(2) whose matrices differ by season, and have no symmetry."""
    rng = np.random.default_rng(seed)
    coefs = rng.uniform(-0.5, 0.8, (period, 2, width, width)) * [[[1.4]], [[0.6]]] / width
    gains = np.eye(width) + rng.uniform(-0.6, 0.6, (period, width, width))
    z = rng.standard_normal((length, width))
    for t in range(2, length):
        s = t % period
        z[t] = coefs[s, 0] @ z[t - 1] + coefs[s, 1] @ z[t - 2] + gains[s] @ z[t]
    return z
