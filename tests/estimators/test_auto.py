import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from sklearn.base import clone

import sktime_vstap
from sktime_vstap import (
    Above,
    Angle,
    AutoVSTAP,
    Intermittent,
    VSTAPAugmenter,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
    compare,
    surrogate_test,
)
from sktime_vstap._estimators.vstap import fitting
from sktime_vstap._math.stages import cycles
from sktime_vstap.datasets import load_seattle_weather, make_field, make_var5_4
from sktime_vstap.exceptions import silenced
from sktime_vstap.sktime import VSTAPBootstrapTransformer
from tests.support.inputs import (
    STATION_KINDS,
    ar1,
    shot_noise,
    station,
    stochastic_volatility,
    tolerant,
    two_factors,
)

NOTHING = dict.fromkeys(["n_factors", "kinds", "bounds", "cycles", "trend", "memory"])


def daily(values, freq="D", **options):
    return pd.DataFrame(values, pd.date_range("2001", periods=len(values), freq=freq), **options)


def taken(X, **params):
    """Return the options that are in use, but for the order."""
    choices = AutoVSTAP(**params).fit(X).choices_["choice"].drop("order")
    return {option: own for option, own in choices.items() if own and own != "gaussian"}


def wave(length, period):
    return np.sin(2 * np.pi * np.arange(length) / period)


def slow_swings():
    return 10 + ar1(0.3, 20_000, 1) + 0.25 * ar1(0.998, 20_000, 1, seed=1)


@pytest.fixture(scope="module")
def seattle():
    return AutoVSTAP(0, innovations="gaussian").fit(load_seattle_weather())


def test_seattle_gets_the_settings_of_the_manual(seattle):
    kinds = {"precipitation": Intermittent(), "temp_max": Above("temp_min")}
    expected = NOTHING | {"kinds": kinds, "cycles": "year", "order": 2, "innovations": "gaussian"}
    expected["random_effects"] = False
    assert seattle.choices_["choice"].to_dict() == expected
    explicit = VSTAPSurrogate(**expected, random_state=0).fit(load_seattle_weather())
    assert seattle.sample(50).equals(explicit.sample(50))
    assert type(seattle.surrogate_) is VSTAPSurrogate and seattle.order_ == 2
    samples = seattle.sample(n_realizations=100)
    assert compare(load_seattle_weather(), samples, order=2).ensemble_error < 0.01


def test_the_names_of_columns_do_not_matter():
    X = daily(np.abs(ar1(0.5, 500, 3)), columns=["rain", "wind_direction", "humidity"])
    assert taken(X) == {}


def test_a_station_gets_its_kinds_unless_they_cannot_be_named():
    assert taken(station(590))["kinds"] == STATION_KINDS
    assert taken(station(590).set_axis(list("abbc"), axis=1)) == {"cycles": "year"}


@tolerant
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: ar1(0.8, 800, seed=seed),
        lambda seed: np.exp(ar1(0.7, 800, seed=seed)),
        lambda seed: make_var5_4(400, 3, random_state=seed),
    ],
)
def test_a_stationary_linear_record_gets_nothing(make):
    assert sum(bool(taken(daily(make(seed)))) for seed in range(12)) <= 2


def test_each_cycle_of_the_calendar_is_found_though_too_weak_for_a_warning():
    hours = 24 * 70
    X = daily(ar1(0.3, hours) + 0.4 * wave(hours, 24), "h")
    assert taken(X) == {"cycles": "day"}
    X[0] += 0.8 * (X.index.day_of_week >= 5)
    assert taken(X) == {"cycles": ["day", "week"]}
    assert taken(daily(ar1(0.3, 2000) * np.exp(0.4 * wave(2000, 365.25)))) == {"cycles": "year"}


def test_a_cycle_and_a_trend_do_not_hide_or_pass_for_each_other():
    line = np.linspace(0, 30, 240)
    both = daily(ar1(0.3, 240) + line + 2 * wave(240, 12), "MS")
    assert taken(both) == {"cycles": "year", "trend": "linear"}
    assert taken(daily(ar1(0.3, 366) + np.linspace(0, 9, 366))) == {"trend": "linear"}
    assert taken(daily(ar1(0.3, 366) + 3 * wave(366, 365))) == {"cycles": "year"}
    bend = 6 * np.linspace(0, 1, 500)[:, None] ** 3
    assert taken(ar1(0.3, 500, 1) + bend) == {"trend": "stochastic"}


