import numpy as np
import pytest
from scipy.special import ndtr

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import tolerant


@tolerant
@pytest.mark.parametrize(("n", "count"), [(600, 20), (84, 20), (40, 9), (7, 0)])
def test_short_records_get_fewer_breakpoints(skewed, n, count):
    points = VSTAPSurrogate().fit(skewed[:n]).breakpoints_
    assert ndtr(points) == pytest.approx(np.arange(1, count + 1) / (count + 1))
