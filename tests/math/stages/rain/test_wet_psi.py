import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from sktime_vstap import Intermittent, VSTAPSurrogate
from sktime_vstap._math.checks import fitted_entries
from sktime_vstap._math.correlation.hermite import STAIRS
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.stages.rain.selection import Selection
from sktime_vstap._math.stages.rain.split import WetPairs
from sktime_vstap._math.stages.rain.wet_psi import (
    TERMS_IN_E,
    _covariance_of_wet_z,
    _products,
    expand,
)
from tests.support.builders import model_of
from tests.support.inputs import ar1, leading_pair, rain_of, tolerant
from tests.support.references import plain_correlations, seasonal_correlations

N = 24_000


def test_each_season_is_paired_with_the_one_before_it():
    x = rain_of(ar1(0.7, N), [-1.5, 0.3, -0.6], [0.9, 0.3, 0.5], memory=0.5)[:, None]
    drawn = VSTAPSurrogate(1, season=3, kinds=Intermittent()).fit(x).sample(20 * N, None, 0)
    # The sample's correlations have a standard error of about 0.003.
    expected = seasonal_correlations(x, 3, 1)
    assert seasonal_correlations(drawn, 3, 1) == pytest.approx(expected, abs=0.015)


def test_a_skewed_column_keeps_its_link_to_both_latent_series_of_the_rain():
    z = ar1(0.7, N)
    rain = rain_of(z, [0.2], [0.7])
    other = np.exp(0.5 * z + 0.5 * ar1(0.7, N, seed=1) + 0.4 * ar1(0.3, N, seed=2))
    x = np.column_stack([rain, other])
    drawn = VSTAPSurrogate(1, kinds={0: Intermittent()}).fit(x).sample(20 * N, None, 0)
    assert plain_correlations(drawn, 1) == pytest.approx(plain_correlations(x, 1), abs=0.012)


@tolerant
def test_gamma_is_found_from_a_gauge_that_leads():
    z = leading_pair(N)
    gamma = np.array([0.3, 0.8])
    x = (z > [0.5, 0.1]) * np.exp(gamma * z + np.sqrt(1 - gamma**2) * ar1(0, N, 2, seed=1))
    at_lag_0 = VSTAPSurrogate(1, kinds=Intermittent()).fit(x).gaussian_correlations_[0]
    # Three quarters of it are taken. The standard error is about 0.02.
    assert at_lag_0[[0, 1], [2, 3]] == pytest.approx(0.75 * gamma, abs=0.05)


PAIRS = WetPairs([0], [2])


def test_the_double_series_against_a_plain_simulation(rng):
    """A rain that is wet above 0.4, with lognormal amounts, and a lognormal other variable."""
    levels = np.array([[np.exp(0.6 * STAIRS.mean), np.exp(0.5 * STAIRS.mean), STAIRS.mean > 0.4]])
    coefs = expand(levels, PAIRS, np.array([0.5]))
    rho_z = np.array([[[0.7, 0.5, 0.7], [0.5, 0.3, 0.5], [0.7, 0.5, 0.7]]])
    psi = _products(coefs, coefs, rho_z)[0] @ 0.6 ** np.arange(TERMS_IN_E + 1)

    def rain(z, e):
        scores = Selection.of(np.array(0.5), np.array(0.4)).to_scores(0.5 * z + 0.75**0.5 * e)
        return (z > 0.4) * np.exp(0.6 * scores)

    z, e, new_z, new_e = rng.standard_normal((4, 1_000_000))
    later = rain(0.7 * z + 0.51**0.5 * new_z, 0.6 * e + 0.8 * new_e)
    other = np.exp(0.5 * (0.5 * z + 0.6 * e + 0.39**0.5 * new_z))
    # The standard error is about 0.001.
    assert psi[0, :2] == pytest.approx(np.corrcoef([rain(z, e), later, other])[0, 1:], abs=0.004)


def test_the_covariance_of_z_at_wet_steps_against_quadrature():
    a, b, rho = 0.3, 0.9, 0.6
    wet = stats.truncnorm(a, np.inf)

    def over_wet(function):
        """Integrate over the z of one variable, times the chance that the other is wet too."""
        return integrate.quad(
            lambda z: function(z) * stats.norm.pdf(z) * ndtr((rho * z - b) / 0.8), a, 9
        )[0]

    shares = ndtr(-np.array([a, b]))
    of_indicators = (over_wet(np.ones_like) - shares.prod()) / np.sqrt(
        np.prod(shares * (1 - shares))
    )
    found = _covariance_of_wet_z(np.array([[a, b]]), np.array(of_indicators), np.array(rho))
    assert found[0, 0, 0, 1] == pytest.approx(over_wet(lambda z: (z - wet.mean()) / wet.std()))


@pytest.fixture(scope="module")
def fitted():
    z = leading_pair(3000)
    x = np.column_stack(
        [rain_of(z[:, 0], [0.2], [0.5], memory=0.3), np.exp(z[:, 1] / 2 + ar1(0, 3000, seed=5) / 3)]
    )
    model = model_of(x, 1, kinds={0: Intermittent()})
    return model, model.psi(QuantileOutput(), 1e-7), fitted_entries(model.marginals, model.process)


def test_psi_takes_the_process_to_its_target_with_the_slope_that_it_tells(fitted):
    model, psi, entries = fitted
    rho = model.process.correlations(entries)
    assert psi(entries, rho) == pytest.approx(model.process.target[entries.index], abs=2e-5)
    for at in rho, np.full(len(rho), 0.999) * (entries.i + entries.j == 1):
        value, slope = psi.rough(entries, at)
        assert (psi.rough(entries, at + 1e-6)[0] - value) / 1e-6 == pytest.approx(slope, rel=1e-4)


def test_an_amount_follows_an_indicator_through_its_own_z_alone(fitted):
    model, *_ = fitted
    at_0, at_1 = model.process.correlations_to(1)[0, 0]
    assert [at_1[0, 2], at_1[2, 0]] == pytest.approx([at_0[0, 2] * at_1[2, 2]] * 2)


@pytest.mark.parametrize("gamma", [0.3, 0.6])
def test_gamma_of_one_gauge_under_seasons(gamma):
    z = ar1(0.8, 60_000)
    amounts = np.exp(gamma * z + np.sqrt(1 - gamma**2) * ar1(0, 60_000, seed=1))
    x = (z > 0.7) * amounts
    at_lag_0 = model_of(x[:, None], 2, season=2, kinds=Intermittent()).process.correlations_to(0)
    # The standard error is 0.013.
    assert at_lag_0[0, :, 0, 0, 1] == pytest.approx(0.75 * gamma, abs=0.04)
