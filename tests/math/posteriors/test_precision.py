import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, toeplitz

from sktime_vstap._math.posteriors.precision import BlockPrecision, ScalarPrecision
from tests.support.references import lower_band


def dense_precision(taps, which):
    """Lay out W step by step, and drop the columns of the steps before the first."""
    _, width, window = taps.shape
    size = len(which) * width
    whitening = np.zeros((size, size + window - width))
    for step, number in enumerate(which):
        first = step * width
        whitening[first : first + width, first : first + window] = taps[number]
    whitening = whitening[:, window - width :]
    return whitening.T @ whitening


@given(st.integers(1, 12), st.integers(1, 3), st.integers(1, 4), st.floats(0, 0.8))
def test_against_the_dense_matrix(length, width, n_lags, share_left_out):
    rng = np.random.default_rng(length)
    taps = rng.standard_normal((3, width, n_lags * width))
    which = rng.integers(3, size=length)
    precision = BlockPrecision(taps, which)
    dense = dense_precision(taps, which)
    assert precision.times(np.eye(len(dense))) == pytest.approx(dense)

    kept = np.union1d(0, np.flatnonzero(rng.random(len(dense)) >= share_left_out))
    assert precision.band(kept) == pytest.approx(lower_band(dense[np.ix_(kept, kept)]))


def test_runs_of_autoregressions_have_the_inverses_of_their_covariances():
    own = [[1, 0.6, 0.1], [2, -0.4, 0.5]]
    whitening = np.linalg.inv(np.linalg.cholesky([toeplitz(each) for each in own]))
    is_present = np.array([[1, 1, 1, 0, 1], [1, 1, 0, 0, 0]], bool)
    precision = ScalarPrecision.of_runs(whitening, is_present)
    runs = toeplitz(own[0]), toeplitz(own[0][:1]), toeplitz(own[1][:2])
    kept = np.flatnonzero(is_present)
    dense = precision.times(np.eye(10))
    among = block_diag(*map(np.linalg.inv, runs))
    assert dense[np.ix_(kept, kept)] == pytest.approx(among) and not dense[3].any()
    for offset, diagonal in enumerate(precision.band(kept)):
        assert diagonal[: 6 - offset] == pytest.approx(among.diagonal(-offset))
