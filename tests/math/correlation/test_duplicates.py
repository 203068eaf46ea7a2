import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_duplicated_columns(skewed, method):
    a, b = skewed.T
    x = np.column_stack([a, np.full(len(a), 0.1), b, a, 3 - 2 * b])
    model = VSTAPSurrogate(method=method).fit(x)
    drawn = model.sample(random_state=0)
    assert np.all(drawn[:, 1] == 0.1) and np.array_equal(drawn[:, 0], drawn[:, 3])
    assert drawn[:, 4] == pytest.approx(3 - 2 * drawn[:, 2], abs=1e-6)
    assert model.gaussian_correlations_[0, 0, 3] == 1 and not model.repair_
