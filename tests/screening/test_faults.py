import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._screening.faults import Screening
from sktime_vstap.datasets import load_seattle_weather, make_var2_2, make_var5_4
from sktime_vstap.exceptions import silenced
from tests.support.builders import record_of, said
from tests.support.inputs import ar1, framed, noise, tolerant

HOURS = pd.date_range("2021", periods=8760, freq="h")
DAILY = 2 * np.sin(2 * np.pi * HOURS.hour / 24)
WEEKLY = 3.0 * (HOURS.day_of_week >= 5)
YEARLY = 2 * np.sin(2 * np.pi * HOURS.day_of_year / 365)


def messages(x, order=1, **params):
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate(order, **params).fit(x)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("cycle", "name", "season"),
    [(DAILY, "daily", "hour"), (WEEKLY, "weekly", "dayofweek"), (YEARLY, "yearly", "month")],
)
def test_a_strong_cycle_is_named_with_its_size_until_it_is_modelled(cycle, name, season):
    x = noise(HOURS) + cycle
    (message,) = messages(x)
    share = (
        x.groupby(getattr(HOURS, season.replace("of", "_of_"))).transform("mean").var() / x.var()
    )
    assert f"A {name} cycle makes up {share:.0%}" in message and f"season={season!r}" in message
    assert VSTAPSurrogate(1, season=season).fit(x).season == season


def test_a_second_cycle_gets_a_remedy_that_is_not_in_use():
    (message,) = messages(noise(HOURS) + DAILY + YEARLY, season="hour")
    assert "yearly" in message and "Set season" not in message and "cycles=" in message


def test_seattle_is_told_of_its_year():
    assert "yearly cycle makes up 75%" in messages(load_seattle_weather())[0]


@pytest.mark.parametrize("season", [None, "month"])
@pytest.mark.parametrize("name", ["flow_daily_delaware", "flow_monthly_delaware"])
@pytest.mark.parametrize("factors", [(1, 0.5), (0.5, 1)])
def test_a_trend_that_halves_or_doubles_a_river(record, name, factors, season):
    flow = record(name).iloc[:, 0]
    (message,) = messages(flow * np.linspace(*factors, len(flow)), season=season)
    assert "not stationary: a trend takes" in message and "season=" not in message


def test_a_trend_in_data_of_either_sign():
    (message,) = messages(ar1(0.5, 2000, 1) + np.linspace(-1, 1, 2000)[:, None])
    first, last = map(float, message.split("from ")[1].split(",")[0].split(" to "))
    assert (first, last) == pytest.approx((-1, 1), abs=0.3)


def test_stationary_records_stay_quiet():
    """A warning is an error here. Trends have a false alarm rate of at most 1 in 100."""
    days = pd.date_range("2000", periods=4096)
    for seed in range(10):
        for x in (
            *(
                make(4096, power, random_state=seed)
                for make in (make_var2_2, make_var5_4)
                for power in (2, 3)
            ),
            np.exp(ar1(0.9, 4096, 2, seed=seed) / 2),
            ar1(0.9, 400, 2, seed=seed),
        ):
            model = VSTAPSurrogate(1, None, method="matched").fit(pd.DataFrame(x, days[: len(x)]))
            assert model.n_features_in_ == x.shape[1]


def test_remedies_in_use_are_not_offered():
    x = ar1(0, 500, 2) @ [[1, -1], [0, 0.3]]
    assert "n_breakpoints" not in messages(x, 0, n_breakpoints=None, marginals=stats.lognorm(1))[0]
    wide = pd.DataFrame(ar1(0.5, 12, 15), pd.date_range("2000", periods=12))
    assert "order," not in messages(wide, 0)[0].split(". ")[-1]
    drifting = noise(HOURS) + np.linspace(0, 20, 8760)
    assert "et season=" not in messages(drifting, season="hour")[0]


