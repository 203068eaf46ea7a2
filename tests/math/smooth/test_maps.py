import numpy as np
import pytest

from sktime_vstap._math.smooth.maps import SmoothMap, fit_smooth_map
from tests.support.inputs import ar1


def test_the_inverse_and_the_slope_belong_to_the_map():
    smooth = SmoothMap(centre=3.0, unit=2.0, bend=0.3, tail=0.8, skew=0.2)
    x = np.linspace(0, 20, 50)
    assert smooth.from_latent(smooth.to_latent(x)) == pytest.approx(x)
    step = 1e-6
    slope = (smooth.to_latent(x + step) - smooth.to_latent(x - step)) / (2 * step)
    assert smooth.log_slope(x) == pytest.approx(np.log(slope * smooth.unit), abs=1e-6)


@pytest.mark.parametrize("seen", [lambda z: z, np.exp, lambda z: -1e6 * np.exp(-z / 2)])
def test_the_fit_undoes_a_map_of_its_family(seen):
    z = ar1(0.9, 2000)
    x = seen(z)
    # Each of the three parameters costs about 1 / n of the variance.
    assert np.corrcoef(fit_smooth_map(x).to_latent(x), z)[0, 1] ** 2 > 1 - 3 / len(z)
