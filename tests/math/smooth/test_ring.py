import numpy as np
import pytest
from scipy.linalg import circulant

from sktime_vstap._math.smooth.ring import Ring
from sktime_vstap._math.var.least_squares import LeastSquaresVAR
from tests.support.inputs import ar1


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
    pull = precision[np.ix_(unknown, ~unknown)] @ values[~unknown]
    assert mean[~unknown] == pytest.approx(values[~unknown])
    assert mean[unknown] == pytest.approx(-covariance @ pull)
    assert (responses.T @ responses)[np.ix_(unknown, unknown)] == pytest.approx(covariance)
