import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Above, Angle, Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.stages.base import Fitting, Stages
from sktime_vstap._math.stages.ordered import Differences
from tests.support.builders import record_of, settings_of
from tests.support.inputs import ar1, tolerant

CHAIN = {"high": Above("close"), "close": Above("low")}


def prices(length=3000):
    z = ar1(0.7, length, 3)
    close = 50 + 3 * z[:, 0]
    high = close + np.maximum(z[:, 1] + 0.8, 0)
    return pd.DataFrame({"high": high, "close": close, "low": close - np.exp(z[:, 2] / 2)}).round(2)


@tolerant
@pytest.mark.parametrize("params", [{}, {"tail": "pareto"}, {"trend": "linear"}])
def test_a_chain_keeps_its_order_its_ties_and_its_resolution(params):
    X = prices()
    drawn = VSTAPSurrogate(2, kinds=CHAIN, **params).fit(X).sample(None, 50, random_state=0)
    assert (drawn["high"] >= drawn["close"]).all() and (drawn["close"] >= drawn["low"]).all()
    assert drawn.equals(drawn.round(2))
    ties = [(x["high"] == x["close"]).mean() for x in (X, drawn)]
    assert ties[1] == pytest.approx(ties[0], abs=0.015)
    assert drawn.corr().to_numpy() == pytest.approx(X.corr().to_numpy(), abs=0.01)
    assert stats.ks_2samp(drawn["high"], X["high"]).statistic < 0.02


def test_seattle(weather):
    kinds = {"precipitation": Intermittent(), "temp_max": Above("temp_min")}
    drawn = VSTAPSurrogate(2, cycles="year", kinds=kinds).fit(weather).sample(None, 100, 0)
    assert (drawn["temp_max"] >= drawn["temp_min"]).all()
    assert max(stats.ks_2samp(drawn[name], weather[name]).statistic for name in weather) < 0.02
    assert (drawn.corr() - weather.corr()).abs().max(axis=None) < 0.03


def test_whole_numbers_in_an_array():
    X = prices(500).round().to_numpy(np.int32)
    drawn = VSTAPSurrogate(1, kinds={0: Above(2)}).fit(X).sample(5000, random_state=0)
    assert drawn.dtype.kind == "i" and (drawn[:, 0] >= drawn[:, 2]).all()


def test_a_few_breaches_are_reported():
    X = prices(500)
    X.loc[3, "high"] = X.loc[3, "close"] - 1.5
    with pytest.warns(VSTAPWarning, match="below that in 1 steps, by up to 1.5"):
        VSTAPSurrogate(1, kinds=CHAIN).fit(X)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"kinds": {"low": Above("close")}}, "'low' above 'close', but it is below that in 100%"),
        ({"kinds": {**CHAIN, "low": Above("high")}}, "goes in a circle"),
        ({"kinds": Above("low")}, "circle: 'low' above 'low'"),
        ({"kinds": {"high": Above("open")}}, "above 'open', which is no column"),
        ({"kinds": {"top": Above("low")}}, r"kinds names \['top'\]"),
        ({"kinds": {"high": Above("low"), "low": Angle()}}, "directions have no order"),
        ({"kinds": {"high": Intermittent}}, "kinds must be"),
        ({"kinds": "intermittent"}, "kinds must be"),
        ({"kinds": CHAIN, "marginals": stats.norm}, "kinds has Above.*marginals cannot set it"),
    ],
)
def test_bad_kinds(params, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(**params).fit(prices(100))


def differences_of(x, below=None):
    record = record_of(x)
    kinds = ColumnKinds({upper: Above(lower) for upper, lower in (below or {0: 1}).items()})
    fitting = Fitting(
        record, Stages((), record.width), settings_of(record.width, kinds=kinds), 9, Warnings()
    )
    return Differences.fit(fitting)[0], record


def test_distances_are_taken_and_added_back_from_the_lowest_up():
    x = prices(400).to_numpy()
    stage, record = differences_of(x, {0: 1, 1: 2})
    components = stage.remove(record)
    assert components.values[0] == pytest.approx(np.column_stack([-np.diff(x), x[:, 2]]))
    assert len(np.unique(components.values[0, :, 0])) == len(np.unique(np.diff(x).round(2)[:, 0]))
    assert components.names.variables == ("a - b", "b - c", "c")
    assert np.array_equal(stage.restore(components.values[None], None)[0, 0], x)
    assert stage.sources([[0], [1], [2]]) == [[2, 1, 0], [2, 1], [2]]


def test_the_correction_moves_sums_to_the_record_s_quantiles_by_half_the_distance_at_most(rng):
    lower = rng.standard_normal(1000)
    x = np.column_stack([lower + 3, lower])
    stage, record = differences_of(x)
    corrected = stage.corrected(record, lambda: record_of(x * [1.2, 1]))
    components = np.array([[[[2.6, 1], [0.4, 3.2], [-1, 3.6]]]])
    assert corrected.restore(components, None)[0, 0, :, 0] == pytest.approx([3, 3.4, 3.6])
    expected = np.quantile(x[:, 0], np.linspace(0.01, 0.99, 50), method="hazen")
    assert stage.sums[0, 0] == pytest.approx(expected)


def test_a_coarse_gauge_keeps_its_readings_unless_that_breaks_the_order():
    stage, _ = differences_of(np.column_stack([np.repeat([0.6, 1.1, 1.7, 2.2], 3), np.zeros(12)]))
    components = np.array([[[[0.8, 0], [1.5, 0], [0.1, 1.2], [0.3, 0], [3, 0]]]])
    assert stage.restore(components, None)[0, 0, :, 0] == pytest.approx([0.6, 1.7, 1.3, 0.3, 3])


def test_columns_that_are_seldom_seen_together_are_refused():
    x = np.array([[2, 1], [3, 1], [4, np.nan], [np.nan, 0]])
    with pytest.raises(ValueError, match="observed together only 2 times"):
        differences_of(x)
