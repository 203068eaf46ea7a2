import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_vstap import lagged_correlations
from sktime_vstap._math.numerics.spectra import (
    even_fast_length,
    filtered,
    framed,
    from_spectrum,
    lagged_sums,
    to_spectrum,
)
from tests.support.inputs import ar1


@given(st.integers(1, 400), st.integers(0, 120), st.integers(1, 3))
def test_against_plain_sums(length, max_lag, width):
    x = np.random.default_rng(length).standard_normal((2, width, length))
    plain = np.zeros((2, max_lag + 1, width, width))
    for lag in range(min(max_lag + 1, length)):
        plain[:, lag] = np.einsum("cit,cjt->cij", x[..., lag:], x[..., : length - lag])
    assert lagged_sums(x, max_lag) == pytest.approx(plain, abs=1e-9)


def test_many_lags_with_gaps_agree_with_few(rng):
    x = np.where(rng.random((500, 2)) < 0.3, np.nan, ar1(0.8, 500, 2))
    assert lagged_correlations(x, 90)[:21] == pytest.approx(lagged_correlations(x, 20), abs=1e-10)


@pytest.mark.parametrize("n_lags", [3, 6])
def test_the_spectrum_is_the_sum_over_a_circle_of_lags(rng, n_lags):
    lagged = np.zeros((6, 2, 2))
    lagged[:n_lags] = rng.standard_normal((n_lags, 2, 2))
    lagged[[0, 5]] += lagged[[0, 5]].mT
    circle = np.concatenate([lagged, lagged[4:0:-1].mT])
    spectrum = to_spectrum(lagged[:n_lags], 10)
    assert spectrum == pytest.approx(np.fft.rfft(circle, axis=0))
    assert from_spectrum(spectrum) == pytest.approx(lagged)


def test_a_filter_is_a_convolution_on_the_circle(rng):
    taps = rng.standard_normal((1, 3, 3, 4))
    series = rng.standard_normal((2, 1, 3, 10))
    plain = sum(taps[0, ..., lag] @ np.roll(series, lag, axis=-1) for lag in range(4))
    assert filtered(series, np.fft.rfft(taps, 10), 10) == pytest.approx(plain)


def test_frames_begin_before_their_blocks():
    assert framed(np.arange(1, 6), 1, 2, 4).tolist() == [[0, 1, 2, 3], [2, 3, 4, 5], [4, 5, 0, 0]]
    assert [even_fast_length(least) for least in (7, 8, 13, 21)] == [8, 8, 16, 24]
