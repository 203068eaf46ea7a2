from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import linalg, stats
from statsmodels.tsa.statespace.varmax import VARMAX

from sktime_vstap import (
    Intermittent,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
    lagged_correlations,
)
from sktime_vstap._execution.simulator import fixed_simulator
from sktime_vstap._math.conditioning.sampler import ConditionedSampler
from sktime_vstap._math.correlation.windows import to_windows
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.marginals.distributions import Marginal, tabulate
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap.datasets import make_var2_2
from sktime_vstap.exceptions import silenced
from tests.support.builders import horizon_of, record_of, specified, totals_of
from tests.support.inputs import (
    STATION_KINDS,
    ar1,
    in_months,
    noise,
    station,
    tolerant,
    trading_hours,
)
from tests.support.references import regression

M = 10_000


def holed(x, share=0.4, seed=0):
    return np.where(np.random.default_rng(seed).random(x.shape) < share, np.nan, x)


def assert_draws_have(drawn, mean, covariance):
    """Allow five standard errors of the largest variance."""
    error = 5 * covariance.diagonal().max() ** 0.5 / np.sqrt(len(drawn))
    assert drawn.mean(axis=0) == pytest.approx(mean, abs=error)
    assert np.cov(drawn.T) == pytest.approx(covariance, abs=1.5 * error)


@pytest.fixture(scope="module")
def gaussian():
    x = stats.zscore(make_var2_2(3000, random_state=0))
    return x, VSTAPSurrogate(2, None, marginals=stats.norm()).fit(x)


@pytest.mark.parametrize("params", [{"order": 0}, {"order": 2}, {"memory": 40}])
def test_against_a_dense_solve(gaussian, params):
    x, _ = gaussian
    model = VSTAPSurrogate(n_breakpoints=None, marginals=stats.norm(), **params).fit(x)
    if model.repair_:  # With its record, it would be refitted.
        model = VSTAPSurrogate.from_spec(stats.norm(), model.target_correlations_, **params)
    given = holed(x[:25])
    covariance = to_windows(model._model.overall.process.correlations_to(24), SINGLE_SEASON)[0, 0]
    drawn = model.sample(None, M, random_state=0, given=given)
    assert np.array_equal(np.where(np.isnan(given), np.nan, drawn[7]), given, equal_nan=True)
    assert_draws_have(drawn[:, np.isnan(given)], *regression(covariance, given.ravel()))


def test_against_the_kalman_smoother(gaussian):
    x, model = gaussian
    given = holed(x[:60])
    root = np.linalg.cholesky(model.innovation_covariance_)
    parameters = [*np.hstack(model.var_coefs_).ravel(), *root[np.tril_indices(2)]]
    smoothed = VARMAX(given, order=(2, 0), trend="n").smooth(parameters)
    mean = smoothed.smoothed_state[:2].T
    # Opposite noises cancel in the imputer's mean, which is then exact.
    assert VSTAPImputer(model).fit(x).transform(given) == pytest.approx(mean, abs=1e-5)
    variance = smoothed.smoothed_state_cov[[0, 1], [0, 1]].T
    drawn = model.sample(None, M, random_state=0, given=given)
    assert drawn.var(axis=0) == pytest.approx(variance, rel=5 * np.sqrt(2 / M), abs=1e-9)


@tolerant
@pytest.mark.parametrize(("season", "freq"), [("month", "D"), ("month", "MS")])
def test_seasons_against_the_covariance_of_free_samples(season, freq):
    index = pd.date_range("1950-01-25" if freq == "D" else "1950", periods=3000, freq=freq)
    odd = np.asarray(index.month % 2 == 1)[:, None]
    X = pd.DataFrame(
        np.where(odd, ar1(0.9, 3000, 2) @ [[1, 0.9], [0, 0.44]], ar1(0.2, 3000, 2)), index
    )
    model = VSTAPSurrogate(3, None, marginals=stats.norm(), season=season).fit(X)
    free = model.sample(14, 200_000, random_state=1).to_numpy().reshape(-1, 28)
    given = holed(X[:14].to_numpy(), 0.6)
    drawn = (
        model.sample(None, M, 0, given=pd.DataFrame(given, index[:14])).to_numpy().reshape(M, -1)
    )
    assert_draws_have(drawn[:, np.isnan(given).ravel()], *regression(np.cov(free.T), given.ravel()))


