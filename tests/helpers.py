"""Slow, plain versions of things to test against, and access to the real records."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

DATA = Path(__file__).parents[2] / "shared" / "data"
#: Seeded anew before each test.
RNG = np.random.default_rng(0)
METHODS = ["quantile", "piecewise", "rank", "matched"]

#: For tests on data that is rightly warned about, where the warning is not the subject.
tolerant = pytest.mark.filterwarnings("ignore::sktime_vstap.VSTAPWarning")


def data_path(name):
    if not (DATA / name).exists():
        pytest.skip("the real records are not beside the checkout")
    return DATA / name


def record(name):
    frame = pd.read_csv(data_path(f"{name}.csv"), index_col=0)
    if frame.index.name in ("date", "time"):
        frame.index = pd.to_datetime(frame.index)
    return frame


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


def ar1(coefficient, *shape, seed=0):
    """Unit-variance Gaussian AR(1) series along the first axis."""
    noise = np.random.default_rng(seed).standard_normal((shape[0] + 300, *shape[1:]))
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise, axis=0)[300:]


def framed(values, index=None, **kwargs):
    return pd.DataFrame(values, index, list("abcdefghij")[: values.shape[1]], **kwargs)
