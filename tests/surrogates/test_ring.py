import numpy as np
import pytest
from scipy.linalg import circulant

from sktime_vstap._math.processes.order import LeastSquaresVAR, fit_var
from sktime_vstap._surrogates.ring import Ring, _bridge_length, closed
from tests.support.builders import batch_of
from tests.support.inputs import ar1


def test_bridge_and_gaps_have_the_conditional_distribution():
    coefs = np.array([[[0.6, 0.2], [-0.1, 0.5]], [[-0.3, 0.0], [0.1, 0.1]]])
    var = LeastSquaresVAR(coefs, np.array([[0.7, 0.0], [0.2, 0.6]]))
    series = ar1(0.5, 30, 2).T.copy()
    series[0, [0, 7, 8]] = series[1, 20] = np.nan
    ring = Ring(series, var, 36)

    # A draw is linear in the noise, so no noise gives its mean, and unit noises its covariance.
    size = 2 * 36
    mean = ring.draw(np.zeros((36, 2))).T.ravel()
    responses = np.array([ring.draw(unit.reshape(36, 2)).T.ravel() - mean for unit in np.eye(size)])

    shifts = [circulant(np.eye(36)[lag]) for lag in range(3)]
    whiten = sum(np.kron(shift, tap) for shift, tap in zip(shifts, var.whitening_taps))
    precision = whiten.T @ whiten
    values = np.append(series.T, np.full(size - series.size, np.nan))
    unknown = np.isnan(values)
    covariance = np.linalg.inv(precision[np.ix_(unknown, unknown)])
    shift = precision[np.ix_(unknown, ~unknown)] @ values[~unknown]
    assert mean[~unknown] == pytest.approx(values[~unknown])
    assert mean[unknown] == pytest.approx(-covariance @ shift)
    assert (responses.T @ responses)[np.ix_(unknown, unknown)] == pytest.approx(covariance)


@pytest.mark.parametrize(
    ("root", "length", "bridge"), [(0.75, 100, 9), (0.999, 100, 51), (1.1, 40, 21)]
)
def test_the_bridge_lasts_two_decay_times_up_to_half_the_record(root, length, bridge):
    assert _bridge_length(LeastSquaresVAR(np.full((1, 1, 1), root), np.eye(1)), length) == bridge


def test_separate_bridges_keep_the_variables_together():
    common, own = ar1(0.95, 300, 2).T
    series = np.array([common, 0.99 * common + 0.14 * own, -common])
    series[2, :4] = np.nan  # This ring is cut elsewhere.
    bridges = [fit_var(each[None], 1) for each in series]
    rings = [closed(series, bridges, batch_of(1, seed=seed).noise) for seed in range(20)]
    assert np.array_equal(rings[0][:2, :300], series[:2])
    changes = np.hstack([np.diff(ring[:, 300:]) for ring in rings])
    assert np.corrcoef(changes)[0] == pytest.approx([1, 0.99, -1], abs=0.03)
    assert changes[0].std() == pytest.approx(np.diff(common).std(), rel=0.15)
