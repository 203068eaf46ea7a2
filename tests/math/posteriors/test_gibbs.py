import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.posteriors.gibbs import Truncated


@pytest.mark.parametrize("size", [3, 14])
def test_sweeps_against_one_entry_at_a_time(rng, size):
    depth = 4
    lower = np.triu(np.tril(rng.standard_normal((size, size)), -1), 1 - depth)
    precision = lower + lower.T + 9 * np.eye(size)
    band = np.array([np.pad(precision.diagonal(-d), (0, min(d, size))) for d in range(depth)])
    low, z, shift = rng.normal(size=(3, size))
    uniforms = rng.random((2, size))
    found = Truncated(band, low, low + 1).swept(z[None], shift[None], uniforms[None])

    for shares in uniforms:
        for j in np.argsort(np.arange(size) % depth, kind="stable"):
            mean = z[j] + (shift[j] - precision[j] @ z) / 9
            ends = 3 * (low[j] + np.arange(2) - mean)
            z[j] = stats.truncnorm.ppf(shares[j], *ends, mean, 1 / 3)
    assert found[0] == pytest.approx(z)
