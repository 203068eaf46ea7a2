import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Above, Intermittent, VSTAPSurrogate, lagged_correlations
from sktime_vstap._math.correlation.goal import Departures
from sktime_vstap._math.marginals.segments import Moments
from sktime_vstap._math.stages.rain.split import WetAndAmount
from sktime_vstap.exceptions import silenced
from tests.support.builders import record_of
from tests.support.inputs import ar1, rain_of, tolerant
from tests.support.references import departures, plain_correlations


def showers(length=20_000):
    """Two gauges with long spells and amounts that soon forget, and a column linked to both."""
    z = ar1(0.9, length, 3) @ [[0.8, 0.8, 0.5], [0.6, 0, 0], [0, 0.6, 0.2]]
    e = ar1(0.2, length, 3, seed=1) @ [[0.7, 0.7, -0.4], [0.7, 0, 0], [0, 0.7, 0.6]]
    rain = (z[:, :2] > 0.6) * np.exp(0.3 * z[:, :2] + 0.6 * e[:, :2])
    columns = {"a": rain[:, 0], "b": rain[:, 1], "wind": np.exp(0.4 * (z[:, 2] + e[:, 2]))}
    return pd.DataFrame(columns, pd.date_range("1950-01-01", periods=length))


KINDS = {"a": Intermittent(), "b": Intermittent()}


@pytest.mark.parametrize("params", [{}, {"cycles": "year"}, {"season": "quarter"}, {"memory": 30}])
def test_both_the_wet_steps_and_the_values_have_the_record_s_correlations(params):
    X = showers()
    model = VSTAPSurrogate(2, kinds=KINDS, **params).fit(X)
    drawn = model.sample(400_000, random_state=0)
    # The sample's correlations have a standard error of about 0.003.
    for view in (lambda x: x), (lambda x: x.assign(a=x["a"] > 0, b=x["b"] > 0)):
        expected = lagged_correlations(view(X), 2)
        assert lagged_correlations(view(drawn), 2) == pytest.approx(expected, abs=0.015)
    assert stats.ks_2samp(drawn["a"][drawn["a"] > 0], X["a"][X["a"] > 0]).statistic < 0.012
    assert model.implied_correlations_ == pytest.approx(model.target_correlations_, abs=0.03)


def test_amounts_are_larger_within_a_spell_than_at_its_end():
    drawn = VSTAPSurrogate(2, kinds=KINDS).fit(showers()).sample(100_000, random_state=0)["a"]
    wet = drawn > 0
    goes_on = drawn.shift(-1) > 0
    assert drawn[wet & goes_on].mean() > 1.05 * drawn[wet & ~goes_on].mean()


def test_a_family_is_fitted_to_the_amounts():
    X = showers(3000)[["a"]]
    model = VSTAPSurrogate(1, kinds=Intermittent(), marginals=stats.gamma).fit(X)
    assert model.components_ == ["a: amount", "a: wet"]
    assert model.marginals_[0].mean() == pytest.approx(X["a"][X["a"] > 0].mean(), rel=1e-3)


def test_a_wet_history_makes_rain_likelier():
    X = showers(5000)
    model = VSTAPSurrogate(1, kinds=KINDS).fit(X)
    last_wet = X.index[(X[["a", "b"]] > 0).all(axis=1)][-1]
    last_dry = X.index[(X[["a", "b"]] == 0).all(axis=1)][-1]
    wet, dry = (
        (model.sample(1, 500, random_state=0, history=X[:last])["a"] > 0).mean()
        for last in (last_wet, last_dry)
    )
    assert wet > 0.6 and dry < 0.2


@tolerant
@pytest.mark.parametrize("params", [{}, {"season": "month"}, {"cycles": "year"}])
def test_columns_that_are_never_seldom_or_always_wet(params):
    X = showers(1500)
    X = X.assign(never=0, once=0, summer=X["a"] * X.index.month.isin([6, 7, 8]), copy=2 * X["a"])
    X.iloc[700, 4] = 5
    drawn = VSTAPSurrogate(1, kinds=Intermittent(), **params).fit(X).sample(20_000, random_state=0)
    assert drawn.dtypes.equals(X.dtypes) and np.isfinite(drawn).all(axis=None)
    assert not drawn["never"].any() and set(drawn["once"]) == {0, 5} and (drawn["wind"] > 0).all()
    assert drawn["copy"].to_numpy() == pytest.approx(2 * drawn["a"].to_numpy(), rel=1e-3)
    if params:
        assert (drawn["summer"][drawn.index.month == 1] > 0).mean() < 0.01


def test_a_negative_value_is_refused():
    X = showers(100)
    X.iloc[7, 1] = -1
    with pytest.raises(ValueError, match="column 'b', which is negative at time step 7"):
        VSTAPSurrogate(kinds=KINDS).fit(X)


def test_rain_whose_spread_changes_from_step_to_step_keeps_its_correlations():
    x = rain_of(ar1(0.7, 24_000), [-0.8], [0.4]) * np.exp(
        0.7 * np.cos(np.arange(24_000) * np.pi / 3)
    )
    model = VSTAPSurrogate(1, cycles=6, kinds=Intermittent()).fit(x[:, None])
    drawn = departures(model.sample(10 * 24_000, None, 0), 6)
    expected = plain_correlations(departures(x[:, None], 6), 1)
    assert plain_correlations(drawn, 1) == pytest.approx(expected, abs=0.02)