@pytest.mark.parametrize("pattern", ["0?1", "00??00", "1?0?1", "0000000000?"])
def test_ties_give_the_frequencies_of_a_long_run(pattern):
    model = VSTAPSurrogate.from_spec(stats.bernoulli(0.3), [1, 0.75])
    given = np.array([np.nan if sign == "?" else int(sign) for sign in pattern])
    free = np.isnan(given)
    long_run = model.sample(2 * 10**6, random_state=0)[:, 0]
    runs = np.lib.stride_tricks.sliding_window_view(long_run, len(given))
    expected = runs[(runs[:, ~free] == given[~free]).all(axis=1)][:, free]
    drawn = model.sample(None, M, random_state=1, given=given)[:, free, 0]
    error = np.hypot(stats.sem(expected), stats.sem(drawn)).max()
    assert drawn.mean(axis=0) == pytest.approx(expected.mean(axis=0), abs=4 * error)


def test_a_long_run_of_ties_moves_a_slow_partner_as_it_should():
    # Given only whether it rains, the partner must vary as much as it does freely.
    lagged = np.array([[1, 0.7], [0.7, 1]])
    marginals = [stats.bernoulli(0.15), stats.norm()]
    model = VSTAPSurrogate.from_spec(
        marginals, [lagged * [[1, 0.7], [0.7, 1]], lagged * [[0.8, 0.67], [0.67, 0.97]]]
    )
    truth = model.sample(30_000, random_state=0)
    drawn = model.sample(None, 8, random_state=1, given=truth * [1, np.nan])
    # The truth's correlations have a standard error of 0.015.
    found = np.mean([lagged_correlations(one, 1) for one in drawn], axis=0)
    assert found == pytest.approx(lagged_correlations(truth, 1), abs=0.045)
    assert drawn[..., 1].std() == pytest.approx(1, abs=0.05)


@tolerant
@pytest.mark.parametrize(
    "params",
    [
        {"season": "quarter"},
        {"cycles": "year", "trend": "linear", "kinds": STATION_KINDS},
        {"cycles": "year", "memory": 50, "kinds": STATION_KINDS, "correlation": "spearman"},
    ],
)
def test_it_works_with_each_option_and_any_batch(params):
    X = station()
    model = VSTAPSurrogate(2, **params).fit(X)
    given = X[500:800].mask(np.isnan(holed(X[500:800].to_numpy())))
    drawn = model.sample(None, 20, random_state=0, given=given, history=X[:490])
    assert drawn.loc[3].where(given.notna()).equals(given) and drawn.notna().all(axis=None)
    assert drawn.loc[0].equals(model.sample(random_state=0, given=given, history=X[:490]))
    if "kinds" in params:
        assert (drawn["high"] >= drawn["low"]).all()
    free = model.sample(300, 20, random_state=0, start=given.index[0])
    for column in "low", "high":
        errors = [
            (each[column].groupby("t").mean() - X[column])[
                given[column].isna().reindex(X.index, fill_value=False)
            ].std()
            for each in (drawn, free)
        ]
        assert errors[0] < 0.85 * errors[1]


def test_history_and_given_join(gaussian):
    x, model = gaussian
    whole = holed(x[:12])
    whole[6:8] = np.nan
    index = pd.RangeIndex(12)
    together = model.sample(None, M, random_state=0, given=whole)[:, 8:].reshape(M, -1)
    frame = pd.DataFrame(whole, index)
    apart = model.sample(None, M, 1, history=frame[:6], given=frame[8:]).reshape(M, -1)
    assert apart.mean(axis=0) == pytest.approx(together.mean(axis=0), abs=0.05)


