import numpy as np
import pytest

from sktime_vstap import Above, Angle, Intermittent
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.marginals import trend_curves as trends
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.stages import STAGE_ORDER
from sktime_vstap._math.stages.entities import Entities
from sktime_vstap._math.stages.given_labels import GivenLabels
from sktime_vstap._math.stages.labels import Labels
from sktime_vstap._math.stages.normalising import Normalising
from sktime_vstap._math.stages.switched import Switched
from tests.support.builders import horizon_of, model_of, record_of, values_of
from tests.support.inputs import STATION_KINDS, ar1, station


@pytest.fixture(scope="module")
def everything():
    return model_of(station(), 2, cycles=365.25, trend="linear", kinds=STATION_KINDS)


def test_any_other_stage_ends_a_plain_model():
    x = 180 + 20 * ar1(0.5, 400)[:, None]
    others = [{"cycles": 20}, {"trend": "linear"}, {"kinds": Angle()}]
    found = [model_of(x, 1, **params).stages.is_plain for params in ({}, *others)]
    assert found == [True, False, False, False]


def test_the_stages_are_in_their_one_order(everything):
    others = Switched, Normalising, GivenLabels, Labels, Entities
    of_gaussian = tuple(kind for kind in STAGE_ORDER if kind not in others)
    trend = {"low": "stochastic", "high": "linear"}
    wandering = model_of(station(), 2, cycles=365.25, trend=trend, kinds=STATION_KINDS)
    assert tuple(map(type, wandering.stages.in_order)) == of_gaussian
    empirical = model_of(ar1(0.5, 700, 1), 1, cycles=20, innovations="empirical").stages.in_order
    assert [type(each) for each in empirical] == sorted(map(type, empirical), key=STAGE_ORDER.index)
    kinds = ColumnKinds({0: Intermittent(), 2: Above(1), 3: Angle()})
    assert 4 + kinds.n_added == everything.n_components == 6


def test_the_inverse_holds_the_latent_series_that_gave_the_values(everything):
    z = ar1(0, 1, 400, 6).clip(-2, 2)
    values = values_of(everything, z, horizon_of(400, cycles=(365.25,)))
    record = record_of(values, cycles=(365.25,))
    low, high = everything.stages.inverse(record, "given", Warnings())
    assert np.abs(low - z)[..., 1].max() < 0.02
    assert (low - 0.02 < z)[..., 5].all() and (z < high + 0.02)[..., 5].all()
    wet = values[..., 0] > 0
    # Rain is rounded, and the upper temperature is corrected, so these are intervals.
    for part in np.s_[wet, 0], np.s_[..., 2]:
        assert np.mean((low[part] - 0.02 < z[part]) & (z[part] < high[part] + 0.02)) > 0.98
        assert np.median(high[part] - low[part]) < 0.2
    assert np.isnan(low[~wet, 0]).all()


def test_a_stage_that_comes_out_as_nan_is_an_error(monkeypatch):
    monkeypatch.setattr(trends, "regress", lambda x, basis, cycles: basis[0] * np.nan)
    with pytest.raises(ValueError, match="The trend of X cannot be fitted: it comes out as NaN"):
        model_of(ar1(0.5, 100, 2), 1, trend="linear")