SPLIT = WetAndAmount((0,), 2)


def test_a_column_is_split_and_restored():
    record = record_of([[0, 7], [2.5, 8], [np.nan, 9]])
    components = SPLIT.remove(record)
    expected = [[np.nan, 7, 0], [2.5, 8, 1], [np.nan, 9, np.nan]]
    assert components.values[0] == pytest.approx(np.array(expected), nan_ok=True)
    assert components.occasional == (0,) and SPLIT.sources([[0], [1], [2]])[:2] == [[0, 2], [1]]
    assert SPLIT.restore(np.array([[4.0, 7, 0], [2.5, 8, 1]]), None).tolist() == [[0, 7], [2.5, 8]]
    assert SPLIT.integer_ranges(np.array([[2.0, 9], [3, 4], [0, 1]])).tolist() == [[0, 9], [3, 4]]


def test_a_dry_season_borrows_the_quantiles_of_the_other():
    rain = np.ravel([[1, 2, 3, 4, 5, 6, 7, 8], [0, 0, 9, 0, 0, 0, 0, 0]], "F")
    values = SPLIT.of_training(record_of(np.column_stack([rain, rain]), period=2)).values[0]
    assert values[1::2, 0] == pytest.approx([3, 7, 9, *[np.nan] * 5], nan_ok=True)
    assert values[:, 2].sum() == 9


def test_the_aim_is_the_correlation_of_the_whole_variable_over_the_spread_that_steps_share():
    x = np.column_stack([rain_of(ar1(0.7, 400), [0], [0.5]), ar1(0.5, 400)])
    components = SPLIT.remove(record_of(x))
    share, amount, of_amount = (np.resize(each, 400) for each in ([0.3, 0.7], [1, 2], [2, 1]))
    moments = Moments(
        np.array([[amount, 0 * share, share]]), np.array([[of_amount, share**0, share**0]])
    )
    departures = Departures(components, components.anomalies(), lambda: moments)
    aim = SPLIT.aim(np.full((1, 1, 2, 3, 3), 0.123), departures)[0, 0]

    of_whole = plain_correlations(np.column_stack([x[:, 0] - share * amount, x[:, 1]]), 1)
    variance = share[:2] * (of_amount[:2] ** 2 + amount[:2] ** 2) - (share * amount)[:2] ** 2
    overlap = np.sqrt(variance.prod()) / variance.mean()
    assert aim[1, 0, 0] == pytest.approx(of_whole[1, 0, 0] / overlap)
    assert [aim[1, 0, 1], aim[1, 1, 0]] == pytest.approx(
        [of_whole[1, 0, 1], of_whole[1, 1, 0]], rel=1e-3
    )
    assert [aim[1, 0, 2], aim[1, 2, 0], aim[1, 1, 2], aim[0, 0, 0]] == [0, 0, 0.123, 1]


@pytest.mark.parametrize("correlation", ["pearson", "spearman", "normal_scores"])
@pytest.mark.parametrize(("rho", "params"), [(0.95, {}), (-0.99, {}), (0.9, {"cycles": 365})])
@tolerant
def test_rain_keeps_its_correlation_with_a_column_that_decides_it(correlation, rho, params):
    a, b = ar1(0.6, 4000, 2).T
    X = pd.DataFrame(
        {"rain": np.round(5 * a.clip(0) ** 1.4, 1), "h": rho * a + (1 - rho**2) ** 0.5 * b}
    )
    model = VSTAPSurrogate(1, kinds={"rain": Intermittent()}, correlation=correlation, **params)
    drawn = model.fit(X).sample(100_000, random_state=0)
    found, wanted = (lagged_correlations(x, 1, correlation=correlation) for x in (drawn, X))
    assert found == pytest.approx(wanted, abs=0.025)
    assert drawn["rain"].mean() == pytest.approx(X["rain"].mean(), rel=0.04)


@pytest.mark.parametrize("marginal", [stats.poisson, stats.nbinom, stats.poisson(1.2), stats.norm])
@tolerant
def test_a_distribution_of_amounts_adds_no_zeros_and_no_negative_values(marginal, rng):
    X = rng.poisson(1.2, (3000, 1))
    model = VSTAPSurrogate(1, kinds=Intermittent(), marginals=marginal).fit(X)
    drawn = model.sample(100_000, random_state=0)
    assert np.mean(drawn <= 0) == pytest.approx(np.mean(X == 0), abs=0.005)
    assert drawn.mean() == pytest.approx(X.mean(), abs=0.03)


def test_a_clipped_correlation_is_one_between_minus_1_and_1(weather):
    kinds = {"precipitation": Intermittent(), "temp_max": Above("temp_min")}
    with silenced() as messages:
        VSTAPSurrogate(1, season="month", kinds=kinds).fit(weather)
    clipped = re.findall(r"clipped by \S+ to (\S+)", " ".join(messages))
    assert clipped and np.abs(np.array(clipped, float)).max() <= 1
    assert "the amount part of column 'precipitation'" in messages[0]
