from itertools import product

import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlation.windows import (
    extend,
    from_windows,
    largest_root,
    to_windows,
    whittle,
    with_unit_variances,
    yule_walker,
)
from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder
from sktime_vstap.datasets import make_var5_4
from tests.support.references import (
    block_covariance,
    periodic_series,
    plain_correlations,
    seasonal_correlations,
)


@pytest.mark.parametrize("cycle", [SINGLE_SEASON, SeasonOrder(4, 0), SeasonOrder(3, 1)])
def test_windows_hold_each_correlation_where_it_belongs(rng, cycle):
    r = rng.standard_normal((cycle.count, 5, 2, 2))
    r[:, 0] += r[:, 0].mT.copy()
    windows = to_windows(r, cycle)
    # Step 3 of the window is one before its end, and step 1 lies two steps before that.
    assert np.array_equal(windows[0, 6:8, 2:4], r[-cycle.advance, 2])
    assert from_windows(windows, 2, cycle) == pytest.approx(r)


def test_statsmodels_returns_the_gaussian_correlations():
    model = VSTAPSurrogate().fit(make_var5_4(2000, 3, random_state=0))
    process = VARProcess(model.var_coefs_, None, model.innovation_covariance_)
    assert process.acf(5) == pytest.approx(model.gaussian_correlations_, abs=1e-10)
    assert process.acf(15) == pytest.approx(
        model._model.overall.process.correlations_to(15)[0, 0], abs=1e-10
    )
    assert largest_root(model.var_coefs_[None], SINGLE_SEASON) == pytest.approx(
        np.abs(np.linalg.eigvals(np.vstack([np.hstack(model.var_coefs_), np.eye(20, 25)]))).max()
    )


def test_whittle_equals_the_dense_solution():
    correlations = plain_correlations(make_var5_4(2000, random_state=0), 12)[None]
    for fast, dense in zip(whittle(correlations)[0], yule_walker(correlations, SINGLE_SEASON)):
        assert fast == pytest.approx(dense, abs=1e-10)


@pytest.fixture(scope="module")
def periodic():
    """The correlations of a periodic VAR(2), and its coefficients."""
    correlations = seasonal_correlations(periodic_series(3000, 3), 3, 2)
    return correlations, *yule_walker(correlations, SeasonOrder(3, 1))


def test_a_periodic_var_has_the_correlations_that_it_was_solved_for(periodic):
    correlations, coefs, innovation = periodic
    # 40 steps of the process, in a dense system: (I - A) z = e
    system = np.eye(80)
    for t, k in product(range(2, 40), (1, 2)):
        system[2 * t : 2 * t + 2, 2 * (t - k) : 2 * (t - k) + 2] = -coefs[t % 3, k - 1]
    response = np.linalg.inv(system)
    covariance = response @ linalg.block_diag(*innovation[np.arange(40) % 3]) @ response.T
    longer = extend(correlations[None], coefs[None], SeasonOrder(3, 1), 6)[0]
    assert block_covariance(longer, np.arange(33, 40) % 3) == pytest.approx(
        covariance[-14:, -14:], abs=1e-5
    )
    assert np.array_equal(
        extend(correlations[None], coefs[None], SeasonOrder(3, 1), 1)[0], correlations[:, :2]
    )


def test_the_root_of_a_periodic_var_is_that_of_a_whole_cycle():
    coefs = np.array([0.9, -0.2, 0.5]).reshape(3, 1, 1, 1)
    assert largest_root(coefs, SeasonOrder(3, 1)) == pytest.approx(0.09 ** (1 / 3))
    assert largest_root(-coefs, SeasonOrder(3, 0)) == pytest.approx(0.9)
    assert largest_root(coefs[:, :0], SeasonOrder(3, 0)) == 0


def test_the_backward_predictor_is_that_of_the_reversed_series():
    correlations = plain_correlations(periodic_series(500, 1), 4)[None]
    for fast, dense in zip(whittle(correlations)[1], yule_walker(correlations.mT, SINGLE_SEASON)):
        assert fast == pytest.approx(dense)


def test_covariances_are_scaled_by_the_spread_of_each_step_s_own_season(periodic):
    correlations, *_ = periodic
    std = np.array([[1, 2], [3, 0.5], [4, 5]])
    earlier = std[(np.arange(3)[:, None] - np.arange(3)) % 3]
    covariances = correlations * std[:, None, :, None] * earlier[:, :, None, :]
    assert with_unit_variances(covariances, SeasonOrder(3, 1)) == pytest.approx(
        correlations, abs=0.01
    )


def test_repeats_in_a_window_are_averaged():
    window = np.array([[[1, 9, 9], [0.2, 2, 9], [0.7, 0.6, 6]]])
    assert from_windows(window, 1, SINGLE_SEASON).ravel() == pytest.approx([3, 0.4, 0.7])
