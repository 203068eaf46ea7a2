"""Slow, plain versions of things to test against."""

import numpy as np


def plain_correlations(x, max_lag=5):
    x = np.asarray(x, float)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    return np.array([z[lag:].T @ z[: len(z) - lag] / len(z) for lag in range(max_lag + 1)])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def errors(x, samples, order=5):
    """Return the ensemble error and the realization error."""
    misses = np.array([plain_correlations(s, order) for s in samples]) - plain_correlations(
        x, order
    )
    return rms(misses.mean(axis=0)), rms(misses)