def test_absent_columns_in_each_container():
    X = station(400)[["rain", "low", "high"]]
    later = X[["low"]][-50:].shift(1000, "D")
    with_dates = pl.DataFrame({"t": X.index.to_numpy(), **{k: X[k].to_numpy() for k in X}})
    cases = [
        (X, later, lambda s: s["low"]),
        (X, later["low"], lambda s: s["low"]),
        (X.reset_index(), later.reset_index(), lambda s: s["low"]),
        (with_dates, with_dates.select("t", "low")[-50:], lambda s: s["low"]),
        (xr.Dataset(X), xr.Dataset(later), lambda s: s["low"]),
        (xr.Dataset(X), xr.DataArray(later["low"]), lambda s: s["low"]),
        (xr.DataArray(X), xr.DataArray(later), lambda s: s[:, 1]),
        (xr.DataArray(X), xr.DataArray(later).sel(dim_1="low"), lambda s: s[:, 1]),
    ]
    for training, given, low_of in cases:
        with silenced():
            drawn = VSTAPSurrogate(1).fit(training).sample(given=given, random_state=0)
        assert type(drawn) is type(training)
        assert np.array_equal(low_of(drawn), later["low"])


@tolerant
@pytest.mark.parametrize("chunked", [False, True])
def test_cells_lazy_samples_and_streams(chunked):
    grid = xr.DataArray(
        ar1(0.8, 200, 5), {"time": pd.date_range("2000", periods=200), "x": range(5)}
    )
    model = VSTAPSurrogate(1, independent_dims="x").fit(grid.chunk(x=2) if chunked else grid)
    given = grid.copy(data=holed(grid.to_numpy())).sel(x=[1, 3])
    drawn = model.sample(None, 3, random_state=0, given=given)
    assert drawn[2].sel(x=[1, 3]).where(given.notnull()).drop_vars("realization").equals(given)
    assert drawn.equals(model.sample_lazy(None, 3, 2, random_state=0, given=given).compute())
    streamed = xr.concat(list(model.stream(200, 70, random_state=0, given=given)), "time")
    assert np.array_equal(streamed, drawn[0])


def test_rows_without_values_count_and_n_samples_goes_on(gaussian):
    x, _ = gaussian
    model = VSTAPSurrogate(1).fit(pd.DataFrame(x))
    given = pd.DataFrame(x[:10]).mask(np.arange(10)[:, None] + [0, 0] > 3)
    assert len(model.sample(given=given)) == 10 and len(model.sample(15, given=given)) == 15
    with pytest.raises(ValueError, match="n_samples=5 ends before the 10 steps"):
        model.sample(5, given=given)


def test_closures_stay_closed():
    x = noise(in_months([6, 7, 8]))
    drawn = VSTAPSurrogate(1).fit(x).sample(given=x["1995":"1997"].mask(x > 0))
    assert drawn.index.equals(x["1995":"1997"].index)


def test_a_duplicate_tells_its_source():
    x = ar1(0.5, 300, 1)
    drawn = VSTAPSurrogate(1).fit(np.hstack([x, -x])).sample(given=x[:20] * [np.nan, -1])
    assert drawn[:, 0] == pytest.approx(x[:20, 0], abs=0.01)  # The map is a table.


@pytest.mark.parametrize("value", [10**6, -3, 2.5])
def test_a_value_that_the_marginal_cannot_give(value):
    counts = pd.Series(np.rint(np.exp(ar1(0.5, 300))).astype("int8"), name="cases")
    with pytest.warns(
        VSTAPWarning, match=f"given has {value:g} in column 'cases'".replace("+", ".")
    ):
        drawn = VSTAPSurrogate(1).fit(counts).sample(given=pd.Series([np.nan, value, np.nan]))
    neighbours = drawn[[0, 2]]
    assert drawn[1] == value and (neighbours >= 0).all() and (neighbours % 1 == 0).all()
    assert (neighbours > counts.max()).all() == (value == 10**6)


