"""The stochastic trend, through the estimator."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import (
    Above,
    Angle,
    BaggedSurrogate,
    Intermittent,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
)
from tests.support.inputs import ar1, station, tolerant

N = 600
WALK = pd.Series(ar1(0, N).cumsum(), name="x")
MONTHS = pd.period_range("1990-01", periods=180, freq="M")
SALES = pd.Series(
    np.round(300 * np.exp(0.005 * np.arange(180) + 0.02 * ar1(0, 180).cumsum()))
    * np.where(MONTHS.month == 12, 2, 1),
    MONTHS,
    name="sales",
).astype(int)


def wandering(X, order=0, **options):
    return VSTAPSurrogate(order, **{"trend": "stochastic", **options}, random_state=0).fit(X)


def paths(drawn, count):
    return np.asarray(drawn, float).reshape(count, -1, *np.shape(drawn)[1:])


@pytest.fixture(scope="module")
def walk():
    return wandering(WALK)


@pytest.mark.parametrize("start", ["after a history", "after the record", "later"])
def test_the_futures_of_a_random_walk_spread_as_the_root_of_time(walk, start):
    how = {"after a history": {"history": WALK + 50}, "after the record": {"start": N}}
    ahead = np.array([1, 10, 40]) + 30 * (start == "later")
    futures = paths(walk.sample(40, 2000, **how.get(start, {"start": N + 30})), 2000)[:, [0, 9, 39]]
    last = WALK.iloc[-1] + 50 * (start == "after a history")
    # The lasting effect of an error has a standard error of 7%, and the drift one of 1 / sqrt(N).
    assert futures.std(axis=0) == pytest.approx(np.sqrt(ahead), rel=0.2)
    assert (np.abs(futures.mean(axis=0) - last) < 0.1 + 2 * ahead / np.sqrt(N)).all()


def test_a_history_that_ends_in_a_gap_leaves_the_future_wider(walk):
    futures = paths(
        walk.sample(1, 2000, history=WALK.mask(WALK.index >= N - 15).rename_axis("t")), 2000
    )
    assert futures.std() == pytest.approx(4, rel=0.2)


def test_over_its_own_dates_a_sample_has_the_record_s_course_and_roughness(walk):
    drawn = paths(walk.sample(n_realizations=100), 100)
    assert np.diff(drawn).std() == pytest.approx(WALK.diff().std(), rel=0.03)
    assert stats.ks_2samp(WALK, drawn.ravel()).statistic < 0.12
    # What a sample has of its own is an AR(1) with a time constant of N / 20 steps.
    assert drawn[:, 100:].var(axis=0).mean() == pytest.approx(N / 40, rel=0.3)
    assert abs(np.corrcoef(np.diff(drawn[0]), np.diff(WALK))[0, 1]) < 4 / np.sqrt(N)


def test_a_sample_goes_past_the_record_without_a_jump_and_streams_alike():
    model = wandering(SALES, 1, cycles="year")
    drawn = model.sample(400)
    assert drawn.equals(pd.concat(model.stream(400, chunk_size=77)))
    assert drawn[:100].equals(model.sample(100))
    across = np.log(paths(model.sample(182, 200), 200))
    assert np.std(across[:, 180] - across[:, 178]) < 2 * 0.02 * np.sqrt(2)


def test_growth_and_a_sharp_season_go_on_in_whole_positive_numbers():
    futures = wandering(SALES, cycles="year").sample(24, 300, history=SALES)
    median = futures.groupby(level=1).median()
    assert futures.dtype == int and futures.min() > 0 and median.index[0] == MONTHS[-1] + 1
    assert median.iloc[11] / median.iloc[10] == pytest.approx(2, rel=0.07)
    assert median.iloc[22] > 1.03 * SALES.iloc[-2]


def test_a_pattern_that_has_changed_is_forecast_as_it_now_is():
    x = pd.Series(ar1(0, 180) + np.linspace(-10, 10, 180) * (MONTHS.month == 6), MONTHS)
    model = wandering(x, cycles="year")
    for history in x, x[-13:]:
        assert paths(model.sample(6, 200, history=history), 200)[:, 5].mean() > 7


@pytest.mark.parametrize("falls", [False, True])
def test_limits_hold_for_ever(falls):
    share = 100 / (1 + np.exp((-1) ** falls * (2 - np.linspace(0, 4, N)) + 0.02 * WALK))
    drawn = wandering(share, bounds=(0, 100)).sample(20 * N, 5)
    assert drawn.between(0, 100).all() and wandering(share).sample(20 * N, 5).min() > 0


def test_columns_that_wander_together_do_not_drift_apart():
    X = pd.DataFrame({"short": WALK, "long": WALK + 2 + ar1(0.6, N, seed=1)})
    ends = paths(wandering(X, 1).sample(3000, 100, history=X), 100)[:, -1]
    assert ends[:, 0].std() > 30 and np.diff(ends).std() == pytest.approx(1, rel=0.3)


def test_a_high_keeps_its_distance_above_a_low():
    X = pd.DataFrame({"low": 200 + WALK, "high": 200 + WALK + np.exp(ar1(0.5, N, seed=1) / 3)})
    distances = (
        wandering(X, 1, kinds={"high": Above("low")}).sample(2000, 50, history=X).diff(axis=1)
    )
    assert distances["high"].min() >= 0 and distances["high"].max() < 8


def test_paths_between_known_levels_are_brownian_bridges(walk):
    given = WALK.mask((WALK.index > 100) & (WALK.index < 140))
    drawn = paths(walk.sample(n_realizations=1000, given=given), 1000)
    assert (drawn[:, given.notna()] == given.dropna().to_numpy()).all()
    steps = np.array([1, 20, 39])
    assert drawn[:, 100 + steps].var(axis=0) == pytest.approx(steps * (40 - steps) / 40, rel=0.3)
    line = given.interpolate()[100 + steps].to_numpy()
    assert drawn[:, 100 + steps].mean(axis=0) == pytest.approx(line, abs=0.5)


@pytest.mark.parametrize("history", [None, WALK])
def test_a_path_leads_from_the_last_state_to_a_level_that_is_given(walk, history):
    given = pd.Series(np.nan, range(N, N + 20), name="x").rename_axis("t")
    given.iloc[-1] = WALK.iloc[-1] + 10
    drawn = paths(walk.sample(n_realizations=500, history=history, given=given), 500)
    assert drawn.mean(axis=0) - WALK.iloc[-1] == pytest.approx(np.arange(1, 21) / 2, abs=0.5)


def test_a_given_driver_moves_the_column_that_follows_its_changes():
    other = 0.8 * WALK + 0.6 * ar1(0, N, seed=5).cumsum()
    X = pd.DataFrame({"x": WALK, "y": other})
    given = pd.DataFrame({"x": WALK.iloc[-1] + np.arange(1.0, 11)}, range(N, N + 10))
    ends = paths(wandering(X).sample(None, 500, history=X, given=given), 500)[:, -1, 1]
    assert ends.mean() - other.iloc[-1] == pytest.approx(8, abs=1.2)


@pytest.mark.parametrize("surrogate", [None, VSTAPSurrogate(1, trend="stochastic")])
def test_gaps_in_a_smooth_series_are_filled_better_than_by_lines(surrogate):
    x = pd.Series(ar1(0.95, N).cumsum())
    holed = x.mask(np.arange(N) % 50 // 8 == 3)
    filled = VSTAPImputer(surrogate).fit_transform(holed)
    assert np.square(filled - x).sum() < np.square(holed.interpolate() - x).sum()


@tolerant
@pytest.mark.parametrize(
    "options",
    [
        {"innovations": "empirical"},
        {"n_factors": 1},
        {"memory": 20},
        {"order": "auto", "cycles": "year"},
        {"cycles": [7.5, 91], "correlation": "spearman"},
        {"tail": "pareto", "engine": "numba"},
        {"kinds": {"high": Above("low"), "direction": Angle()}},
        {"trend": {"low": "stochastic", "high": "linear"}, "marginals": {"low": stats.t}},
    ],
    ids=lambda options: "+".join(options),
)
def test_with_other_options_gaps_and_storage(options):
    X = station(800).drop(columns="rain")
    X[["low", "high"]] += 0.5 * ar1(0, 800, 1, seed=3).cumsum(axis=0)
    X.iloc[::17, 0] = X.iloc[300:320] = np.nan
    model = wandering(X, **{"order": 1, **options})
    drawn = model.sample(n_realizations=10)["low"]
    assert drawn.groupby(level=0).diff().std() == pytest.approx(X["low"].diff().std(), rel=0.15)
    slow_course = X["low"].ewm(alpha=20 / len(X)).mean()
    assert drawn.groupby(level=1).mean().corr(slow_course) > 0.9
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    for arguments in {"n_samples": 900}, {"n_samples": 9, "history": X}, {"given": X[280:340]}:
        assert restored.sample(**arguments).equals(model.sample(**arguments))


def test_each_sample_of_a_panel_follows_one_of_its_series():
    levels = [0, 1000, 2000]
    panel = [level + ar1(0, 150 + k, 1, seed=k).cumsum(axis=0) for k, level in enumerate(levels)]
    model = wandering(panel)
    drawn = np.array(model.sample(n_realizations=60))
    assert set(np.round(drawn.mean(axis=(1, 2)), -3)) == set(levels)
    assert np.diff(drawn, axis=1).std() == pytest.approx(1, abs=0.1)
    firsts = [future[0, 0] for future in model.sample(5, history=panel)]
    assert firsts == pytest.approx([series[-1, 0] for series in panel], abs=4)


def test_cells_wander_apart_and_lazily_alike():
    X = xr.DataArray(ar1(0, 200, 3).cumsum(axis=0) * [1, 10, 100], dims=["time", "site"])
    model = wandering(X, independent_dims="site")
    drawn = model.sample(300, 4)
    spreads = drawn.diff("time").std(["time", "realization"]).to_numpy()
    assert spreads == pytest.approx([1, 10, 100], rel=0.2)
    lazy = wandering(X.chunk(site=1), independent_dims="site").sample_lazy(300, 4, chunk_size=3)
    assert np.allclose(lazy, drawn)


def test_a_bag_forecasts_from_the_last_level():
    bag = BaggedSurrogate(VSTAPSurrogate(0, trend="stochastic"), 4, 0).fit(WALK)
    futures = paths(bag.sample(9, 400, history=WALK), 400)[:, -1]
    assert futures.mean() == pytest.approx(WALK.iloc[-1], abs=1)
    assert futures.std() == pytest.approx(3, rel=0.25)


@tolerant
@pytest.mark.parametrize("x", [np.full(30, 7.0), 2.0 * np.arange(30), 1e-9 * WALK[:6], 1e12 + WALK])
def test_constant_exact_tiny_and_huge_series(x):
    x = np.asarray(x)[:, None]
    step = wandering(x).sample(1, history=x).item() - x[-1, 0]
    assert (
        abs(step - np.diff(x[:, 0]).mean())
        <= 4 * np.diff(x[:, 0]).std() + 0.02 * np.abs(np.diff(x[:, 0])).mean()
    )


def test_what_it_cannot_do_is_said(walk):
    with pytest.raises(ValueError, match="totals and means cannot be combined with trend='stoch"):
        walk.sample(20, totals=np.ones(2))
    with pytest.raises(ValueError, match="season=12 cannot be combined with trend={'x': 'stoch"):
        wandering(WALK, trend={"x": "stochastic"}, season=12)
    with pytest.raises(ValueError, match="needs 3 pairs of successive values"):
        wandering(WALK.mask(WALK.index % 2 == 1).to_numpy()[:, None])
    with pytest.warns(VSTAPWarning, match="'rain' Intermittent.*trend='smooth' instead"):
        rain = wandering(station(800)["rain"], kinds=Intermittent()).sample(n_realizations=9)
    assert rain.eq(0).mean() == pytest.approx(station(800)["rain"].eq(0).mean(), abs=0.05)
    with pytest.warns(VSTAPWarning, match="the year only 1.5 times"):
        wandering(SALES[:18], cycles="year", n_breakpoints=None)
    with pytest.warns(VSTAPWarning) as caught:
        wandering(SALES, cycles="year").sample(1, history=SALES.mask(MONTHS.year == 1995, 0))
    assert "a limit that the record never reaches" in " ".join(str(w.message) for w in caught)
