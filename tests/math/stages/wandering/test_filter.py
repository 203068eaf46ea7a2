import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import arma2ma

from sktime_vstap._math.stages.wandering.filter import Filter, Running
from tests.support.inputs import ar1

SEASONAL = Filter.of(rho=1, alpha=0.6, phi=0.8, beta=0.1, gamma=0.3, lag=4)


def test_the_impulse_response_is_that_of_the_product_in_the_docstring():
    root = 0.7**0.25
    ar = np.poly([1, 0.8, root, 1, -1, 1j, -1j]).real
    ma = np.convolve(np.poly([0.4, 0.7, 1]), [1, 0, 0, 0, -0.7])
    assert SEASONAL(np.eye(1, 40)[0]) == pytest.approx(arma2ma(ar, ma, 40))


def test_without_a_slope_or_a_season_it_is_simple_exponential_smoothing():
    errors, level, expected = ar1(0, 30), 0, []
    for error in errors:
        expected.append(level + error)
        level += 0.3 * error
    assert Filter.of(1, 0.3, 0.8, 0, 0, 12)(errors) == pytest.approx(expected)


def test_the_inverse_gives_the_errors_back():
    errors = ar1(0, 3, 200)
    assert SEASONAL.inverse()(SEASONAL(errors)) == pytest.approx(errors)


@given(st.lists(st.integers(0, 30), max_size=5))
def test_pieces_of_any_lengths_give_the_whole(cuts):
    errors, running = ar1(0, 2, 30), Running(SEASONAL)
    pieces = [running(piece) for piece in np.split(errors, sorted(cuts), axis=1)]
    assert np.hstack(pieces) == pytest.approx(SEASONAL(errors))


def test_forgetting_tapers_the_response():
    impulse, plain = np.eye(1, 30)[0], Filter.of(1, 0.6, 0.8, 0.1, 0, 1)
    tapered = plain(impulse) * 0.9 ** np.arange(30)
    assert plain.forgetting(10, 10)(impulse) == pytest.approx(tapered)
