import numpy as np
import pytest
from scipy import linalg

from sktime_vstap._math.correlation.windows import extend, yule_walker
from sktime_vstap._math.data.record import normal_scores, standardise
from sktime_vstap._math.data.seasons import StepSeasons
from sktime_vstap._math.outputs.relaxation import (
    Energy,
    FramedEnergy,
    Relaxation,
    _longest_steps,
    _near_gaussian,
    _untransformed,
)
from tests.support.builders import batch_of, record_of, seasons_of
from tests.support.inputs import ar1
from tests.support.references import periodic_series, seasonal_correlations


def test_the_gradient_of_the_energy_by_frames_equals_the_plain_one(rng):
    arguments = rng.standard_normal((1, 4, 2, 2)), np.eye(6) + 0.1, StepSeasons.single(200)
    z = rng.standard_normal((2, 2, 200))
    plain = Energy(*arguments).gradient(z)
    assert FramedEnergy(*arguments).gradient(z) == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("period", [1, 3])
def test_the_energy_is_that_of_the_dense_covariance(rng, period):
    x = periodic_series(3000, period)
    gaussian = seasonal_correlations(x, period, 2)
    relaxation = Relaxation(record_of(x[:300], period), gaussian)
    order = seasons_of(300, period).order
    coefs, _ = yule_walker(gaussian, order)
    longer = extend(gaussian[None], coefs[None], order, 299)[0]
    covariance = linalg.toeplitz(np.arange(300))
    later = np.maximum.outer(np.arange(300), np.arange(300)) % period
    blocks = np.where(
        np.tri(300, dtype=bool)[..., None, None],
        longer[later, covariance],
        longer[later, covariance].mT,
    )
    precision = np.linalg.inv(blocks.swapaxes(1, 2).reshape(600, 600))
    z = rng.standard_normal((1, 2, 300))
    assert relaxation._energy.gradient(z)[0].T.ravel() == pytest.approx(
        precision @ z[0].T.ravel(), abs=1e-6
    )


def test_the_step_is_the_inverse_of_the_stiffest_frequency():
    taps = np.array([1, -0.8]).reshape(2, 1, 1) / 0.6
    assert _longest_steps(taps).item() == pytest.approx(0.6**2 / 1.8**2)


def test_which_variables_are_near_gaussian():
    z = ar1(0.5, 1000)
    slow = ar1(0.98, 1000)
    series = standardise(np.array([z, np.exp(z / 10), np.exp(z / 2), z.round(), np.exp(slow / 3)]))
    assert _near_gaussian(series, normal_scores(series), 1).tolist() == [1, 1, 0, 0, 1]
    assert not Relaxation(record_of(z[:4]), np.eye(3)[0].reshape(1, 3, 1, 1)).needed


@pytest.mark.parametrize("period", [1, 2])
def test_a_smooth_transform_is_undone(period):
    z = ar1(0.9, 2000)
    z[7] = np.nan
    seasons = seasons_of(2000, period)
    x = seasons.within_each(standardise, np.exp(0.3 * z))
    found = _untransformed(x, seasons.within_each(normal_scores, x), seasons, 1)
    expected = seasons.within_each(standardise, z)
    assert np.nanstd(found - expected) < 0.02 and np.isnan(found[7])


@pytest.mark.parametrize("gaps", [slice(0), slice(None, None, 50)])
def test_relaxed_series_have_the_record_s_values_and_the_var_s_roughness(gaps):
    x = np.column_stack([ar1(0.8, 2000), np.exp(ar1(0, 2000, seed=1))])
    x[gaps, 0] = np.nan
    gaussian = np.array([[np.eye(2), np.diag([0.8, 0])]])
    keys = ar1(0.6, 2000, 2, 4, seed=2).T
    z = Relaxation(record_of(x), gaussian).relax(keys, batch_of(4).noise)
    assert np.array_equal(z[:, 1].argsort(), keys[:, 1].argsort())
    scores = normal_scores(z[:, 0])
    # The last kick adds a little noise of its own.
    assert np.mean(scores[:, 1:] * scores[:, :-1]) == pytest.approx(0.76, abs=0.03)
