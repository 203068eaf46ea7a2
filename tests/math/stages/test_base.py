import numpy as np
import pytest

from sktime_vstap import Above, Angle, Intermittent, lagged_correlations
from sktime_vstap._math.correlation.measures import PEARSON
from sktime_vstap._math.data.messages import Names, Warnings
from sktime_vstap._math.marginals import trend_curves as trends
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.stages import STAGE_ORDER, count_components, fit_stages
from sktime_vstap._math.stages.base import Component, Measured, part_of, with_components
from sktime_vstap._math.stages.cycles import Cycles
from sktime_vstap._math.stages.normalising import Normalising
from tests.support.builders import horizon_of, model_of, record_of, settings_of, values_of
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
    of_gaussian = tuple(kind for kind in STAGE_ORDER if kind is not Normalising)
    assert tuple(map(type, everything.stages.in_order)) == of_gaussian
    empirical = model_of(ar1(0.5, 700, 1), 1, cycles=20, innovations="empirical").stages.in_order
    assert [type(each) for each in empirical] == sorted(map(type, empirical), key=STAGE_ORDER.index)
    kinds = ColumnKinds({0: Intermittent(), 2: Above(1), 3: Angle()})
    assert count_components(4, settings_of(4, kinds=kinds)) == everything.n_components == 6


def test_the_walks_compose(everything):
    stages = everything.stages
    assert stages.sources(6) == [[0, 5], [1], [1, 2], [3]]
    assert (stages.orders, stages.directions) == ([(2, 1)], [3])
    assert stages.seasonality is stages.all_of(Cycles)[0]
    assert np.isinf(stages.supports(np.zeros((1, 1, 6, 2)))).all()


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


def test_far_lags_with_few_pairs_are_shrunk():
    x = np.where(np.arange(2000) % 100 < 20, ar1(0.9, 2000), np.nan)
    stages = fit_stages(record_of(x), settings_of(1), 400, Warnings())
    marginals = stages.in_order[-1].fitted
    target, pairs = Measured(stages, marginals.record, marginals.exact, PEARSON, 2, 20, 1e-5).target
    plain = np.nan_to_num(lagged_correlations(x, 20)).ravel()
    assert pairs.ravel().tolist() == list(range(400, -1, -20))
    assert target.ravel() == pytest.approx(plain * [*[1] * 19, 0.5, 0])


def test_components_are_set_or_appended():
    record = record_of([[1, 2]])
    changed = {0: Component("x", "the x", 5), 2: part_of(record.names, 1, "wet", 7)}
    components = with_components(record, changed)
    assert components.values.ravel().tolist() == [5, 2, 7]
    assert components.names.variables == ("x", "b", "b: wet")
    assert components.names.entry((0, 0, 1, 1, 2)) == (
        "column 'b' and the wet part of column 'b' at lag 1"
    )
    assert part_of(Names((None,)), 0, "wet", 0)[:2] == ("wet", "the wet part of the series")


def test_a_stage_that_comes_out_as_nan_is_an_error(monkeypatch):
    monkeypatch.setattr(trends, "regress", lambda x, basis, cycles: basis[0] * np.nan)
    with pytest.raises(ValueError, match="The trend of X cannot be fitted: it comes out as NaN"):
        model_of(ar1(0.5, 100, 2), 1, trend="linear")


def test_a_correlation_that_comes_out_as_nan_is_an_error(monkeypatch):
    monkeypatch.setattr(Cycles, "aim", lambda _, target, departures: target * [np.nan, 1])
    with pytest.raises(ValueError, match="of columns 1 and 0 at lag 0 cannot be fitted"):
        model_of(ar1(0.5, 100, 2), 1, cycles=10)