def test_only_the_columns_that_show_a_trend_get_one():
    time = np.linspace(0, 1, 500)
    X = pd.DataFrame(ar1(0.3, 500, 3) + np.column_stack([0 * time, 6 * time, 6 * time**3]))
    assert taken(X) == {"trend": {1: "linear", 2: "stochastic"}}
    assert taken(X.set_axis(list("aab"), axis=1)).keys() == {"trend"}
    veering = X.assign(vane=90 + 20 * X[0] + 180 * time)[["vane", 1]]
    with pytest.warns(VSTAPWarning, match="not stationary.*'vane'"):
        assert taken(veering, kinds={"vane": Angle()}, memory=None)["trend"] == {1: "linear"}


def test_a_trend_in_the_amounts_alone_is_taken_as_the_warning_would_have_it(rng):
    growth = np.linspace(1, 2, 3000)
    rain = (rng.random(3000) < 0.6 / growth) * growth * rng.gamma(4, size=3000)
    with pytest.warns(VSTAPWarning, match="a trend takes the amount part"):
        VSTAPSurrogate(kinds=Intermittent()).fit(rain[:, None])
    with silenced():
        assert taken(rain[:, None], innovations="gaussian")["trend"] == "linear"


def test_sunlight_is_not_split():
    sun = daily(wave(500, 24).round(9).clip(0) * np.exp(0.3 * ar1(0.5, 500)), "h")
    assert taken(sun) == {"cycles": "day"}


def test_counts_with_a_trend_are_not_split(rng):
    counts = rng.negative_binomial(0.6, 0.6 / (0.6 + np.linspace(1, 5, 590)))[:, None]
    assert taken(counts) == {"trend": "linear"}
    assert taken(rng.permutation(counts)) == {"kinds": Intermittent()}


def test_a_price_wanders_and_gets_no_warning():
    prices = daily(100 * np.exp(0.01 * ar1(0, 1500).cumsum()), columns=["price"])
    assert taken(prices) == {"trend": "stochastic"}


def test_short_records_that_grow_get_their_trend_and_their_season():
    quarters = daily(50 + (0.5 + ar1(0, 28)).cumsum() + np.tile([-4, 0, 1, 6], 7), "QS")
    assert taken(quarters) == {"cycles": "year", "trend": "stochastic"}


def test_a_noisy_column_that_follows_a_walk_wanders_with_it():
    walk = ar1(0, 56, seed=26).cumsum()
    X = pd.DataFrame({"a": walk, "b": walk + 2 * ar1(0, 56, seed=126), "c": ar1(0.5, 56, seed=226)})
    assert taken(X[["b"]]).get("trend") != "stochastic"
    trend, evidence = AutoVSTAP().fit(X).choices_.loc["trend"]
    assert trend == dict.fromkeys("ab", "stochastic")
    assert "'b' wanders together with 'a'" in evidence


def test_beside_a_cycle_that_is_seen_once_a_large_trend_is_kept_and_the_cycle_is_a_guess():
    X = daily(ar1(0.3, 500, 2) + np.column_stack([3 * wave(500, 365), np.linspace(0, 200, 500)]))
    with pytest.warns(VSTAPWarning, match="too few to tell it from a stochastic trend"):
        choices = AutoVSTAP().fit(X).choices_
    assert choices.loc["trend", "choice"] == {1: "stochastic"}
    assert "a guess" in choices.loc["cycles", "evidence"]


def test_slight_warming_shows_beneath_strong_seasons():
    steps = 365 * 60
    X = daily(11 * wave(steps, 365.2425) + 4 * ar1(0.65, steps) + np.linspace(0, 2, steps))
    assert taken(X, innovations="gaussian") == {"cycles": "year", "trend": "linear"}


def test_a_late_shift_sets_the_level_of_futures():
    X = daily(100 + 4 * ar1(0.5, 500) + 30 * (np.arange(500) >= 450))
    model = AutoVSTAP(0).fit(X)
    assert "a shift at time step 450" in model.choices_.loc["trend", "evidence"]
    assert model.sample(200, 20, history=X)[0].mean() == pytest.approx(X[0][450:].mean(), abs=1)


@pytest.mark.parametrize("length", [15, 30, 48])
def test_a_short_line_goes_on(length):
    X = daily(100 + 5 * np.arange(length) + ar1(0, length), "YS")
    future = AutoVSTAP(0).fit(X).sample(10, 50, history=X)[0]
    assert future.mean() == pytest.approx(100 + 5 * (length + 4.5), rel=0.03)


