import numpy as np
import pytest
from scipy.signal import correlate

from sktime_vstap import VSTAPSurrogate, lagged_correlations
from sktime_vstap.datasets import make_var5_4
from tests.support.inputs import ar1, tolerant
from tests.support.references import plain_correlations, rms


@pytest.fixture(scope="module")
def skewed_pair():
    x = ar1(0.9, 3000, 2)
    return np.exp(0.5 * (x + 0.5 * np.roll(x[:, ::-1], 30, axis=0)))


@pytest.mark.parametrize("gaps", [False, True])
def test_each_realization_matches_every_lag(skewed_pair, gaps):
    X = skewed_pair.copy()
    if gaps:
        X[::11, 0] = np.nan
    drawn = VSTAPSurrogate(memory=100, method="matched").fit(X).sample(None, 3, random_state=0)
    for one in drawn:
        assert np.array_equal(np.sort(one, axis=0), np.sort(X, axis=0), equal_nan=True)
        error = lagged_correlations(one, 100) - lagged_correlations(X, 100)
        # A realization that is not matched misses by about 0.05.
        assert np.sqrt(np.mean(error**2)) < 0.002


def test_realizations_are_no_shift_or_mirror_of_the_record_or_of_each_other(skewed_pair):
    model = VSTAPSurrogate(memory=100, method="matched").fit(skewed_pair)
    first, second = (model.sample(None, 2, random_state=0)[..., 0] - 1.2) / skewed_pair[:, 0].std()
    own = (skewed_pair[:, 0] - 1.2) / skewed_pair[:, 0].std()
    for other in own, own[::-1], second:
        assert np.abs(correlate(first, other)).max() / len(own) < 0.3


@tolerant
def test_a_realization_does_not_depend_on_its_batch(skewed_pair):
    model = VSTAPSurrogate(memory=50, method="matched").fit(skewed_pair[:700])
    assert np.array_equal(model.sample(None, 7, random_state=0)[0], model.sample(random_state=0))


@pytest.mark.parametrize("power", [1, 3])
def test_a_large_record_is_matched_alike_in_any_batch(power):
    X = make_var5_4(8000, power, random_state=0)
    model = VSTAPSurrogate(method="matched").fit(X)
    samples = model.sample(None, 3, 0)
    assert np.array_equal(np.sort(samples[2], axis=0), np.sort(X, axis=0))
    assert rms(plain_correlations(samples[2], 5) - plain_correlations(X, 5)) < 3e-4
    assert np.array_equal(model.set_params(n_jobs=2).sample(None, 2, 0), samples[:2])