def test_what_is_refused(weather):
    model = VSTAPSurrogate(1).fit(weather)
    with pytest.raises(ValueError, match="given has 'snow', which the training data has not"):
        model.sample(given=weather.assign(snow=1.0))
    with pytest.raises(ValueError, match="End the history before that"):
        model.sample(given=weather[100:], history=weather[:101])
    with pytest.raises(ValueError, match="start cannot be combined with given"):
        model.sample(given=weather, start="2030-01-01")
    with pytest.raises(ValueError, match="does not have the time step"):
        model.sample(given=weather[::7])
    with pytest.raises(ValueError, match="method='rank' reorders the record, so it cannot agree"):
        model.set_params(method="rank").sample(given=weather)


# Totals.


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
    with pytest.warns(VSTAPWarning, match="have no freq.*the middle of its month"):
        middles = totals.set_axis(totals.index + pd.Timedelta(days=14))
        assert river.sample(totals=middles, random_state=0).equals(expected)
    for other in totals.to_period(), totals.set_axis(totals.index.strftime("%Y-%m")):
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


def ranges_of(marginals, whole=()):
    model = specified(marginals, np.eye(len(marginals)))
    nothing = record_of(np.full((4, len(marginals)), np.nan))
    totals = totals_of([[4 * each.mean() for each in marginals]], [0, 4])
    horizon = horizon_of(
        4, given=nothing, totals=totals, whole_variables=dict.fromkeys(whole, (-128, 127))
    )
    simulator = fixed_simulator(slice(0, 1))
    sampler = ConditionedSampler(model, model.process, QuantileOutput(), simulator, horizon)
    (constraints,) = sampler._constraints
    return [
        [None if each is None else each[0] for each in own.limits]
        for own in constraints._ranges.values()
    ]


def test_limits_come_from_the_support_or_from_the_values():
    given = [stats.norm(), stats.uniform(2, 3), stats.expon(1)]
    assert ranges_of(given) == [[None, None], [2, 5], [1, None]]
    tables = [
        Marginal(tabulate(each)) for each in (stats.geom(0.5), stats.bernoulli(0.5), stats.expon(3))
    ]
    hidden = [SimpleNamespace(ppf=t.ppf, isf=t.isf, var=t.var, mean=t.mean) for t in tables]
    assert ranges_of(hidden, whole=(0, 1)) == [[1, None], [0, 1], [0, None]]


def test_the_spread_within_periods_is_learnt_for_positive_variables_of_each_cell(monkeypatch):
    level = np.repeat(ar1(0.5, 300), 8)
    flow = np.exp(level + (0.1 + 0.4 * (level > 0)) * ar1(0, 2400, seed=1))
    signed = ar1(0.5, 2400, seed=2)
    cells = xr.DataArray([[flow, signed], [signed, flow]], dims=("cell", "k", "time"))

    def drawn():
        with silenced():
            model = VSTAPSurrogate(1, independent_dims="cell").fit(cells)
            totals = cells.coarsen(time=8).sum()
            return model.sample(2400, random_state=0, totals=totals).to_numpy()

    def error(x):
        """Compare the spread of dry periods and of wet ones with the record's, 0.1 and 0.5."""
        spread = np.log(x).reshape(300, 8).std(axis=1)
        return abs(spread[level[::8] < -0.5].mean() - 0.1) + abs(
            spread[level[::8] > 0.5].mean() - 0.5
        )

    learnt = drawn()
    monkeypatch.setattr("sktime_vstap._math.conditioning.sampler.FEWEST_PERIODS", 301)
    plain = drawn()
    for cell in 0, 1:
        assert error(learnt[cell, cell]) < 0.75 * error(plain[cell, cell])
        np.testing.assert_array_equal(learnt[cell, 1 - cell], plain[cell, 1 - cell])


# Past the record's range, and within its limits.


@pytest.mark.parametrize("argument", ["history", "given"])
@pytest.mark.parametrize("params", [{}, {"cycles": 12}, {"season": 2}, {"memory": 20}])
def test_a_value_past_the_record_informs_the_next(argument, params):
    x = 50 + ar1(0.9, 4000, 1)
    model = VSTAPSurrogate(1, **params, random_state=0).fit(x)
    known = np.full((24, 1), 57.0)
    drawn = model.sample(25 if argument == "given" else 1, 200, **{argument: known})
    # The record ends at 53.6. A season's or a cycle's spread is known to 4%, which is 0.25 here.
    assert drawn[:, -1].mean() == pytest.approx(50 + 0.9 * 7, abs=0.75)


