import numpy as np
import pytest
from scipy import linalg, stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning


def test_an_impossible_specification_is_repaired_with_a_warning():
    with pytest.warns(VSTAPWarning, match="up to memory, so they were repaired.*by up to 0.[1-9]"):
        model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.9, *[0] * 39], memory=40)
    assert model.repair_.method == "spectral"
    assert np.linalg.eigvalsh(linalg.toeplitz(model.gaussian_correlations_.ravel())).min() > 0
