import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg, stats

from sktime_vstap import Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap.exceptions import silenced
from tests.support.inputs import STATION_KINDS, ar1, in_months, station, tolerant, trading_hours


def flow(index):
    return pd.Series(np.exp(0.7 * ar1(0.85, len(index))), index, name="flow")


DAYS = pd.date_range("2001-01-01", "2006-12-31")


@pytest.fixture(scope="module")
def river():
    return VSTAPSurrogate(2).fit(flow(DAYS))


def test_gaussian_sums_against_a_dense_solve():
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.7])
    totals = np.array([[4.0], [np.nan], [-3], [0]])
    drawn = model.sample(20, 5000, random_state=0, totals=totals)[..., 0]
    covariance = linalg.toeplitz(0.7 ** np.arange(20))
    sums = np.kron(np.eye(4), np.ones(5))[[0, 2, 3]]
    gain = np.linalg.solve(sums @ covariance @ sums.T, sums @ covariance)
    assert drawn @ sums.T == pytest.approx(np.tile([4, -3, 0], (5000, 1)), abs=1e-12)
    # Both have a standard error of about 0.013.
    assert drawn.mean(axis=0) == pytest.approx([4, -3, 0] @ gain, abs=0.05)
    assert np.cov(drawn.T) == pytest.approx(covariance - covariance @ sums.T @ gain, abs=0.06)


@pytest.mark.parametrize("rule", ["MS", "ME", "QS", "QE", "YS", "YE", "W", "W-WED", "10D", "2MS"])
def test_the_labels_of_resample(river, rule):
    later = flow(pd.date_range("2030-01-01", "2033-12-31"))
    totals = later.resample(rule).sum()[1:-1]
    drawn = river.sample(totals=totals, random_state=0)
    assert (drawn > 0).all()
    pd.testing.assert_series_equal(drawn.resample(rule).sum(), totals, rtol=1e-12, atol=0)


def test_other_spellings_of_months(river):
    totals = flow(DAYS).resample("MS").sum()
    expected = river.sample(totals=totals, random_state=0)
    middles = totals.set_axis(totals.index + pd.Timedelta(days=14))
    for other in totals.to_period(), middles, totals.set_axis(totals.index.strftime("%Y-%m")):
        assert river.sample(totals=other, random_state=0).equals(expected)
    assert len(river.sample(totals=totals[1:2])) == 28


@pytest.mark.parametrize(
    ("index", "rule"),
    [
        (pd.date_range("2021-03-01", periods=24 * 280 + 1, freq="h", tz="Europe/Rome")[:-1], "D"),
        (trading_hours(), "D"),
        (in_months([6, 7, 8]), "YS"),
        (pd.bdate_range("2001-01-01", "2003-12-31"), "ME"),
        (pd.date_range("1901", periods=600, freq="ME"), "YS"),
        (pd.timedelta_range(0, periods=1200, freq="min"), "h"),
    ],
)
def test_other_clocks(index, rule):
    x = flow(index)
    totals = x.resample(rule).sum()
    drawn = VSTAPSurrogate(1).fit(x).sample(totals=totals, random_state=0)
    assert drawn.index[: len(index)].equals(index)
    assert drawn.resample(rule).sum().to_numpy() == pytest.approx(totals.to_numpy(), rel=1e-12)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_calendars(calendar):
    time = xr.date_range("2001", "2004", calendar=calendar, use_cftime=True, inclusive="left")
    x = xr.DataArray(np.exp(ar1(0.8, len(time), 2)), {"time": time, "site": ["a", "b"]})
    totals = x.sel(site=["b"]).resample(time="MS").sum()
    drawn = VSTAPSurrogate(1).fit(x).sample(totals=totals, random_state=0)
    xr.testing.assert_allclose(drawn.sel(site=["b"]).resample(time="MS").sum(), totals, rtol=1e-12)


def test_periods_join_and_the_marginal_holds(river):
    x = flow(DAYS)
    drawn = river.sample(None, 30, random_state=0, totals=x.resample("MS").sum())
    steps = np.log(drawn).groupby(level=0).diff().abs()
    first = drawn.index.get_level_values(1).day == 1
    assert steps[first].mean() == pytest.approx(steps[~first].mean(), rel=0.1)
    assert stats.ks_2samp(drawn, x).statistic < 0.03
    assert drawn.loc[0].equals(river.sample(random_state=0, totals=x.resample("MS").sum()))


