import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Above, Angle, Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.marginals.fitted import MarginalChoices
from sktime_vstap._math.marginals.tails import BOTH_SIDES
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.stages.above import Differences
from sktime_vstap._math.stages.base import Intervals, Stages
from sktime_vstap._math.stages.ranges import sources
from tests.support.builders import fitting_of, model_of, record_of, settings_of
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


def differences_of(x, below=None, **changes):
    """The stages, which do not keep to the record's range unless ``tail`` is None."""
    record = record_of(x)
    kinds = ColumnKinds({upper: Above(lower) for upper, lower in (below or {0: 1}).items()})
    tails = dict.fromkeys(range(record.width) if changes.get("tail", True) else (), BOTH_SIDES)
    choices = MarginalChoices((None,) * record.width, tails)
    settings = settings_of(record.width, kinds=kinds, marginals=choices)
    return *Differences.fit(fitting_of(record, settings)), record


def test_distances_are_taken_from_the_highest_down_and_added_back():
    x = prices(400).to_numpy()
    stage, record = differences_of(x, {1: 2, 0: 1})
    stages = Stages((stage,), 3)
    components = stages.of_training(record)
    assert components.values[0] == pytest.approx(np.column_stack([-np.diff(x), x[:, 2]]))
    assert len(np.unique(components.values[0, :, 0])) == len(np.unique(np.diff(x).round(2)[:, 0]))
    assert components.names.variables == ("a - b", "b - c", "c")
    assert components.names.column(0) == "the distance of column 'a' above 'b'"
    restored = stage.restore(components.values[None], None)
    assert np.array_equal(restored[0, 0], x)
    assert sources(stages, 3) == [[2, 1, 0], [2, 1], [2]]
    assert model_of(prices(400), 1, kinds=CHAIN).orders == [(1, 2), (0, 1)]


def test_columns_that_are_seldom_seen_together_are_refused():
    x = np.array([[2, 1], [3, 1], [4, np.nan], [np.nan, 0]])
    with pytest.raises(ValueError, match="observed together only 2 times"):
        differences_of(x)


def humidity(length=1461, rise=0):
    a, b = ar1(0.5, length, 2).T
    high = np.minimum(np.round(90 + 9 * a + rise * np.linspace(-1, 1, length)), 100)
    return pd.DataFrame({"high": high, "low": np.round(high - np.exp(3 + 0.4 * b - 0.2 * a))})


@tolerant
@pytest.mark.parametrize("params", [{}, {"tail": "pareto"}, {"trend": "linear"}, {"cycles": 365}])
def test_the_upper_column_keeps_its_ceiling_and_the_pile_at_it(params):
    X = humidity(rise=2)
    model = VSTAPSurrogate(1, kinds={"high": Above("low")}, **params).fit(X)
    drawn = model.sample(None, 40, random_state=0)
    assert drawn["high"].max() == 100 and (drawn["high"] >= drawn["low"]).all()
    # The sums are whole, so the share is met to half that of one value, which is 0.015.
    assert (drawn["high"] == 100).mean() == pytest.approx((X["high"] == 100).mean(), abs=0.02)
    if not params:
        assert drawn["high"].min() == X["high"].min()


@tolerant
@pytest.mark.parametrize("kinds", [{}, {"snow": Intermittent()}])
def test_shared_zeros_keep_their_share(kinds):
    a, b = ar1(0.4, 1461, 2).T
    total = np.round(6 * (a - 0.1).clip(0) ** 1.3, 1)
    X = pd.DataFrame({"total": total, "snow": np.round(total * (0.2 + 0.6 * b).clip(0, 1), 1)})
    model = VSTAPSurrogate(1, kinds={"total": Above("snow"), **kinds}).fit(X)
    drawn = model.sample(100_000, random_state=0)
    assert (drawn == 0).mean().to_numpy() == pytest.approx((X == 0).mean().to_numpy(), abs=0.01)
    assert drawn["total"].mean() == pytest.approx(total.mean(), rel=0.05)
    assert (drawn["total"] >= drawn["snow"]).all()


