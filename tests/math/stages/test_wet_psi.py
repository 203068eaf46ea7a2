import numpy as np
import pytest

from sktime_vstap import Intermittent, VSTAPSurrogate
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
