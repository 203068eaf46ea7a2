"""Any two options work together, or the fit refuses at once and names both."""

import pickle
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.base import clone

from sktime_vstap import (
    Above,
    AutoVSTAP,
    Intermittent,
    VSTAPSurrogate,
    VSTAPWarning,
    lagged_correlations,
)
from sktime_vstap._estimators.vstap.combinations import CONFLICTS
from sktime_vstap._estimators.vstap.parameters import DEFAULTS
from sktime_vstap.exceptions import silenced
from tests.support.inputs import STATION_KINDS, ar1, station, tolerant

pytestmark = tolerant

OPTIONS = [
    ("order", "auto"),
    ("n_breakpoints", None),
    ("method", "piecewise"),
    ("method", "rank"),
    ("method", "matched"),
    ("marginals", {"low": stats.norm}),
    ("tail", "pareto"),
    ("season", "quarter"),
    ("cycles", "year"),
    ("memory", 40),
    ("trend", "linear"),
    ("kinds", STATION_KINDS),
    ("innovations", "empirical"),
    ("n_factors", 2),
    ("correlation", "spearman"),
    ("calibrate", True),
    ("solver", "fixed_point"),
    ("engine", "numba"),
]
PAIRS = [dict(pair) for pair in combinations(OPTIONS, 2) if pair[0][0] != pair[1][0]]
EVERYTHING = {
    "order": 2,
    "cycles": "year",
    "memory": 30,
    "trend": "smooth",
    "kinds": STATION_KINDS,
    "tail": "pareto",
}


def is_refused(params):
    return any(
        option in params and other in params and (not values or params[other] in values)
        for option, other, _, values in CONFLICTS
    )


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: "+".join(pair))
def test_every_pair(pair, monkeypatch, request):
    monkeypatch.setattr("sktime_vstap._math.calibrate._VALUES_PER_ROUND", 0)
    X = station(800)
    X.iloc[::17, 1] = np.nan
    model = VSTAPSurrogate(**{"order": 1, **pair}, random_state=0)
    if is_refused(pair):
        with pytest.raises(ValueError, match="cannot be combined") as error:
            model.fit(X)
        assert all(f"{name}=" in str(error.value) for name in pair)
        return
    drawn = model.fit(X).sample(n_realizations=30)
    assert (drawn.isna().mean() <= X.isna().mean()).all()
    # The mean has a standard error of 0.02 deviations, or 0.05 if a high order takes up the cycle.
    assert ((drawn.mean() - X.mean()).abs() < 0.15 * X.std()).all()
    # Without a cycle, whose season each realization keeps, the lag-1 correlation is as firm.
    found = lagged_correlations(drawn[["low"]].to_numpy(), 1)[1]
    if set(pair) == {"kinds", "innovations"}:
        # The residuals hold the unmodelled yearly cycle, and runs of five steps break it up.
        reason = "Samples have 0.808, where the record has 0.858."
        request.applymarker(pytest.mark.xfail(reason=reason))
    assert found == pytest.approx(lagged_correlations(X[["low"]], 1)[1], abs=0.05)


def test_the_manual_lists_the_conflicts():
    page = (Path(__file__).parents[3] / "docs" / "choosing.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", page.split("## Options together")[1], re.M)
    listed = {(option, other) for option, cell in rows for other in re.findall(r"`(\w+)[=`]", cell)}
    assert listed == {(conflict.option, conflict.other) for conflict in CONFLICTS}


def test_a_method_set_after_the_fit_is_refused_too():
    model = VSTAPSurrogate(1, trend="linear").fit(station())
    with pytest.raises(ValueError, match="trend='linear' cannot be combined with method='rank'"):
        model.set_params(method="rank").sample()


@pytest.mark.parametrize(
    ("unused", "beside"),
    [
        ({"n_breakpoints": 3}, {"n_factors": 1}),
        ({"tol": 0.01}, {"n_factors": 1}),
        ({"n_breakpoints": 3}, {"innovations": "empirical"}),
        ({"tol": 0.01}, {"innovations": "empirical"}),
        ({"solver": "fixed_point"}, {"innovations": "empirical"}),
        ({"n_breakpoints": 3}, {"cycles": "year"}),
        ({"n_breakpoints": 3}, {"kinds": {"rain": Intermittent()}}),
        ({"n_breakpoints": 3}, {"correlation": "spearman"}),
        ({"tail": "pareto"}, {"method": "rank"}),
        ({"tail": "pareto"}, {"marginals": {"rain": stats.gamma, "low": stats.norm}}),
        ({"cyclic_spread": False}, {}),
    ],
)
def test_an_option_without_effect_says_so_and_has_none(unused, beside):
    X = station(800)[["rain", "low"]]
    with pytest.warns(VSTAPWarning, match=f"so .*{next(iter(unused))}.* not used"):
        model = VSTAPSurrogate(1, **unused, **beside, random_state=0).fit(X)
    with silenced() as messages:
        without = VSTAPSurrogate(1, **beside, random_state=0).fit(X)
    assert model.sample().equals(without.sample()) and "not used" not in " ".join(messages)


def test_breakpoints_have_an_effect_beside_an_order_of_columns():
    X, kinds = station(800)[["low", "high"]], {"high": Above("low")}
    few, usual = (VSTAPSurrogate(1, count, kinds=kinds).fit(X) for count in (2, 20))
    assert len(few.breakpoints_) == 2 and len(usual.breakpoints_) == 20


