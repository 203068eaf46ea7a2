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
