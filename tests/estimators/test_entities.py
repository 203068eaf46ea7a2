"""Random effects in use: with the other options, in each container, and in the other estimators."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import (
    Above,
    Angle,
    AutoVSTAP,
    BaggedSurrogate,
    Intermittent,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
    compare,
)
from tests.support.entities import DIMS, between, chain, cube, fitted, long
from tests.support.inputs import tolerant

pytestmark = tolerant


def people(count=300, length=9):
    z = cube(count, length, 4, share=0.7, seed=1)
    arm = np.random.default_rng(0).random((count, 1)) < 0.4
    X = long(z[..., :1] + 0.8 * arm[..., None])
    X["arm"] = pd.Categorical(np.where(arm, "new", "old").repeat(length))
    X["job"] = pd.Categorical(np.array(["x", "y", "z"])[z[..., 1:].argmax(axis=2).ravel()])
    lengths = np.where(arm, length, 3 + np.arange(count)[:, None] % (length - 2))
    return X[(np.arange(length) < lengths).ravel()].reset_index(drop=True)


X = people()


@pytest.fixture(scope="module")
def model():
    return AutoVSTAP(0, **DIMS).fit(X)


def test_labels_keep_their_shares_and_their_changes(model):
    drawn = model.sample(n_realizations=6000)
    assert model.surrogate_.random_effects and drawn.groupby("id")["arm"].nunique().max() == 1
    real, found = (each["job"].value_counts(normalize=True).sort_index() for each in (X, drawn))
    assert found.tolist() == pytest.approx(real.tolist(), abs=0.025)
    real, found = (
        each["job"].cat.codes.groupby(each["id"]).diff().dropna().ne(0).mean()
        for each in (X, drawn)
    )
    assert found == pytest.approx(real, abs=0.02)


def test_an_entity_does_not_depend_on_how_many_are_drawn_or_on_storage(model):
    few, restored = model.sample(n_realizations=3), AutoVSTAP.from_dataset(model.to_dataset())
    assert restored.set_params(n_jobs=2).sample(n_realizations=500)[: len(few)].equals(few)


@pytest.mark.parametrize("given", [{"arm": "new"}, pd.DataFrame({"arm": ["new"]})])
def test_given_attributes_bring_their_levels_and_their_lengths(model, given):
    drawn, real = model.sample(n_realizations=1500, given=given), X[X["arm"] == "new"]
    assert (drawn["arm"] == "new").all() and len(drawn) / 1500 > 8.3 > len(X) / 300
    assert drawn["a"].mean() == pytest.approx(real["a"].mean(), abs=0.12)
    with pytest.raises(ValueError, match=r"static columns under random_effects are \['arm'\]"):
        model.sample(given={"a": 1})


def test_futures_go_on_from_each_level_and_cover_the_truth():
    table = long(cube(200, 11, share=0.8, memory=0))
    history, truth = table[table["t"] < 10], table[table["t"] == 10].set_index("id")["a"]
    futures = fitted(history).sample(1, 39, history=history).groupby("id")["a"]
    assert futures.mean().corr(history.groupby("id")["a"].mean()) > 0.99
    covered = truth.between(futures.min(), futures.max()).mean()
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_the_imputer_uses_the_level_and_fills_attributes():
    table = long(cube(60, 12, share=0.9, memory=0))
    table["sex"] = np.where(table["id"] % 2, "f", "m")
    holed = table.copy()
    holed.loc[table["t"] > 4, ["a", "sex"]] = np.nan
    holed.loc[table["id"] < 30] = table
    filled = VSTAPImputer(**DIMS).fit_transform(holed)
    assert filled["sex"].equals(table["sex"])
    # The noise has 0.32, and the level from five values 0.14.
    assert (filled["a"] - table["a"])[holed["a"].isna()].std() < 0.42


def test_residuals_are_white_and_standard_normal():
    table = long(cube(80, 10, 2) + np.arange(10)[:, None] / 5)
    residuals = fitted(table).residuals(table)
    assert residuals[["a", "b"]].std().tolist() == pytest.approx([1, 1], abs=0.08)
    assert between(residuals, "a") < 0.15 and abs(residuals["a"].corr(residuals["t"])) < 0.12


@pytest.mark.parametrize(
    "params",
    [
        {"order": 0},
        {"order": "auto"},
        {"cycles": 3},
        {"trend": "linear"},
        {"tail": "pareto", "bounds": {"wet": (0, None)}},
        {"marginals": {"a": stats.norm}},
        {"kinds": {"wet": Intermittent(), "high": Above("a"), "turn": Angle()}},
        {"engine": "numba"},
    ],
    ids=" ".join,
)
def test_other_options_keep_the_levels_and_the_attributes(params):
    z = cube(150, 9, 4, seed=2)
    table = long(z[..., :1]).assign(
        wet=z[..., 1].clip(0).ravel(), turn=100 * z[..., 3].ravel() % 360
    )
    table = table.assign(high=table["a"] + np.exp(z[..., 2].ravel()), size=table["id"] % 17)
    table["a"] = table["a"].mask(table.index % 11 == 0)
    model = fitted(table, **params)
    drawn = model.sample(n_realizations=2000)
    assert drawn.groupby("id")["size"].nunique().max() == 1 and drawn["wet"].min() == 0
    for column in "a", "wet":
        assert between(drawn, column) == pytest.approx(between(table, column), abs=0.07)
    assert "kinds" not in params or (drawn["high"] >= drawn["a"]).all()
    assert model.sample(2, history=table[:18])["size"].tolist() == [0, 0, 1, 1]


def test_every_form_of_panel_gives_the_same_entities():
    z = cube(60, 6, 2)
    z[:20, 4:] = np.nan
    table = long(z).dropna()
    wanted = fitted(table).sample(6, 30)[["a", "b"]].to_numpy()
    forms = {
        "indexed": (table.set_index(["id", "t"]), {}),
        "list": ([one[~np.isnan(one[:, 0])] for one in z], {}),
        "array": (z, {"time_dim": 1}),
        "grid": (xr.DataArray(z, dims=("site", "time", "column")), {"instance_dim": "site"}),
    }
    for name, (panel, dims) in forms.items():
        model = VSTAPSurrogate(1, random_effects=True, random_state=0, **dims).fit(panel)
        drawn = model.sample(6, 30)
        values = np.concatenate(drawn) if name == "list" else np.asarray(drawn)
        # Padding changes the simulations of the fit a little.
        assert np.corrcoef(values.ravel(), wanted.ravel())[0, 1] > 0.99
    assert set(model.sample(n_realizations=30).count("time").values.ravel()) == {4, 6}


@pytest.mark.parametrize(
    ("share", "memory", "wanted"), [(0, 0.9, False), (0, 0, False), (0.3, 0, True)]
)
def test_auto_takes_them_only_where_levels_differ(share, memory, wanted):
    table = long(cube(100, 20, 2, share, memory))
    assert AutoVSTAP(**DIMS).fit(table).surrogate_.random_effects is wanted


def test_auto_leaves_long_series_that_wander_to_their_trend():
    walks = list(cube(8, 200, share=0, memory=0).cumsum(axis=1) + 30 * cube(8, 1))
    chosen = AutoVSTAP(innovations="gaussian").fit(walks).surrogate_
    assert (chosen.random_effects, chosen.trend) == (False, "stochastic")


def test_a_bag_and_a_scenario_give_tables(model):
    bag = BaggedSurrogate(AutoVSTAP(**DIMS), n_models=2, random_state=0).fit(X[X["id"] < 30])
    drawn = bag.sample()
    assert drawn["id"].nunique() == 30 and drawn.groupby("id")["arm"].nunique().max() == 1
    assert bag.sample(1, 3, history=X[X["id"] < 2])["realization"].tolist() == [0, 0, 1, 1, 2, 2]
    now, then = model.sample(), model.scenario(X.assign(a=X["a"] + 2)).sample()
    assert np.allclose(then["a"], now["a"] + 2) and then["job"].equals(now["job"])


def test_compare_reports_levels_labels_and_lengths(model):
    report = compare(X, model.sample(n_realizations=20 * 300), **DIMS)
    rows = report.statistics["record"]
    assert rows["share of variance between series", "a"] == pytest.approx(between(X, "a"))
    assert rows["share", "job=y"] == pytest.approx((X["job"] == "y").mean())
    moves = pd.crosstab(X["job"], X.groupby("id")["job"].shift(-1), normalize="index")
    assert rows["chance of job=z next", "job=x"] == pytest.approx(moves.loc["x", "z"])
    assert rows["chance of a change", "job=x"] == pytest.approx(1 - moves.loc["x", "x"])
    assert f"Mean length of a series: {len(X) / 300:.4g}" in str(report) and report.misses.empty

    plain = VSTAPSurrogate(1, **DIMS).fit(
        X[["id", "t", "a"]]
        .query("t < 3")
        .assign(a=lambda y: y["a"].sample(frac=1, random_state=0).to_numpy())
    )
    flagged = compare(
        X[["id", "t", "a"]].query("t < 3"), plain.sample(3, 6000, 0), 1, **DIMS
    ).misses
    assert "random_effects=True" in flagged.loc[("share of variance between series", "a"), "hint"]


def test_what_random_effects_cannot_do_is_said(model):
    with pytest.raises(ValueError, match="needs a panel of 3 series or more, and X has 1"):
        VSTAPSurrogate(random_effects=True).fit(X[["a"]])
    with pytest.raises(ValueError, match="Column 'name' has 40 labels for 40 values"):
        AutoVSTAP(**DIMS).fit(X[X["id"] < 40].assign(name=lambda y: "n" + y["id"].astype(str)))
    with pytest.raises(ValueError, match="totals cannot be combined with random_effects=True"):
        model.sample(4, totals=pd.DataFrame({"a": [1.0]}))
    with pytest.warns(VSTAPWarning, match="so the order is 3"):
        fitted(X, 4)


def test_a_few_entities_far_apart_keep_the_size_of_their_changes():
    z = cube(10, 30, share=0, memory=0.5)
    table = long(z + 8 * np.arange(10)[:, None, None])
    drawn = fitted(table).sample(n_realizations=2000)
    real, found = (each.groupby("id")["a"].diff().abs().median() for each in (table, drawn))
    assert found == pytest.approx(real, rel=0.25)


def test_a_few_short_or_empty_entities_leave_the_trend_as_it_is():
    z = cube(200, 20, share=0.9) - np.arange(20)[:, None] / 10
    z[:12, :15], z[12:15, 8:], z[15:25] = np.nan, np.nan, np.nan
    for table in long(z), long(z).dropna():
        drawn = fitted(table).sample(n_realizations=4000)
        real, found = (each.groupby("t")["a"].mean()[[0, 19]] for each in (table, drawn))
        assert found.tolist() == pytest.approx(real.tolist(), abs=0.12)
        assert set(drawn.groupby("id").size()) == {5, 8, 20}


def test_futures_continue_a_shared_trend_past_the_largest_value():
    table = long(cube(200, 11, share=0.98, memory=0) + np.arange(11)[:, None] / 4)
    model, last = fitted(table), table[table["t"] == 10].set_index("id")["a"]
    history = table[table["id"].isin([*range(20), last.idxmax()])]
    futures = model.sample(2, 50, history=history).query("t == 12").groupby("id")["a"].median()
    # The slope of 1/4 falls by a factor of e in five steps.
    assert (futures - last).mean() == pytest.approx(5 / 4 * -np.expm1(-2 / 5), abs=0.1)
    assert futures.max() > table["a"].max()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"size": [1, 2]}, "Pass one value"),
        ({"size": "big"}, "Pass a number"),
        ({"smokes": "yes"}, "Pass True or False"),
        ({"smokes": 2}, "Pass True or False"),
    ],
)
def test_bad_attributes(given, message):
    table = long(cube(40, 4)).assign(size=lambda y: y["id"] % 7, smokes=lambda y: y["id"] < 9)
    with pytest.raises(ValueError, match=message):
        fitted(table).sample(given=given)


def test_a_history_that_lacks_a_column_is_told_of_that_one_alone(model):
    with pytest.raises(ValueError, match=r"now missing:\n- a\n[^-]"):
        model.sample(1, history=X.drop(columns="a"))


def test_auto_sees_levels_that_show_only_within_a_label():
    is_on = chain(30 * 80, [0.5, 0.5], 0.7).reshape(30, 80, 1)
    table = long(np.exp(0.03 * cube(30, 80, share=0.3, memory=0)) * (1 + 20 * is_on))
    table["state"] = np.where(is_on.ravel(), "on", "off")
    chosen = AutoVSTAP(**DIMS).fit(table).choices_.loc["random_effects"]
    assert chosen["choice"] and "within its label" in chosen["evidence"]


def test_empty_series_give_a_stochastic_trend_no_course_to_follow():
    walks = 100 + cube(12, 60, share=0, memory=0).cumsum(axis=1)
    walks[::3] = np.nan
    model = VSTAPSurrogate(1, trend="stochastic", random_state=0, **DIMS).fit(long(walks))
    assert model.sample(n_realizations=60)["a"].min() > 60


def test_a_count_has_a_trend_beside_labels_and_lengths():
    table = X.assign(calls=np.random.default_rng(0).poisson(0.5 + X["t"] / 4))
    drawn = fitted(table, trend="linear").sample(n_realizations=3000)
    real, found = (np.polyfit(each["t"], each["calls"], 1)[0] for each in (table, drawn))
    assert found == pytest.approx(real, abs=0.03)
