import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, compare
from tests.support.inputs import ar1, tolerant


def compared(x, count=30, **options):
    return compare(x, VSTAPSurrogate().fit(x).sample(None, count, 0), **options)


def test_volatility_clustering_is_flagged(rng):
    returns = rng.standard_normal((3000, 1)) * np.exp(ar1(0.95, 3000, 1, seed=1) / 2)
    assert "volatility that clusters, set innovations=" in " ".join(repr(compared(returns)).split())


@pytest.mark.slow
@tolerant
@pytest.mark.parametrize(
    ("name", "hint"),
    [("rain_hourly_philadelphia", "Spells:"), ("flow_daily_delaware", "Storage:")],
)
def test_the_known_discrepancies_on_real_records_are_printed(record, name, hint):
    assert hint in repr(compared(record(name).iloc[:, -1], 50))


@pytest.mark.slow
def test_draws_from_the_model_itself_are_rarely_flagged():
    runs = 60
    model = VSTAPSurrogate(1).fit(np.maximum(ar1(0.6, 300, 2), 0))
    drawn = model.sample(None, 21 * runs, 0).reshape(runs, 21, 300, 2)
    alarms = sum(not compare(each[0], each[1:]).misses.empty for each in drawn)
    assert alarms <= stats.binom.ppf(0.999, runs, 0.05)


def test_a_users_function_gets_each_variable_with_its_dates(weather):
    drawn = VSTAPSurrogate().fit(weather).sample(None, 100, 0)
    table = compare(weather, drawn, statistics={"July": lambda x: x[x.index.month == 7].mean()})
    in_july = drawn["temp_max"][drawn.index.get_level_values("date").month == 7]
    band = in_july.groupby("realization").mean().quantile([0.025, 0.5, 0.975])
    row = table.statistics.loc[("July", "temp_max")]
    assert row["record"] == pytest.approx(weather["temp_max"][weather.index.month == 7].mean())
    assert list(row[["low", "median", "high"]]) == pytest.approx(list(band))
    assert row["outside"]
    assert ("July", "temp_max") in table.misses.index


def test_a_long_sample_is_cut_into_stretches_like_the_record():
    x = ar1(0.5, 200, 1)
    long = VSTAPSurrogate(1).fit(x).sample(200 * 40, random_state=0)
    table = compare(x, long, statistics=np.max).statistics
    assert table["median"].item() == np.median(long.reshape(40, 200).max(axis=1))


def test_spells_are_run_by_default_only_on_variables_with_zeros(weather):
    assert list(compared(weather).statistics.loc["mean dry spell"].index) == ["precipitation"]
    assert len(compared(weather, statistics="spells").statistics.loc["mean dry spell"]) == 4


def test_too_few_realizations_give_no_verdict(weather):
    assert "draw 20 realizations or more" in repr(compared(weather, 3))


def test_an_unknown_name_lists_the_known_ones(weather):
    with pytest.raises(ValueError, match="statistics.*'storage'.*'droughts'"):
        compared(weather, 2, statistics=["droughts"])


def test_labels_are_escaped_in_html():
    html = compared(pd.DataFrame({"<i>x</i>": ar1(0.5, 200)}))._repr_html_()
    assert "<table" in html
    assert "&lt;i&gt;x" in html
    assert "<i>" not in html


def test_the_statistics_of_dependence_are_those_of_pandas():
    values = np.exp(ar1(0.8, 2922, 3) + ar1(0.5, 2922, 1, seed=1) * [1, 1, -1])
    X = pd.DataFrame(values, pd.date_range("2001", periods=2922), ["a", "b", "c"])
    found = compare(X, X).statistics["record"]

    is_low = X["a"] < X["a"].quantile(0.1, "higher")
    n_spells = np.sum(is_low & ~is_low.shift(fill_value=False))
    assert found["mean spell in the lowest 10%", "a"] == pytest.approx(is_low.sum() / n_spells)
    minima = X["b"][:2920].groupby(np.arange(2920) // 365).min()
    assert found["mean 365-step minimum", "b"] == pytest.approx(minima.mean())
    in_heat = X["a"][X["b"] > X["b"].quantile(0.99)]
    assert found["mean in the highest 1% of b", "a"] == pytest.approx(in_heat.mean())
    assert ("mean in the highest 1% of b", "b") not in found
    summer = X[X.index.month.isin([6, 7, 8])].corr()["a"]
    expected = (summer["b"] - summer["c"]) / 2
    assert found["correlation with the others in June to August", "a"] == pytest.approx(expected)


@tolerant
def test_load_that_fails_to_rise_in_heat_is_flagged_with_its_remedy():
    temperature, noise = ar1(0.7, 3000, 2).T
    X = pd.DataFrame({"load": temperature**2 + noise, "temperature": temperature})
    hint = compared(X).misses.loc[("mean in the highest 1% of temperature", "load"), "hint"]
    assert "innovations='empirical'" in hint


def test_changes_are_those_of_pandas(rng):
    x = pd.Series(ar1(0.8, 120), pd.date_range("2000", periods=120, freq="MS"))
    x[rng.random(120) < 0.1] = np.nan
    table = compare(x, [x] * 2, statistics="changes").statistics["record"]
    expected = [x.diff().abs().mean(), x.diff().autocorr(1), x.diff().autocorr(12)]
    np.testing.assert_allclose(table, expected)
