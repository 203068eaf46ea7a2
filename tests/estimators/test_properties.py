import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import METHODS, ar1, tolerant

pytestmark = tolerant


SHAPES = [
    np.positive,
    np.exp,
    np.square,
    np.rint,
    np.sign,
    lambda z: np.maximum(z - 1, 0),
    np.zeros_like,
]


@st.composite
def records(draw, fewest=8):
    shapes = draw(st.lists(st.sampled_from(SHAPES), min_size=1, max_size=4))
    seed, n = draw(st.integers(0, 1000)), draw(st.integers(fewest, 300))
    z = ar1(draw(st.floats(-0.95, 0.99)), n, len(shapes), seed=seed)
    z += draw(st.floats(0, 3)) * z[:, :1]
    return np.column_stack([shape(column) for shape, column in zip(shapes, z.T)])


@given(records(), st.integers(0, 5), st.sampled_from(METHODS), st.sampled_from([None, 3, 20]))
def test_output_is_finite_and_inside_the_support(x, order, method, n_breakpoints):
    drawn = VSTAPSurrogate(order, n_breakpoints, method=method).fit(x).sample(None, 3, 0)
    assert np.isfinite(drawn).all()
    if method != "piecewise":
        assert (drawn >= x.min(axis=0)).all() and (drawn <= x.max(axis=0)).all()
        for k in np.flatnonzero((x % 1 == 0).all(axis=0)):
            assert np.isin(drawn[..., k], x[:, k]).all()


@given(records(), st.integers(1, 5), st.sampled_from([None, 20]))
def test_the_var_is_stationary(x, order, n_breakpoints):
    coefs, width = VSTAPSurrogate(order, n_breakpoints).fit(x).var_coefs_, x.shape[1]
    companion = np.vstack([np.hstack(coefs), np.eye((order - 1) * width, order * width)])
    assert np.abs(np.linalg.eigvals(companion)).max() < 1


@given(records(50), st.randoms(), st.sampled_from([1e-150, 0.01, 7.0, 1e150]))
def test_permuting_and_rescaling_columns(x, random, scale):
    order = random.sample(range(x.shape[1]), x.shape[1])
    model, moved = (VSTAPSurrogate(2).fit(data) for data in (x, scale * (x[:, order] + 3)))
    for name, tolerance in ("target_correlations_", 1e-9), ("gaussian_correlations_", 1e-3):
        expected = getattr(model, name)[:, order][:, :, order]
        assert getattr(moved, name) == pytest.approx(expected, abs=tolerance)


@given(records(), st.sampled_from(METHODS), st.integers(0, 2**70))
def test_seeds_repeat_and_leave_the_global_state(x, method, seed):
    before = np.random.get_state(legacy=False)  # noqa: NPY002
    first, second, _ = (
        VSTAPSurrogate(2, method=method, random_state=s).fit_transform(x)
        for s in (seed, seed, None)
    )
    assert np.array_equal(first, second)
    np.testing.assert_equal(np.random.get_state(legacy=False), before)  # noqa: NPY002
