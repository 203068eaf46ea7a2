import numpy as np
import pytest

from sktime_vstap import lagged_correlations
from sktime_vstap._math.correlation.measures import PEARSON
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.stages import fit_stages
from sktime_vstap._math.stages.cycles import Cycles
from sktime_vstap._math.stages.measured import Measured
from tests.support.builders import model_of, record_of, settings_of
from tests.support.inputs import ar1


def test_far_lags_with_few_pairs_are_shrunk():
    x = np.where(np.arange(2000) % 100 < 20, ar1(0.9, 2000), np.nan)
    stages = fit_stages(record_of(x), settings_of(1), 400, Warnings())
    marginals = stages.in_order[-1].fitted
    target, pairs = Measured(
        stages, marginals.record, marginals.exact, PEARSON, 2, 20, 20, 1e-5
    ).target
    plain = np.nan_to_num(lagged_correlations(x, 20)).ravel()
    assert pairs.ravel().tolist() == list(range(400, -1, -20))
    assert target.ravel() == pytest.approx(plain * [*[1] * 19, 0.5, 0])


def test_a_correlation_that_comes_out_as_nan_is_an_error(monkeypatch):
    monkeypatch.setattr(Cycles, "aim", lambda _, target, departures: target * [np.nan, 1])
    with pytest.raises(ValueError, match="of columns 1 and 0 at lag 0 cannot be fitted"):
        model_of(ar1(0.5, 100, 2), 1, cycles=10)