def test_what_was_not_tested_is_not_reported_as_absent():
    with silenced():
        evidence = AutoVSTAP().fit(daily(ar1(0, 9), "QS")).choices_["evidence"]
    assert all("to tell" in evidence[option] for option in ("cycles", "trend", "order"))


@pytest.mark.parametrize(("count", "length"), [(3, 120), (100, 6)])
def test_a_panel_shows_the_trend_that_its_series_share(count, length):
    line = np.linspace(0, 2, length)
    assert taken([daily(line + ar1(0, length, seed=k) / 2, "MS") for k in range(count)]) == {
        "trend": "linear"
    }


def test_a_panel_of_walks_wanders_and_one_of_persistent_series_does_not():
    assert taken([daily(ar1(0, 30, seed=k).cumsum()) for k in range(20)]) == {"trend": "stochastic"}
    assert taken([daily(ar1(0.7, 20, seed=k)) for k in range(20)]) == {}


@tolerant
def test_a_grid_shows_a_weak_trend_and_takes_one_year_for_its_seasons():
    def grid(course, freq):
        values = ar1(0.5, len(course), 12, 12) + course[:, None, None]
        time = pd.date_range("2001", periods=len(course), freq=freq)
        return xr.DataArray(values, {"time": time}, ("time", "y", "x"))

    assert taken(grid(np.linspace(0, 1, 100), "YS")) == {"n_factors": "auto", "trend": "linear"}
    one_year = grid(16 * wave(365, 365) + 3 * ar1(0.75, 365, seed=1), "D")
    assert taken(one_year) == {"n_factors": "auto", "cycles": "year"}


def test_a_peak_at_the_turn_of_the_month_is_kept():
    X = daily(100 + 8 * ar1(0.4, 730))
    X[0] += 40 * X.index.is_month_end
    model = AutoVSTAP(0, innovations="gaussian").fit(X)
    assert model.surrogate_.cycles == "month"
    drawn = model.sample(7300, start="2030-01-01")[0]
    for days in "is_month_end", "is_month_start":
        mean = X[0][getattr(X.index, days)].mean()
        assert drawn[getattr(drawn.index, days)].mean() == pytest.approx(mean, abs=4)


@tolerant
@pytest.mark.parametrize("years", [3, 10])
def test_december_stays_sharp(years):
    X = daily((100 + 4 * ar1(0, 12 * years)) * np.tile([1] * 11 + [2], years), "MS")
    drawn = AutoVSTAP(0).fit(X).sample(1200)[0]
    means = (x.groupby(x.index.month).mean() for x in (drawn, X[0]))
    # The marginal puts about one value of the record's in the gap below December.
    np.testing.assert_allclose(*means, rtol=0.03 + 0.25 / years)


def test_in_a_short_record_only_the_columns_that_show_a_cycle_get_it():
    X = daily(ar1(0.3, 120, 2) + np.outer(2 * wave(120, 12), [0, 1]), "MS", columns=["a", "b"])
    assert taken(X) == {"cycles": {"b": "year"}}


def test_a_launch_and_a_switch_are_shifts_and_a_flag_has_no_bounds():
    steps = np.arange(500)
    units = (50 * np.exp(0.2 * ar1(0.5, 500))).round() * (steps >= 200)
    X = pd.DataFrame({"units": units, "law": steps >= 400, "rainy": ar1(0.5, 500, seed=1) > 0})
    assert taken(X) == {"trend": {"units": "shift", "law": "shift"}}


@tolerant
def test_amounts_that_glide_to_zero_are_left_whole(rng):
    inflow = (rng.random(3000) < 0.012) * rng.lognormal(8, 1.5, 3000)
    flow = lfilter([1], [1, -0.85], inflow)
    speed = 9 * rng.weibull(2, 500)
    power = (speed**3 - 27).clip(0) * np.exp(0.05 * ar1(0, 500))
    for X in np.where(flow < 1, 0, flow)[:, None], np.column_stack([speed, power]):
        choice, evidence = AutoVSTAP(innovations="gaussian").fit(X).choices_.loc["kinds"]
        assert choice is None and "glides" in evidence
    assert taken(power[:, None]) == {"kinds": Intermittent()}


@tolerant
def test_a_code_for_missing_values_is_no_bound():
    x = (10 + 8 * ar1(0.7, 500, 1)).round(1)
    x[::20] = 99.9
    with pytest.warns(VSTAPWarning, match="99.9 occurs 25 times"):
        assert taken(x) == {}