def test_zero_and_free_periods(river):
    totals = pd.Series([30, 0, np.nan, 50], pd.date_range("2010-01-01", periods=4, freq="MS"))
    sums = river.sample(None, 20, 0, totals=totals).unstack(0).resample("MS").sum().to_numpy()
    assert sums[[0, 3]] == pytest.approx(np.tile([[30], [50]], 20)) and not sums[1].any()
    assert sums[2].std() > 1


@pytest.mark.parametrize("params", [{}, {"kinds": Intermittent()}])
@tolerant
def test_whole_amounts_of_rain_stay_whole_and_mostly_zero(params):
    hours = pd.date_range("2001-01-01", periods=24 * 400, freq="h")
    rain = pd.Series(
        np.maximum(np.exp(2 * ar1(0.9, len(hours))) - 10, 0).round().astype(int), hours
    )
    totals = rain.resample("D").sum()
    model = VSTAPSurrogate(2, **params).fit(rain)
    drawn = model.sample(totals=totals, random_state=0)
    assert drawn.dtype == int and drawn.min() == 0 and drawn.resample("D").sum().equals(totals)
    assert (drawn > 0).mean() == pytest.approx((rain > 0).mean(), rel=0.25)
    halves = model.sample(totals=totals / 2, random_state=0)
    assert halves.resample("D").sum().to_numpy() == pytest.approx(totals.to_numpy() / 2)


def test_a_support_is_kept_to():
    model = VSTAPSurrogate.from_spec([stats.uniform(2, 1), stats.bernoulli(0.3)], np.eye(2))
    totals = np.array([[29.9, 10], [20.1, 1], [25, 0]])
    drawn = model.sample(30, 10, random_state=0, totals=totals)
    assert drawn.reshape(10, 3, 10, 2).sum(axis=2) == pytest.approx(np.tile(totals, (10, 1, 1)))
    assert 2 <= drawn[..., 0].min() < drawn[..., 0].max() <= 3 and set(drawn[..., 1].flat) == {0, 1}
    with pytest.raises(ValueError, match="column 0 in period 1 is 31.*between 20 and 30"):
        model.sample(20, totals=[[25, np.nan], [31, np.nan]])


@tolerant
@pytest.mark.parametrize("columns", [["rain", "low", "high"], ["high"], ["low"]])
def test_with_everything_else(columns):
    X = station()
    model = VSTAPSurrogate(2, cycles="year", memory=40, trend="linear", kinds=STATION_KINDS).fit(X)
    wanted = X["2002-03":"2002-08"]
    totals = wanted[columns].resample("MS").sum()
    given = wanted[20:50].mask(ar1(0, 30, 4) > 0)
    drawn = model.sample(totals=totals, given=given, history=X[:"2002-02-20"], random_state=0)
    assert drawn[columns].resample("MS").sum().to_numpy() == pytest.approx(totals.to_numpy())
    assert drawn[20:50].where(given.notna()).equals(given)
    assert (drawn["high"] >= drawn["low"]).all() and (drawn["rain"] >= 0).all()


def test_totals_that_cannot_be_met(river):
    totals = flow(DAYS)[:90].resample("MS").sum()
    with pytest.raises(ValueError, match="'flow' in period 2001-02-01.*is -1 and cannot be met"):
        river.sample(totals=totals.mask(totals.index.month == 2, -1))
    with pytest.raises(ValueError, match="period 2001-01-01.*cannot be met"):
        river.sample(totals=totals / 10, given=flow(DAYS)[:20])
    with pytest.warns(VSTAPWarning, match="scaled past its range"):
        drawn = river.sample(totals=totals * 100, random_state=0)
    assert drawn.sum() == pytest.approx(100 * totals.sum())


def test_totals_that_cannot_be_read(river):
    with pytest.raises(ValueError, match="Pass n_samples, as a multiple of 3"):
        river.sample(totals=[30, 30, 30])
    with pytest.raises(ValueError, match="shorter steps than the training data"):
        river.sample(totals=flow(pd.date_range("2001", periods=100, freq="h")))
    with silenced():
        model = VSTAPSurrogate(1, kinds=STATION_KINDS).fit(station())
    with pytest.raises(ValueError, match="directions do not add up"):
        model.sample(totals=station().resample("MS").sum())


@tolerant
def test_real_flows_get_their_marginal_back(record):
    flows = record("flow_daily_delaware")["1945":"1974"].iloc[:, 2:]
    drawn = VSTAPSurrogate().fit(flows).sample(totals=flows.resample("MS").sum(), random_state=0)
    for gauge in flows:
        assert stats.ks_2samp(drawn[gauge], flows[gauge]).statistic < 0.03
        assert drawn[gauge].autocorr() == pytest.approx(flows[gauge].autocorr(), abs=0.07)
