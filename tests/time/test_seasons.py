import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning, compare
from tests.support.inputs import METHODS, ar1, framed, tolerant
from tests.support.references import rms

LINKS = 0.8 * np.cos(np.arange(12))


def periodic(years=200):
    """A periodic AR(1) with lag-1 correlation LINKS[month], and a level that tells the month."""
    z = np.random.default_rng(0).standard_normal(12 * years)
    for t in range(1, len(z)):
        z[t] = LINKS[t % 12] * z[t - 1] + np.sqrt(1 - LINKS[t % 12] ** 2) * z[t]
    index = pd.date_range("1800-01-01", periods=len(z), freq="MS")
    return pd.Series(z + 20 * index.month, index, name="x").to_frame()


def by_month(x, lag):
    return np.array(
        [
            [[x[i][x.index.month == m].corr(x[j].shift(lag)) for j in x] for i in x]
            for m in range(1, 13)
        ]
    )


def test_correlations_cross_the_season_boundaries():
    x = periodic()[3:]
    model = VSTAPSurrogate(1, season="month").fit(x)
    assert model.var_coefs_.shape == (12, 1, 1, 1) and model.feasible_bounds_.shape == (12, 2, 1, 1)
    assert model.target_correlations_[:, 1] == pytest.approx(by_month(x, 1), abs=1e-3)
    assert model.target_correlations_[:, 1].ravel() == pytest.approx(LINKS, abs=4 / np.sqrt(200))
    drawn = model.sample(12 * 3000, random_state=0)
    assert by_month(drawn, 1) == pytest.approx(
        model.implied_correlations_[:, 1], abs=4 / np.sqrt(3000)
    )
    assert np.array_equal(np.rint(drawn["x"] / 20), drawn.index.month)


@pytest.mark.parametrize("season", ["month", 12])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_lines_up_with_the_calendar(method, season):
    x = periodic(60)
    model = VSTAPSurrogate(2, method=method, season=season, random_state=0).fit(x)
    many = model.sample(n_realizations=20)
    for drawn in many.loc[19], model.transform(x[5:]):
        assert np.array_equal(np.rint(drawn["x"] / 20), drawn.index.month)
    assert many.loc[0].equals(model.sample())
    report = compare(x, many, 2, season=season)
    assert report.realization_error < 0.005 if method == "matched" else report.ensemble_error < 0.06
    with pytest.warns(VSTAPWarning, match="yearly cycle"):
        assert model.score(x[305:]) > VSTAPSurrogate(2).fit(x).score(x[305:])


@pytest.mark.parametrize(
    ("freq", "season", "zone"),
    [("D", "month", None), ("h", "hour", "Europe/Oslo"), ("B", "dayofweek", None)],
)
@tolerant
def test_every_step_has_its_seasons_marginal(freq, season, zone):
    index = pd.date_range("2021-01-01", periods=2400, freq=freq, tz=zone)
    z, flip = (
        ar1(0.8, 2400, 2),
        np.where(getattr(index, season.replace("dayofweek", "day_of_week")) % 2, 1, -1),
    )
    x = framed(np.column_stack([z[:, 0], 0.95 * flip * z[:, 0] + 0.3 * z[:, 1]]), index)
    model = VSTAPSurrogate(2, None, season=season, marginals=stats.norm()).fit(x)
    drawn = model.sample(None, 1000, random_state=0).to_numpy().reshape(1000, -1)
    assert drawn.var(axis=0) == pytest.approx(1, abs=5.5 * np.sqrt(2 / 1000))


@tolerant
def test_daily_data_by_month_keeps_its_cycle_and_dry_days(weather):
    drawn = VSTAPSurrogate(2, season="month").fit(weather).sample(146_100, random_state=0)
    dry, warm = (
        [f(x).groupby(x.index.month).mean().to_numpy() for x in (drawn, weather)]
        for f in (lambda x: x["precipitation"] == 0, lambda x: x["temp_max"])
    )
    assert dry[0] == pytest.approx(dry[1], abs=0.03) and warm[0] == pytest.approx(warm[1], abs=0.5)
    anomaly = drawn["temp_max"].groupby(drawn.index.month).transform(stats.zscore)
    assert anomaly[drawn.index.day == 1].corr(anomaly.shift()) > 0.4


@pytest.mark.parametrize(
    "params", [*({"method": m} for m in METHODS), {"marginals": {"precipitation": stats.gamma}}]
)
@tolerant
def test_a_season_that_is_always_dry(weather, params):
    weather.loc[weather.index.month == 7, "precipitation"] = 0
    drawn = VSTAPSurrogate(1, season="month", **params).fit(weather).sample(random_state=0)
    assert (drawn.loc[drawn.index.month == 7, "precipitation"] == 0).all() and drawn.notna().all(
        axis=None
    )


def test_monthly_flows_over_4000_years(record):
    flows = record("flow_monthly_delaware")
    drawn = VSTAPSurrogate(1, season="month").fit(flows).sample(48_000, random_state=0)
    assert all(rms(by_month(drawn, lag) - by_month(flows, lag)) < 0.03 for lag in (0, 1))
    means = [x.groupby(x.index.month).mean().to_numpy() for x in (drawn, flows)]
    assert means[0] == pytest.approx(means[1], rel=0.04)


@tolerant
def test_seasons_that_cannot_be_had(weather):
    with pytest.raises(ValueError, match="needs dates"):
        VSTAPSurrogate(season="month").fit(weather.to_numpy())
    with pytest.raises(ValueError, match="takes one value"):
        VSTAPSurrogate(season="hour").fit(weather)
    with pytest.raises(ValueError, match="3 full cycles"):
        VSTAPSurrogate(season=1000).fit(weather)
    with pytest.raises(ValueError, match="reaches month 4"):
        VSTAPSurrogate(1, season="month").fit(weather[:91]).sample(120)
