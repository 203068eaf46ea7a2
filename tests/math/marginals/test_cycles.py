import numpy as np
import pytest

from sktime_vstap._math.marginals.cycles import Shape


def test_the_shape_is_sinh_arcsinh_both_ways():
    z = np.linspace(-4, 4, 9)
    shape = Shape.of(np.array(2.0), np.array(0.3), np.array(0.7))
    u = 2 + shape.spread * np.sinh(np.arcsinh(z) + 0.7)
    assert shape.from_normal(z) == pytest.approx(u)
    assert shape.to_normal(u) == pytest.approx(z)
