import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.processes.order import best_order, fit_var, longest_order
from sktime_vstap.datasets import make_var5_4
from tests.support.inputs import ar1, tolerant


@pytest.mark.parametrize("lag", [1, 3, 12])
@pytest.mark.parametrize("seen", [lambda z: z, np.exp])
def test_the_order_reaches_the_longest_memory(rng, lag, seen):
    z = lfilter([0.7], [1, *[0] * (lag - 1), -0.7], rng.standard_normal(3000))
    model = VSTAPSurrogate("auto", n_breakpoints=None).fit(seen(z)[:, None])
    assert model.order == "auto"
    assert model.order_ == len(model.var_coefs_) == lag


def test_white_noise_gets_no_lags(rng):
    assert VSTAPSurrogate("auto").fit(rng.gamma(2, size=(2000, 3))).order_ == 0


@tolerant
def test_the_order_is_found_through_gaps_and_kept_in_storage(rng):
    x = make_var5_4(4096, 3, random_state=0)
    x[rng.random(x.shape) < 0.05] = np.nan
    model = VSTAPSurrogate("auto").fit(x)
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert (restored.order, restored.order_) == ("auto", model.order_)
    assert model.order_ in (4, 5)


def test_a_cycle_is_not_taken_for_memory():
    x = ar1(0.5, 6000, 1) + 3 * np.sin(2 * np.pi * np.arange(6000) / 12)[:, None]
    assert VSTAPSurrogate("auto", season=12).fit(x).order_ == 1


def test_other_words_are_refused():
    with pytest.raises((TypeError, ValueError), match="order.*auto"):
        VSTAPSurrogate("aic").fit(ar1(0.5, 100, 1))


def test_order_and_fit_are_those_of_statsmodels():
    series = standardise(make_var5_4(1000, 1, random_state=0).T)
    reference = VAR(series.T)
    assert best_order(series) == reference.select_order(longest_order(1000, 5)).hqic
    fitted = fit_var(series, 4)
    expected = reference.fit(4)
    assert fitted.coefs == pytest.approx(expected.coefs, abs=1e-6)
    covariance = fitted.innovation_factor @ fitted.innovation_factor.T
    assert covariance == pytest.approx(expected.sigma_u_mle, abs=1e-6)