def test_the_printout_ends_with_what_samples_miss_and_cannot_do():
    linear = AutoVSTAP().fit(ar1(0.5, 500, 1))
    found, limit = linear.check()
    assert "find nothing" in found and "within the record's range" in limit
    assert repr(linear).endswith(f"\n# {found}\n# {limit}")
    assert "range" not in repr(AutoVSTAP(tail="pareto").fit(ar1(0.5, 500, 1)))
    x = ar1(0.9, 500, 1)
    assert f"size of changes in column 0: {np.abs(np.diff(x.T)).mean():.3g}" in repr(
        AutoVSTAP(order=0, memory=None, trend=None).fit(x)
    )
    assert "asymmetry of rises and falls" in repr(AutoVSTAP().fit(shot_noise(500)))
    assert "Kolmogorov" in repr(AutoVSTAP(marginals=stats.norm(1)).fit(x))
    assert "not checked" in repr(AutoVSTAP(method="rank").fit(x))
    assert "follow their line" in repr(AutoVSTAP(trend="linear").fit(x))


def test_a_label_cannot_break_out_of_the_comments():
    X = pd.DataFrame({"a\nraise": np.ravel(shot_noise(500)), "b": ar1(0.5, 500)})
    _, _, comments = repr(AutoVSTAP().fit(X)).partition("\n# ")
    assert "raise" in comments and all(line[0] == "#" for line in comments.splitlines()[1:])


def test_directions_piles_and_price_bars(rng):
    z = ar1(0.6, 590, 3)
    X = pd.DataFrame({"a": (60 * z[:, 0]) % 360, "b": (80 + 15 * z[:, 1]).clip(max=100)})
    assert taken(X) == {"kinds": {"a": Angle(360)}, "bounds": {"b": (None, 100)}}
    low = z[:, :2].min(axis=1) - rng.exponential(0.3, 590)
    high = z[:, :2].max(axis=1) + rng.exponential(0.3, 590)
    with silenced():
        kinds = taken(np.column_stack([z[:, :2], low, high]))["kinds"]
    assert kinds == {0: Above(2), 1: Above(2), 3: Above([0, 1])}


def test_slow_swings_get_a_memory():
    assert taken(slow_swings()) == {"memory": 730}


@tolerant
@pytest.mark.parametrize("make", [stochastic_volatility, shot_noise])
def test_dependence_of_another_shape_gets_empirical_innovations_if_the_record_is_long(make):
    X = np.reshape(make(3000), (3000, 1))
    assert taken(X)["innovations"] == "empirical"
    assert "innovations" not in taken(X[:590])


@tolerant
def test_the_order_leaves_all_the_innovations_within_reach(monkeypatch):
    X = (stochastic_volatility(2004)[4:] + stochastic_volatility(2004)[:-4]).round(1)
    assert AutoVSTAP(innovations="gaussian").fit(X).order_ > 10
    assert AutoVSTAP(innovations="empirical", memory=None).fit(X).order_ == 10
    monkeypatch.setattr("sktime_vstap._math.conditioning.latent._MOST_ENTRIES", 2000 * 3.5)
    model = AutoVSTAP(innovations="empirical", memory=None).fit(X)
    (library,) = model._model.overall.innovations.libraries
    assert model.order_ == 2 and len(library.innovations) == 1998


@tolerant
def test_a_memory_that_would_be_slow_to_refit_is_named_and_left_out(monkeypatch):
    X = slow_swings().round(1)
    assert taken(X, innovations="empirical")["memory"] == 730
    monkeypatch.setattr("sktime_vstap._math.conditioning.latent._MOST_ENTRIES", len(X) * 6.5)
    assert taken(X, innovations="gaussian")["memory"] == 730
    choice, evidence = AutoVSTAP(innovations="empirical").fit(X).choices_.loc["memory"]
    assert choice is None and "but memory=730 would make the fit" in evidence


@tolerant
def test_a_wide_record_gets_factors_and_a_transposed_one_an_error():
    rain = (two_factors(150, 40)[0] - 0.3).clip(0)
    model = AutoVSTAP().fit(rain)
    assert model.surrogate_.n_factors == "auto" and model.surrogate_.kinds == Intermittent()
    ranked = AutoVSTAP(method="rank").fit(rain)
    assert "method='rank' rules it out" in ranked.choices_.loc["kinds", "evidence"]
    with pytest.raises(ValueError, match="looks transposed"):
        AutoVSTAP().fit(ar1(0.5, 2000, 4).T)


