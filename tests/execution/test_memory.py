import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import framed


def test_limits_refuse_at_once(skewed):
    with pytest.raises(ValueError, match="past the supported 10,000.*independent_dims"):
        VSTAPSurrogate().fit(np.zeros((1000, 2000)))
    with pytest.raises(ValueError, match="GB.*sample_lazy"):
        VSTAPSurrogate().fit(framed(skewed)).sample(10**8, 10**6)