@pytest.mark.parametrize(
    ("name", "message"), [("macro_us", "not stationary"), ("eeg_eye_state", "outliers")]
)
@tolerant
def test_unsuitable_records_are_pointed_out(record, name, message):
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate().fit(record(name))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x + np.linspace(0, 12, 1000), "not stationary.*'b'.*diff"),
        (lambda x: 40909 + x.index, "'b'.*equal steps.*make it the index"),
        (lambda x: x.mask(x.index == 7, 500.0), "outliers.*'b'.*NaN"),
        (lambda x: x.mask(x.index % 50 == 0, -9999.0), "-9999 occurs 20 times in column 'b'"),
    ],
)
def test_hard_records_are_pointed_out(spoil, message):
    x = framed(ar1(0.5, 1000, 2))
    with pytest.warns(VSTAPWarning, match=message) as caught:
        VSTAPSurrogate(method="matched").fit(x.assign(b=spoil(x["b"])))
    assert caught[0].filename == __file__


def screened(x):
    record = record_of(x)
    return said(Screening((), "Take it out"), record, record, record.anomalies())


@pytest.mark.parametrize(
    ("size", "length", "found"), [(30, 1000, True), (26, 1000, False), (30, 199, False)]
)
def test_three_outliers_that_hold_seven_tenths_of_the_variance(size, length, found):
    x = ar1(0, length)
    x[[5, 60, 90]] = size, -size, size
    share = np.sum(stats.zscore(x)[[5, 60, 90]] ** 2) / length
    assert (
        f"3 values hold {share:.0%} of the variance of column 'a' (time steps 5, 60, 90)"
        in screened(x)
    ) == found
    assert "outliers" not in screened(x * (np.abs(x) > 9))


@pytest.mark.parametrize(("size", "found"), [(3, True), (2.5, False)])
def test_drift_is_the_share_of_the_variance_between_fifths(size, found):
    x = ar1(0, 1000) + size * np.repeat([0, 1, 0, 1, 0], 200)
    x[:50] = np.nan
    means = pd.Series(x).groupby(np.arange(1000) // 200).transform("mean")
    share = means[50:].var() / x[50:].var(ddof=1)
    assert (f"make up {share:.0%}" in screened(x)) == found == (share > 0.65)
    assert not screened(np.arange(10.0)) and "equal steps" in screened(np.arange(15.0))


def panel_of(levels, persistence=0.0, length=120):
    days = pd.date_range("2020", periods=length)
    noise = ar1(persistence, length, len(levels))
    return [pd.Series(level + own, days) for level, own in zip(levels, noise.T)]


@pytest.mark.parametrize("levels", [10 * np.arange(8), [0, 3, 1, -2] * 5])
def test_series_that_differ_in_level_are_told_so_and_nothing_else(levels):
    with silenced() as messages:
        VSTAPSurrogate(2).fit(panel_of(levels))
    (message,) = messages
    assert "differ in level" in message and "random_effects=True" in message


def test_short_series_of_a_persistent_process_differ_in_level_as_samples_do():
    with silenced() as messages:
        VSTAPSurrogate(1).fit(panel_of(np.zeros(60), 0.97, length=20))
    assert not messages


@pytest.mark.parametrize("params", [{}, {"cycles": "year"}, {"cycles": 365.25}])
def test_a_column_that_is_never_measured_in_winter_is_reported(params):
    days = pd.date_range("2001", "2004-12-31")
    X = pd.DataFrame(ar1(0.5, len(days), 2), days, ["a", "b"])
    X.loc[days.month < 4, "b"] = np.nan
    with pytest.warns(VSTAPWarning, match="values of column 'b' in only (75|83)% of the"):
        VSTAPSurrogate(1, **params).fit(X)


def test_a_missing_value_code_is_found_in_the_user_s_column_under_a_trend():
    x = np.append(20 + ar1(0.5, 300) + np.linspace(0, 3, 300), -999)[:, None]
    with pytest.warns(VSTAPWarning, match="-999 occurs 1 times in column 0"):
        VSTAPSurrogate(1, trend="linear").fit(x)


@pytest.mark.parametrize(
    ("params", "remedy"),
    [
        ({}, "Set trend='smooth', or"),
        ({"method": "rank"}, "with method='quantile'"),
        ({"trend": "linear"}, "that. Set trend='smooth',"),
        ({"trend": {0: "linear"}}, "that. Give that column a trend"),
    ],
)
def test_the_remedy_for_drift_is_one_that_is_left(params, remedy):
    bowl = ar1(0, 500) / 9 + np.linspace(-2, 2, 500) ** 2 - 1
    with pytest.warns(VSTAPWarning, match=remedy):
        VSTAPSurrogate(1, **params).fit(np.column_stack([ar1(0.5, 500), bowl]))