def test_the_continuation_keeps_to_the_bounds_and_leaves_free_samples_alone():
    x = 50 + ar1(0.9, 2000, 1)
    model = VSTAPSurrogate(1, bounds=(None, 56), random_state=0).fit(x)
    drawn = model.sample(5, 200, history=np.full((3, 1), 55.9))
    assert drawn.max() <= 56 and drawn[:, 0].mean() > x.max() >= model.sample(10**5).max()


def test_warmer_months_keep_their_spread():
    days = pd.date_range("2001", "2008-12-31")
    x = pd.Series(10 + 8 * np.sin(days.day_of_year / 58.1) + 2 * ar1(0.6, len(days)), days)
    model = VSTAPSurrogate(1, cycles="year", random_state=0).fit(x)
    drawn = model.sample(means=x.resample("MS").mean() + 5)
    spreads = [each.resample("MS").std()[3::12].mean() for each in (drawn, x)]
    # Eight Aprils, the warmest months, give each to about 7%.
    assert spreads[0] == pytest.approx(spreads[1], rel=0.3) and drawn.max() > x.max() + 2


def test_totals_keep_a_ceiling_and_the_pile_at_it():
    x = pd.Series(np.round(85 + 13 * ar1(0.7, 1456), 1), pd.date_range("2001", periods=1456))
    x = x.clip(upper=100)
    drawn = VSTAPSurrogate(1, random_state=0).fit(x).sample(None, 10, totals=x.resample("W").sum())
    assert drawn.max() == 100
    assert (drawn == 100).mean() == pytest.approx((x == 100).mean(), abs=0.025)


@pytest.mark.parametrize("kinds", [None, Intermittent()])
def test_totals_leave_the_night_dark(kinds):
    hours = pd.date_range("2001", periods=1440, freq="h")
    clear = 800 * np.sin(np.pi * (hours.hour.to_numpy() - 6) / 12).clip(0)
    x = pd.Series(np.round(clear * stats.norm.cdf(0.7 + ar1(0.9, 1440)), 1), hours)
    with silenced():
        model = VSTAPSurrogate(1, cycles="day", kinds=kinds, random_state=0).fit(x)
    drawn = model.sample(totals=x.resample("D").sum())
    assert not drawn.between_time("20:00", "04:00").any()
    assert drawn.resample("D").sum().to_numpy() == pytest.approx(x.resample("D").sum())


def test_flags_and_the_whole_cells_of_a_grid_stay_whole(rng):
    days = pd.date_range("2001", periods=730, name="time")
    flags = pd.Series(ar1(0.6, 730) > 0, days)
    assert VSTAPSurrogate(1).fit(flags).sample(totals=flags.resample("MS").sum()).dtype == bool
    values = np.c_[rng.poisson(3, 730), rng.gamma(2, size=730)]
    grid = xr.DataArray(values, {"time": days}, ("time", "site"))
    model = VSTAPSurrogate(1, independent_dims="site").fit(grid)
    drawn = model.sample(totals=grid.resample(time="MS").sum())
    assert (drawn % 1).any("time").values.tolist() == [False, True]


def test_means_of_one_column_beside_totals_of_another():
    X = pd.DataFrame({"flow": flow(DAYS), "heat": 10 + noise(DAYS, seed=1).squeeze()})
    months = X[:365].resample("MS")
    model = VSTAPSurrogate(1, random_state=0).fit(X)
    drawn = model.sample(totals=months.sum()[["flow"]], means=months.mean()[["heat"]])
    assert drawn.resample("MS").mean().to_numpy() == pytest.approx(months.mean().to_numpy())
    with pytest.raises(ValueError, match="'flow'"):
        model.sample(totals=months.sum(), means=months.mean())
    with pytest.raises(ValueError, match="The mean of column 'flow' in period.* is -2 and cannot"):
        model.sample(means=months.mean().assign(flow=-2))
