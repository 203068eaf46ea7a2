import numpy as np
import pytest
from scipy.linalg import circulant

from sktime_vstap._math.processes.order import LeastSquaresVAR
from sktime_vstap._math.surrogates.smooth import Ring, SmoothMap, fit_smooth_map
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


class GivenNoise:
    def __init__(self, values):
        self.values = values

    def normals(self, *shape):
        return self.values.reshape(1, 1, *shape).copy()


def test_bridge_and_gaps_have_the_conditional_distribution():
    coefs = np.array([[[0.6, 0.2], [-0.1, 0.5]], [[-0.3, 0.0], [0.1, 0.1]]])
    var = LeastSquaresVAR(coefs, np.array([[0.7, 0.0], [0.2, 0.6]]))
    series = ar1(0.5, 30, 2).T.copy()
    series[0, [0, 7, 8]] = series[1, 20] = np.nan
    ring = Ring(series, var)

    # A draw is linear in the noise, so no noise gives its mean, and unit noises its covariance.
    size = 2 * ring.length
    mean = ring.draw(GivenNoise(np.zeros(size))).T.ravel()
    responses = np.array([ring.draw(GivenNoise(unit)).T.ravel() - mean for unit in np.eye(size)])

    shifts = [circulant(np.eye(ring.length)[lag]) for lag in range(3)]
    whiten = sum(np.kron(shift, tap) for shift, tap in zip(shifts, var.whitening_taps))
    precision = whiten.T @ whiten
    values = np.append(series.T, np.full(size - series.size, np.nan))
    unknown = np.isnan(values)
    covariance = np.linalg.inv(precision[np.ix_(unknown, unknown)])
    shift = precision[np.ix_(unknown, ~unknown)] @ values[~unknown]
    assert mean[~unknown] == pytest.approx(values[~unknown])
    assert mean[unknown] == pytest.approx(-covariance @ shift)
    assert (responses.T @ responses)[np.ix_(unknown, unknown)] == pytest.approx(covariance)
