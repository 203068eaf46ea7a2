import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Above, Angle, Intermittent, VSTAPSurrogate, VSTAPWarning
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
