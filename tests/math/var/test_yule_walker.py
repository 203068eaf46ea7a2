import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.phases import SINGLE_PHASE
from sktime_vstap._math.var.yule_walker import largest_root, whittle, yule_walker
from sktime_vstap.datasets import make_var5_4
from tests.support.references import plain_correlations


def test_statsmodels_returns_the_gaussian_correlations():
    model = VSTAPSurrogate().fit(make_var5_4(2000, 3, random_state=0))
    process = VARProcess(model.var_coefs_, None, model.innovation_covariance_)
    assert process.acf(5) == pytest.approx(model.gaussian_correlations_, abs=1e-10)
    assert process.acf(15) == pytest.approx(
        model._model.overall.latent.correlations_to(15)[0, 0], abs=1e-10
    )
    assert largest_root(model.var_coefs_[None], SINGLE_PHASE) == pytest.approx(
        np.abs(np.linalg.eigvals(np.vstack([np.hstack(model.var_coefs_), np.eye(20, 25)]))).max()
    )


def test_whittle_equals_the_dense_solution():
    correlations = plain_correlations(make_var5_4(2000, random_state=0), 12)[None]
    for fast, dense in zip(whittle(correlations)[0], yule_walker(correlations, SINGLE_PHASE)):
        assert fast == pytest.approx(dense, abs=1e-10)
