import numpy as np
import pytest

from sktime_vstap._math.correlation.own_lags import (
    filtered,
    remainders_for,
    taps_for,
    toeplitz,
    valid_alone,
)


def powers(coefficient, count):
    return coefficient ** np.arange(count)[None]


def test_filtering_is_a_quadratic_form():
    taps = np.array([0.9, -0.3, 0.2])
    covariance = toeplitz(powers(0.6, 5))[0]
    truth = [np.pad(taps, (0, 2)) @ covariance @ np.pad(taps, (lag, 2 - lag)) for lag in range(3)]
    assert filtered(powers(0.6, 5), taps[None])[0] == pytest.approx(truth)


@pytest.mark.parametrize("own", [0.5, 0.7, 0.75])
def test_taps_reach_autocorrelations_that_are_near(own):
    taps = taps_for(powers(own, 4), powers(0.7, 7))
    assert filtered(powers(0.7, 7), taps) == pytest.approx(powers(own, 4), abs=1e-4)
    assert own != 0.7 or taps[0] == pytest.approx([1, 0, 0, 0])


def test_taps_that_cannot_reach_them_come_nearer_and_keep_the_variance():
    (found,) = filtered(powers(0.0, 3), taps_for(powers(0.9, 2), powers(0.0, 3)))
    assert found[0] == pytest.approx(1) and 0.3 < found[1] <= 0.5


def test_a_remainder_completes_its_column_if_it_can_and_is_valid_if_not():
    common = 0.6 * powers(0.9, 4)
    truth = 0.4 * powers(0.1, 4)
    assert remainders_for(common + truth, common) == pytest.approx(truth)
    small = remainders_for(powers(0.5, 4), 0.99 * powers(0.9, 4))
    assert small[0, 0] == pytest.approx(0.01) and np.linalg.eigvalsh(toeplitz(small)).min() > 1e-4


def test_only_invalid_autocorrelations_are_changed():
    valid, repaired = valid_alone(np.array([[1, 0.9, 0.8], [1, 0.9, 0.1]]))
    assert valid == pytest.approx([1, 0.9, 0.8])
    assert np.linalg.eigvalsh(toeplitz(repaired[None])).min() == pytest.approx(1e-3)
