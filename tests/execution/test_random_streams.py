import numpy as np
import pytest
from scipy import stats

from sktime_vstap._execution.random_streams import RandomStreams


def test_normals_are_normal_independent_and_distinct():
    z = RandomStreams(0, range(4), range(2)).normals(500_000).reshape(8, -1)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert np.sum(np.abs(z) > 4) == pytest.approx(z.size * 2 * stats.norm.sf(4), abs=4 * 16)
    pairs = np.vstack([z[:, ::2], z[:, 1::2]])
    for values in pairs, pairs**2:
        assert np.corrcoef(values) == pytest.approx(np.eye(16), abs=4.5 / np.sqrt(250_000))
    assert len(np.unique(z)) > z.size - 10
