import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_vstap._math.conditioning.precision import BlockPrecision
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