@tolerant
@pytest.mark.parametrize("outlier", [-400, 400])
@pytest.mark.parametrize("params", [{}, {"trend": "linear"}])
def test_an_outlier_below_does_not_leak_into_the_upper_column(outlier, params):
    X = prices(1000)[["close", "low"]]
    spoilt = X.copy()
    spoilt.loc[300, "low"] = outlier
    model = VSTAPSurrogate(1, kinds={"close": Above("low")}, random_state=0, **params)
    clean = model.fit(X).sample(20_000)["close"]
    with pytest.warns(VSTAPWarning, match=f"{outlier} in column 'low' at time step 300"):
        drawn = model.fit(spoilt).sample(20_000)["close"]
    assert np.abs(drawn - clean)[:1000].max() < 0.5 * clean.std()
    assert drawn.autocorr() == pytest.approx(clean.autocorr(), abs=0.005)


def test_an_outlier_of_the_upper_column_is_its_own():
    X = prices(1000)[["close", "low"]]
    X.loc[300, "close"] += 15
    model = VSTAPSurrogate(1, kinds={"close": Above("low")}).fit(X)
    assert model.marginals_[0].ppf(1) == pytest.approx((X["close"] - X["low"]).max())


@pytest.mark.parametrize("kind", [Above(["open", "close"]), Above("open", "close")])
def test_a_high_is_above_both_the_open_and_the_close(kind):
    z = ar1(0.7, 2000, 4)
    X = pd.DataFrame({"open": 50 + 3 * z[:, 0] + z[:, 1], "close": 50 + 3 * z[:, 0] - z[:, 1]})
    X["high"] = X.max(axis=1) + np.exp(z[:, 2] / 2)
    X["low"] = X.min(axis=1) - np.exp(z[:, 3] / 2)
    kinds = {"high": kind, "open": Above("low"), "close": Above("low")}
    model = VSTAPSurrogate(1, kinds=kinds, random_state=0).fit(X.round(2))
    assert "high - max(open, close)" in model.components_

    totals = X[["high", "close"]].groupby(X.index // 10).sum()[:20]
    free = model.sample(50_000)
    for drawn in free, model.sample(given=X[["high"]][:200]), model.sample(200, totals=totals):
        body = drawn[["open", "close"]]
        assert (drawn["high"] >= body.max(axis=1)).all()
        assert (drawn["low"] <= body.min(axis=1)).all()
    wicks = [(x["high"] - x[["open", "close"]].max(axis=1)).mean() for x in (free, X)]
    assert wicks[0] == pytest.approx(wicks[1], rel=0.1)


@tolerant
def test_a_known_value_stands_for_the_distances_that_give_it():
    model = model_of(humidity(), 1, kinds={"high": Above("low")})
    (stage,) = model.stages.all_of(Differences)
    components = np.column_stack([np.linspace(0, 40, 500), np.linspace(90, 50, 500).round()])
    values = stage.restore(components[None, None].copy(), None)[0]
    low, high = stage.inverse(Intervals.of_points("given", record_of(values)), Warnings()).bounds
    assert (low <= components + 1e-9).all() and (components <= high + 1e-9).all()
    assert np.array_equal(np.isinf(high[0, :, 0]), values[0, :, 0] == 100)
    assert np.median(high - low, axis=1)[0, 0] < 2


@tolerant
def test_rounding_keeps_within_ends_that_are_a_last_digit_off_the_lattice():
    z = ar1(0.5, 1000, 2)
    low = np.round(10 * z[:, 0])
    high = (low + np.round(5 * np.exp(z[:, 1] / 2))).clip(max=30) / 10
    high[high == 3] = np.nextafter(3, 0)
    X = pd.DataFrame({"low": low.clip(max=25) / 10, "high": high})
    drawn = VSTAPSurrogate(1, kinds={"high": Above("low")}, random_state=0).fit(X).sample(20_000)
    assert drawn["high"].max() == np.nextafter(3, 0)