def test_the_estimators_have_the_options_and_defaults_of_the_one_list():
    params = VSTAPSurrogate().get_params()
    assert {name: params[name] for name in DEFAULTS} == DEFAULTS
    automatic = AutoVSTAP().get_params()
    assert {name: params[name] if v == "choose" else v for name, v in automatic.items()} == params


@pytest.mark.parametrize("method", ["piecewise", "rank", "matched"])
def test_a_method_set_after_the_fit_gives_the_model_of_a_clone(method):
    x = np.exp(1.3 * ar1(0.8, 500, 1))
    model = VSTAPSurrogate(1, 3, random_state=0).fit(x)
    before = model.sample()
    assert np.array_equal(model.set_params(method=method).sample(), clone(model).fit(x).sample())
    assert np.array_equal(VSTAPSurrogate.from_dataset(model.to_dataset()).sample(), model.sample())
    assert np.array_equal(model.set_params(method="quantile").sample(), before)


def test_a_specification_is_solved_again_for_a_new_method():
    spec = stats.lognorm(1), [1, 0.6]
    changed = VSTAPSurrogate.from_spec(*spec, n_breakpoints=3).set_params(method="piecewise")
    assert changed.implied_correlations_[1].item() == pytest.approx(0.6, abs=1e-4)


def test_other_options_set_after_the_fit_wait_for_the_next_fit_and_are_not_stored():
    X = station(400)
    model = VSTAPSurrogate(1, random_state=0).fit(X)
    before = model.sample()
    model.set_params(order=3, season="month", cycles="year")
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert model.sample().equals(before) and clone(restored).fit(X).sample().equals(before)


@pytest.fixture(scope="module")
def with_everything():
    X = station()
    X.iloc[100:130, :2] = np.nan
    with silenced():
        return X, VSTAPSurrogate(**EVERYTHING, random_state=0).fit(X)


def test_all_ways_of_sampling_agree(with_everything):
    _, model = with_everything
    many = model.sample(9000, 5, random_state=1, start="2030-02-01")
    assert np.isfinite(many).all(axis=None) and (many["high"] >= many["low"]).all()
    one = model.sample(9000, random_state=1, start="2030-02-01")
    pd.testing.assert_frame_equal(one, many.loc[0], check_freq=False, check_exact=True)
    streamed = pd.concat(model.stream(9000, 1234, random_state=1, start="2030-02-01"))
    assert np.array_equal(streamed, one) and streamed.index.equals(one.index)
    lazy = model.sample_lazy(9000, 5, chunk_size=2, random_state=1, start="2030-02-01")
    assert np.array_equal(lazy.to_numpy().reshape(-1, 4), many)
    threaded = pickle.loads(pickle.dumps(model)).set_params(n_jobs=2)
    assert np.array_equal(threaded.sample(9000, 5, random_state=1, start="2030-02-01"), many)


def test_everything_is_stored(with_everything, tmp_path):
    X, model = with_everything
    model.to_dataset().to_netcdf(tmp_path / "model.nc")
    restored = VSTAPSurrogate.from_dataset(xr.load_dataset(tmp_path / "model.nc"))
    assert restored.get_params() == model.get_params()
    for arguments in {}, {"history": X}:
        pd.testing.assert_frame_equal(
            restored.sample(50, 2, **arguments), model.sample(50, 2, **arguments), check_exact=True
        )


def test_transform_and_score_with_everything(with_everything):
    X, model = with_everything
    assert model.transform(X).isna().equals(X.isna())
    assert -0.3 < model.score(X[-400:]) == model.score(X[-400:]) < 0


@pytest.mark.parametrize("chunked", [False, True])
def test_cells_are_fitted_as_if_alone(chunked):
    frames = [station(800, seed)[["rain", "low", "high"]] for seed in range(3)]
    grid = xr.concat([xr.Dataset(frame) for frame in frames], "site")
    params = EVERYTHING | {"kinds": {"rain": Intermittent(), "high": Above("low")}}
    model = VSTAPSurrogate(**params, independent_dims="site")
    model.fit(grid.chunk(site=2) if chunked else grid)
    alone = VSTAPSurrogate(**params).fit(frames[2])
    assert model.gaussian_correlations_[2] == pytest.approx(alone.gaussian_correlations_, abs=1e-6)
    drawn = model.sample(n_realizations=3, random_state=0)
    assert (drawn["high"] >= drawn["low"]).all() and (drawn["rain"] == 0).mean() > 0.5


def test_a_dataset_s_variable_stands_for_all_its_sites():
    frames = [station(400, seed)[["rain", "low", "high"]] for seed in range(2)]
    grid = xr.concat([xr.Dataset(frame) for frame in frames], "site")
    model = VSTAPSurrogate(1, kinds={"rain": Intermittent(), "high": Above("low")}).fit(grid)
    assert len(model.variables_) == 6 and len(model.components_) == 8
    drawn = model.sample(5000, random_state=0)
    assert (drawn["high"] >= drawn["low"]).all()


@pytest.mark.parametrize("option", ["cycles", "trend", "kinds"])
def test_a_specification_has_no_record_for_them(option):
    with pytest.raises(ValueError, match=f"{option} needs a record"):
        VSTAPSurrogate.from_spec(stats.norm(), [1, 0.5], **{option: EVERYTHING[option]})
