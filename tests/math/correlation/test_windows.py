import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlation.windows import (
    from_windows,
    largest_root,
    to_windows,
    whittle,
    yule_walker,
)
from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder
from sktime_vstap.datasets import make_var5_4
from tests.support.references import plain_correlations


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
