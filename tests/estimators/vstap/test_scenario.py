"""A scenario has one model's dependence, and another record's climate."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import (
    AutoVSTAP,
    BaggedSurrogate,
    FourierSurrogate,
    Intermittent,
    VSTAPSurrogate,
    VSTAPWarning,
)
from sktime_vstap.datasets import make_field
from tests.support.inputs import ar1, tolerant

pytestmark = tolerant
FACTORS = np.array([1.2, 1.15, 1.1, 1, 0.9, 0.8, 0.75, 0.82, 0.9, 1, 1.1, 1.2])


def climate(years=12, seed=0, threshold=0.3, memory=0.6):
    index = pd.date_range("1990", periods=round(365.25 * years))
    z = ar1(memory, len(index), 3, seed=seed)
    wave = np.cos(2 * np.pi * index.day_of_year.to_numpy() / 365.25)
    rain = (z[:, 0] > threshold) * np.exp(0.8 * z[:, 1] + 0.3 * wave)
    return pd.DataFrame({"rain": rain, "heat": 3 * z[:, 2] - z[:, 0] - 8 * wave}, index)


def wetter_winters(X):
    return X.assign(rain=X["rain"] * FACTORS[X.index.month - 1])


def by_season(X):
    return X["rain"].groupby(X.index.get_level_values(-1).month % 12 // 3).mean()


def generator(**params):
    kinds = {"rain": Intermittent()}
    return VSTAPSurrogate(
        **{"order": 1, "cycles": "year", "kinds": kinds, "random_state": 0} | params
    )


@pytest.mark.parametrize(
    "params",
    [{}, {"innovations": "empirical"}, {"memory": 30}, {"cycles": None, "season": "month"}],
)
def test_monthly_factors_change_each_season_and_leave_the_weather(params):
    X = climate()
    model = generator(**params).fit(X)
    before = model.sample(36_525)
    after = model.scenario(wetter_winters(X)).sample(36_525)
    assert before.equals(model.sample(36_525))
    assert before["heat"].diff().corr(after["heat"].diff()) > 0.999
    assert np.mean((before["rain"] > 0) == (after["rain"] > 0)) > 0.99
    true = by_season(wetter_winters(X)) / by_season(X)
    np.testing.assert_allclose(by_season(after) / by_season(before), true, atol=0.01)


@pytest.mark.parametrize("params", [{}, {"n_factors": 1, "kinds": None}, {"trend": "linear"}])
def test_the_scenario_of_the_record_itself_is_the_model(params):
    X = climate(4)
    model = generator(**params).fit(X)
    pd.testing.assert_frame_equal(model.scenario(X).sample(), model.sample(), atol=1e-6)


def test_fewer_wet_days_keep_the_persistence_that_a_refit_would_lose(rng):
    X = climate()
    thinned = X.assign(rain=X["rain"] * (rng.random(len(X)) < 0.7))
    wet = generator().fit(X).scenario(thinned).sample(100_000)["rain"] > 0
    share = (thinned["rain"] > 0).mean()
    assert wet.mean() == pytest.approx(share, abs=0.01)
    z = pd.Series(ar1(0.6, 10**6))
    truth = (z > z.quantile(1 - share)).astype(float).autocorr()
    # The record's 4400 days give that autocorrelation to 0.016.
    assert wet.astype(float).autocorr() == pytest.approx(truth, abs=0.04)
    assert (thinned["rain"] > 0).astype(float).autocorr() < truth - 0.1


def test_another_run_gives_its_dates_and_its_trend_but_not_its_dependence():
    X, run = climate(), climate(20, seed=1, memory=0.0).shift(365 * 70, freq="D")
    run["heat"] += np.linspace(0, 4, len(run))
    model = generator(n_factors=1, kinds=None).fit(X)  # Its conditional draws refit the process.
    future = model.scenario(run, trend={"heat": "linear"})
    drawn = future.sample(n_realizations=20)["heat"]
    assert drawn[0].index.equals(run.index) and model.trend is None
    years = drawn.groupby(drawn.index.get_level_values(1).year).mean()
    assert np.polyfit(years.index[1:-1], years.iloc[1:-1], 1)[0] == pytest.approx(0.2, abs=0.02)

    history = run[:200].assign(heat=run["heat"][:200] + 5)
    restored = VSTAPSurrogate.from_dataset(future.to_dataset())
    for each in future, restored:
        raised, plain = (
            each.sample(1, 200, history=h)["heat"].mean() for h in (history, run[:200])
        )
        assert 0.4 < (raised - plain) / 5 < 0.8


def test_cells_and_blocks_keep_their_own_dependence(monkeypatch):
    monkeypatch.setattr("sktime_vstap._execution.chunks._BLOCK_VALUES", 1)
    field = make_field(200, 7, random_state=0) + xr.DataArray(np.sin(np.arange(200)), dims="time")
    for params, X in ({"n_factors": 4}, field), ({"independent_dims": "x"}, field.chunk(x=3)):
        model = VSTAPSurrogate(1, cycles=2 * np.pi, random_state=0, **params).fit(X)
        np.testing.assert_allclose(model.scenario(3 * X).sample(), 3 * model.sample(), atol=1e-4)


def test_a_bag_pairs_each_of_its_models_also_after_storage():
    X = climate(3)
    bag = BaggedSurrogate(generator(), 4, random_state=0).fit(X)
    before = bag.sample(n_realizations=4)
    for each in bag, BaggedSurrogate.from_dataset(bag.to_dataset()):
        future = each.scenario(X.assign(heat=X["heat"] + 2, rain=1.1 * X["rain"]))
        after = BaggedSurrogate.from_dataset(future.to_dataset()).sample(n_realizations=4)
        np.testing.assert_allclose(after["heat"], before["heat"] + 2, atol=1e-3)
        np.testing.assert_allclose(after["rain"], 1.1 * before["rain"], atol=1e-3)
    assert bag.sample(n_realizations=4).equals(before)
    with pytest.raises(ValueError, match="needs a bag of VSTAPSurrogate"):
        BaggedSurrogate(FourierSurrogate(), 2).fit(X).scenario(X)


def test_an_automatic_model_keeps_its_choices():
    X = climate(3)
    model = AutoVSTAP(random_state=0).fit(X)
    future = model.scenario(wetter_winters(X), trend="linear")
    assert future.choices_.drop("trend").equals(model.choices_.drop("trend"))
    assert future.choices_.loc["trend"].tolist() == ["linear", "it was set"]
    for copy in AutoVSTAP.from_dataset(future.to_dataset()), pickle.loads(pickle.dumps(future)):
        assert copy.sample().equals(future.sample())


@pytest.mark.parametrize(
    ("change", "changes", "message"),
    [
        (lambda X: X, {"order": 3}, "cannot change order"),
        (lambda X: X, {"trend": "stochastic"}, "cannot add or remove that trend"),
        (lambda X: X[["rain"]], {}, "X_changed has 1 features"),
        (lambda X: X.resample("W").mean(), {}, "52.18 steps in a year"),
        (lambda X: X[3:], {}, "starts at another point"),
    ],
)
def test_what_is_refused(change, changes, message):
    X = climate(2)
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(1, cycles=7).fit(X).scenario(change(X), **changes)


def test_a_new_method_would_need_a_new_dependence():
    X = climate(2)
    with pytest.raises(ValueError, match="call its scenario again"):
        VSTAPSurrogate(1).fit(X).scenario(X).set_params(method="rank").sample()


def test_a_climate_model_s_calendar():
    X = climate(4).rename_axis("time").to_xarray()
    dates = xr.date_range("2071", periods=1440, calendar="360_day", use_cftime=True)
    run = X.isel(time=slice(1440)).assign_coords(time=dates) * 2
    drawn = generator().fit(X).scenario(run).sample()
    assert drawn.indexes["time"].equals(dates)
    assert drawn["heat"].std() / run["heat"].std() == pytest.approx(1, abs=0.05)


def test_empirical_innovations_warn_that_other_dates_do_not_pair():
    X = climate(4)[["heat"]]
    model = VSTAPSurrogate(1, cycles="year", innovations="empirical", random_state=0).fit(X)
    run = (X + 2).set_axis(pd.date_range("2072", periods=len(X)))
    with pytest.warns(VSTAPWarning, match="pair with the first model's only on the same dates"):
        model.scenario(run)
    moved = run.set_axis(pd.date_range(X.index[0], periods=len(run)))
    assert model.scenario(moved).sample().corrwith(model.sample()).item() > 0.999