@tolerant
def test_grids_lazy_or_not_and_cell_by_cell():
    field = make_field(random_state=0)
    eager, lazy = (AutoVSTAP(0).fit(each) for each in (field, field.chunk()))
    assert eager.n_factors_ and eager.choices_.equals(lazy.choices_)
    cells = xr.DataArray(
        ar1(0.5, 800, 3) + 2 * wave(800, 365)[:, None],
        {"time": pd.date_range("2001", periods=800)},
        ("time", "site"),
    )
    for each in cells, cells.chunk(site=1):
        assert taken(each, independent_dims="site") == {"cycles": "year"}


def test_a_panel_of_single_years_shows_its_cycle():
    years = [daily(ar1(0.3, 365, seed=seed) + wave(365, 365)) for seed in range(3)]
    assert taken(years) == {"cycles": "year"}


@tolerant
@pytest.mark.parametrize(
    "params",
    [
        {"method": "rank"},
        {"method": "piecewise"},
        {"season": "month"},
        {"solver": "fixed_point"},
        {"n_factors": 1},
        {"cycles": None, "order": 3},
        {"memory": 1},
        {"marginals": {"temp_max": stats.norm}},
    ],
    ids=" ".join,
)
def test_what_users_set_is_kept_and_nothing_that_it_excludes_is_chosen(params):
    model = AutoVSTAP(**params).fit(load_seattle_weather()[:590])
    assert {name: getattr(model.surrogate_, name) for name in params} == params
    assert model.sample().shape == (590, 4)


def test_bad_options_and_a_failed_fit_change_nothing(seattle):
    model = pickle.loads(pickle.dumps(seattle))
    with pytest.raises(ValueError, match="cycles='year' cannot be combined with season='month'"):
        clone(model).set_params(cycles="year", season="month").fit(load_seattle_weather())
    with pytest.raises(ValueError, match="too few rows"):
        model.fit(load_seattle_weather()[:2])
    assert model.sample(5).equals(seattle.sample(5)) and repr(model) == repr(seattle)
    with pytest.raises(ValueError, match="cannot be combined with method='rank'"):
        model.set_params(method="rank").sample()


def test_the_printed_call_gives_the_same_model(seattle):
    X = pd.DataFrame({np.int64(3): np.exp(ar1(0.5, 200)), "it's": ar1(0.5, 200, seed=1)})
    other = AutoVSTAP(1, marginals={3: stats.lognorm, "it's": stats.norm(0, scale=1)}).fit(X)
    for model, record in (seattle, load_seattle_weather()), (other, X):
        call = repr(model).partition("The same model:")[2]
        names = {name: getattr(sktime_vstap, name) for name in sktime_vstap.__all__}
        pasted = eval(call, names | {"stats": stats})
        assert pasted.fit(record).sample(20).equals(model.sample(20))
    assert all(f" {own}\n" in repr(seattle) for own in seattle.choices_["evidence"])
    assert repr(AutoVSTAP(order=1)) == "AutoVSTAP(order=1)"


def test_a_notebook_shows_a_table_with_labels_as_text():
    X = pd.DataFrame({"<b>rain</b>": ar1(0.5, 300).clip(0), "x": ar1(0.5, 300, seed=1)})
    model = AutoVSTAP().fit(X)
    for html in model._repr_html_(), model._repr_mimebundle_()["text/html"]:
        assert "<table" in html and html.count("&lt;b&gt;rain") == 2 and "<b>" not in html
    assert "AutoVSTAP" in AutoVSTAP()._repr_html_()


def test_it_is_stored_with_its_choices(seattle, tmp_path):
    seattle.to_dataset().to_netcdf(tmp_path / "model.nc")
    stored = xr.load_dataset(tmp_path / "model.nc")
    restored = AutoVSTAP.from_dataset(stored)
    assert restored.get_params() == seattle.get_params() and repr(restored) == repr(seattle)
    for model in restored, VSTAPSurrogate.from_dataset(stored):
        assert model.sample(30).equals(seattle.sample(30))


def test_it_has_every_parameter_of_the_model():
    assert AutoVSTAP().get_params().keys() == VSTAPSurrogate().get_params().keys()


def test_a_specification_leaves_nothing_to_choose():
    model = AutoVSTAP.from_spec(stats.norm(), [1, 0.5])
    assert model.var_coefs_.item() == pytest.approx(0.5, abs=1e-4)


