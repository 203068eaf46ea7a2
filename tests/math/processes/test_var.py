import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate


def test_the_start_is_stationary():
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.99, 0.975])
    first = model.sample(3, 20_000, random_state=0)[..., 0]
    assert first.var(axis=0) == pytest.approx(1, abs=4 * np.sqrt(2 / 20_000))
    assert np.corrcoef(first.T)[0] == pytest.approx([1, 0.99, 0.975], abs=0.002)