def test_it_serves_wherever_a_surrogate_does():
    X = daily(ar1(0.5, 400, 2) + wave(400, 7)[:, None])
    gappy = X.mask(X > 2)
    imputer = VSTAPImputer(AutoVSTAP()).fit(gappy)
    assert imputer.surrogate_.surrogate_.cycles == "week" and imputer.transform(gappy).notna().all(
        axis=None
    )
    assert len(VSTAPBootstrapTransformer(2, AutoVSTAP()).fit_transform(X)) == 1200
    cube, labels = ar1(0.5, 60, 4, 2).transpose(1, 2, 0), [0, 0, 1, 1]
    augmenter = VSTAPAugmenter(surrogate=AutoVSTAP(), n_copies=1, random_state=0)
    assert augmenter.fit_resample(cube, labels)[0].shape == (8, 2, 60)


@tolerant
def test_as_a_null_hypothesis_it_stays_linear():
    surrogate = AutoVSTAP()
    result = surrogate_test(shot_noise(1500), "time_reversal", surrogate=surrogate, n_surrogates=39)
    assert result.surrogate.surrogate_.innovations == "gaussian" and result.pvalue == 0.05
    assert surrogate.innovations == "choose"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No Gaussian process")
def test_an_hourly_station(record):
    X = record("weather_hourly_greensboro").drop(columns="extraterrestrial")
    choices = taken(X, innovations="gaussian", memory=None)
    assert choices["cycles"] == ["day", "year"]
    assert choices["kinds"]["temperature"] == Above("dew_point")
    assert choices["kinds"]["wind_direction"] == Angle(360)


@pytest.mark.parametrize("innovations", ["gaussian", "empirical"])
def test_the_cycles_are_fitted_once_and_an_unchanged_pilot_is_the_model(monkeypatch, innovations):
    calls = []
    for module, name in (cycles, "fit_warp"), (fitting, "fit_model"):
        spy = partial(lambda f, *args: calls.append(f.__name__) or f(*args), getattr(module, name))
        monkeypatch.setattr(module, name, spy)
    model = AutoVSTAP(innovations=innovations).fit(load_seattle_weather()[["wind"]])
    assert model.surrogate_.cycles and calls.count("fit_warp") == 1
    assert calls.count("fit_model") == (1 if innovations == "gaussian" else 2)


def test_a_pilot_that_becomes_the_model_gives_its_warnings():
    x = ar1(0.5, 400, 1)
    x[::40] = -999
    with pytest.warns(VSTAPWarning, match="-999"):
        AutoVSTAP(innovations="gaussian").fit(x)


def test_a_long_memory_is_not_taken_for_other_innovations():
    """A pilot without memory would lack its spells and volatility. Each has a chance of 2%."""
    records = (ar1(0.99, 4000, 1, seed=k) + ar1(0.2, 4000, 1, seed=50 + k) for k in range(10))
    with silenced():
        chosen = [AutoVSTAP(order=1, memory=300, trend=None).fit(x) for x in records]
    assert sum(model.surrogate_.innovations == "empirical" for model in chosen) <= 2


def test_a_closure_is_said_to_last_and_a_sparse_column_to_cost_the_lags():
    sales = np.exp(3 + ar1(0.3, 300, 1) / 4) * (np.arange(300) < 250)[:, None]
    assert "stay at the last value" in AutoVSTAP().fit(sales).check()[-1]
    X = pd.DataFrame(ar1(0.8, 120, 2), columns=["full", "lab"])
    X.loc[X.index % 6 > 0, "lab"] = np.nan
    assert "'lab' has too few successive" in AutoVSTAP().fit(X).choices_.loc["order", "evidence"]


def test_fifteen_days_show_a_strong_week():
    assert taken(daily(100 + 5 * ar1(0, 15) + 60 * (np.arange(15) % 7 == 5)))["cycles"] == "week"


def test_a_river_that_runs_dry_is_not_closed_nor_warned_of_a_trend_that_was_declined(record):
    flow = record("planning/flow_daily_cooper_creek")
    with silenced() as messages:
        assert "trend" not in taken(flow, innovations="gaussian")
        assert not any("not stationary" in each for each in messages)
        year = flow["1972-10":"1973-09"]
        assert AutoVSTAP(0).fit(year).sample(365, 10, history=year).max(axis=None) > 0


def test_a_record_of_julys_has_no_yearly_cycle():
    days = pd.date_range("1950", "1989-12-31")
    julys = days[days.month == 7]
    X = pd.DataFrame(ar1(0.3, len(julys)) + julys.day / 20, julys)
    assert "year" not in str(taken(X, innovations="gaussian").get("cycles"))
