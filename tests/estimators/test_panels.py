from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sktime_vstap import (
    FourierSurrogate,
    Intermittent,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
    compare,
    lagged_correlations,
    statistics,
    surrogate_test,
)
from sktime_vstap._containers.panel_forms import find_panel
from sktime_vstap.datasets import make_henon, make_var2_2
from tests.support.inputs import ar1, station, tolerant

CUBE = np.exp(0.5 * ar1(0.7, 60, 12, 2)).swapaxes(0, 1)
DAYS = pd.date_range("2020-01-01", periods=60, name="day")
FRAMES = [pd.DataFrame(one, DAYS, ["a", "b"]) for one in CUBE]
GRID = xr.DataArray(
    CUBE, {"trial": list("ABCDEFGHIJKL"), "time": DAYS.rename("time"), "k": ["a", "b"]}
)
INDEXED = pd.concat(dict(zip("ABCDEFGHIJKL", FRAMES)), names=["trial"])
FORMS = {
    "arrays": (list(CUBE), {}),
    "frames": (FRAMES, {}),
    "rows by instance": (INDEXED, {}),
    "instances in turn": (INDEXED.sort_index(level="day"), {}),
    "DataArray": (GRID.transpose("k", "trial", "time"), {"instance_dim": "trial"}),
    "Dataset": (GRID.to_dataset("k"), {"instance_dim": "trial"}),
    "realizations": (GRID.rename(trial="realization"), {}),
    "time second": (CUBE, {"time_dim": 1}),
    "time last": (CUBE.mT, {"time_dim": 2}),
    "polars": (
        pl.DataFrame(
            {
                "realization": np.arange(12).repeat(60),
                "a": CUBE[..., 0].ravel(),
                "b": CUBE[..., 1].ravel(),
            }
        ),
        {},
    ),
}
each_form = pytest.mark.parametrize(("X", "dims"), FORMS.values(), ids=FORMS)


def as_cube(panel, dims):
    """Return (instances, time, variables)."""
    series = find_panel(panel, dims.get("time_dim"), dims.get("instance_dim")).series
    if isinstance(series[0], xr.Dataset):
        series = [one.to_dataarray("k") for one in series]
    if isinstance(series[0], xr.DataArray):
        series = [one.transpose("time", "k") for one in series]
    return np.array([np.asarray(one) for one in series])


def plain_pooled(series, lag):
    now = np.concatenate([one[lag:] for one in series])
    then = np.concatenate([one[: len(one) - lag] for one in series])
    return np.corrcoef(now.T, then.T)[:2, 2:]


@each_form
def test_every_form_fits_and_comes_back(X, dims):
    model = VSTAPSurrogate(2, **dims).fit(X)
    for lag in 1, 2:
        assert model.target_correlations_[lag] == pytest.approx(plain_pooled(CUBE, lag), rel=3e-3)
    many = model.sample(n_realizations=5, random_state=0)
    assert type(many) is type(X) and as_cube(many, dims).shape == (5, 60, 2)
    expected = VSTAPSurrogate(2, time_dim=1).fit(CUBE).sample(n_realizations=5, random_state=0)
    assert as_cube(many, dims) == pytest.approx(expected)
    assert isinstance(X, xr.Dataset) or getattr(many, "dims", None) == getattr(X, "dims", None)
    assert find_panel(model.sample(), dims.get("time_dim"), dims.get("instance_dim")) is None
    assert -0.3 < model.score(X) < 0
    assert compare(X, model.sample(None, 240, 0), 2, **dims).ensemble_error < 0.04
    assert lagged_correlations(X, 2, **dims) == pytest.approx(model.target_correlations_, abs=3e-3)


@tolerant
@each_form
@pytest.mark.parametrize("method", ["rank", pytest.param("matched", marks=pytest.mark.slow)])
def test_values_are_reordered_within_each_series(X, dims, method):
    model = VSTAPSurrogate(1, method=method, random_state=0, **dims).fit(X)
    transformed = model.transform(X)
    for drawn in transformed, model.sample(n_realizations=12):
        cube = as_cube(drawn, dims)
        assert np.array_equal(np.sort(cube, 1), np.sort(CUBE, 1)) and (cube != CUBE).mean() > 0.8
    if isinstance(X, pd.DataFrame):
        assert transformed.index.equals(X.index)
    if isinstance(X, xr.DataArray | xr.Dataset):
        assert transformed.coords.to_dataset().identical(X.coords.to_dataset())


@each_form
def test_storage(X, dims, tmp_path):
    model = VSTAPSurrogate(1, season=2, method="rank", random_state=0, **dims).fit(X)
    model.to_dataset().to_netcdf(tmp_path / "model.nc")
    restored = VSTAPSurrogate.from_dataset(xr.load_dataset(tmp_path / "model.nc"))
    drawn = [as_cube(own.sample(n_realizations=14), dims) for own in (model, restored)]
    assert np.array_equal(*drawn)


def test_no_lag_crosses_and_lengths_may_differ(rng):
    # Each series ends on the value that the next one starts with.
    walk = ar1(0, 2001, 2)
    ends = np.sort(rng.choice(np.arange(2, 2000, 2), 600, replace=False))
    series = [walk[first : last + 1] for first, last in pairwise(ends)]
    model = VSTAPSurrogate(1).fit(series)
    assert model.target_correlations_[1] == pytest.approx(plain_pooled(series, 1), abs=1e-3)
    assert len(model.sample()) == max(map(len, series))
    assert list(map(len, model.transform(series))) == list(map(len, series))


def test_short_series_tell_what_one_long_one_does():
    whole = make_var2_2(10_000, 3, random_state=0)
    pooled = VSTAPSurrogate(time_dim=1).fit(whole.reshape(200, 50, 2))
    assert pooled.target_correlations_ == pytest.approx(lagged_correlations(whole, 5), abs=0.02)


def test_transformed_series_are_independent():
    same = [CUBE[0]] * 2
    first, second = VSTAPSurrogate(1, random_state=0).fit(list(CUBE)).transform(same)
    assert (first != second).mean() > 0.9


@tolerant
@pytest.mark.parametrize(
    "params",
    [
        {"season": "month"},
        {"cycles": "year", "memory": 30, "kinds": {"rain": Intermittent()}},
        {"cycles": "year", "trend": "linear", "order": "auto"},
    ],
)
def test_years_as_series_keep_their_calendar(params):
    X = station(2191)[["rain", "low"]]
    X["low"] += np.linspace(0, 6 * ("trend" in params), len(X))
    years = [own for _, own in X.groupby(X.index.year)]
    model = VSTAPSurrogate(**{"order": 1, **params}).fit(years)
    drawn = pd.concat(model.sample(len(X), 20, 0, start="2001-01-01"))["low"]
    for field in "month", "year":
        found, expected = (x.groupby(getattr(x.index, field)).mean() for x in (drawn, X["low"]))
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=0.7)


def test_history_and_given_are_single_series():
    model = VSTAPSurrogate(1, time_dim=2).fit(CUBE.mT)
    assert model.sample(3, history=CUBE[0].T).shape == (2, 3)
    assert np.array_equal(model.sample(None, 2, given=CUBE[0].T)[1], CUBE[0].T)


def test_a_search_splits_the_series():
    series = list(ar1(0.8, 80, 20, 1).swapaxes(0, 1))
    search = GridSearchCV(VSTAPSurrogate(), {"order": [0, 1]}, cv=2, error_score="raise")
    assert search.fit(series).best_params_ == {"order": 1}


@pytest.mark.parametrize("surrogate", [None, VSTAPSurrogate(2, method="rank"), FourierSurrogate()])
@tolerant
def test_surrogate_tests(surrogate):
    def pvalue(series):
        options = {"n_surrogates": 39, "surrogate": surrogate, "random_state": 0}
        return surrogate_test(series, "time_reversal", **options).pvalue

    chaotic = [make_henon(100, 0.3, random_state=k) for k in range(6)]
    assert pvalue(chaotic) == 0.05 and pvalue([one[:, :1] for one in CUBE]) > 0.1


@pytest.mark.slow
@tolerant
@each_form
def test_a_statistic_gets_the_panel_as_it_came(X, dims):
    def statistic(panel):
        assert type(panel) is type(X)
        return statistics.time_reversal(list(as_cube(panel, dims)))

    own, built_in = (
        surrogate_test(X, each, n_surrogates=3, random_state=0, **dims)
        for each in (statistic, "time_reversal")
    )
    assert own.null_distribution == pytest.approx(built_in.null_distribution)
    assert "for each series" in str(own)


def test_the_imputer_fills_each_series_from_itself():
    X = INDEXED.copy()
    X.iloc[59::60] = np.nan
    filled = VSTAPImputer().fit_transform(X)
    assert filled.where(X.notna()).equals(X)
    assert np.corrcoef(filled["a"][59::60], X["a"][58::60])[0, 1] > 0.9


def test_rows_by_year_and_month_are_no_panel():
    index = pd.MultiIndex.from_product([range(2000, 2020), range(1, 13)], names=["year", "month"])
    with pytest.raises(ValueError, match="build dates from the levels"):
        VSTAPSurrogate(1).fit(pd.DataFrame(ar1(0.5, 240, 2), index))


@pytest.mark.parametrize(
    ("X", "params", "message"),
    [
        (CUBE, {}, "time_dim=1 for 12 series of 60 steps.*time_dim=2 for 12 series of 60 var"),
        ([FRAMES[0], FRAMES[1][["a"]]], {}, "Series 1 of X has the variables"),
        ([FRAMES[0], FRAMES[1][::7]], {}, "Series 1 of X: .* time step"),
        (GRID, {"instance_dim": "epoch"}, "instance_dim='epoch' is not a dimension"),
        (list(CUBE[:, :4]), {}, "longest series of X has 4 steps"),
    ],
)
def test_bad_panels(X, params, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(**params).fit(X)


def test_a_surrogate_in_a_pipeline_warns_that_it_cuts_the_target(skewed):
    with pytest.warns(VSTAPWarning, match="cuts the link.*AugmentedEstimator"):
        make_pipeline(VSTAPSurrogate(1), Ridge()).fit(skewed, skewed[:, 0])


@pytest.mark.parametrize("form", [np.asarray, list])
def test_a_surrogate_of_one_series_says_what_takes_a_panel(form):
    panel = form(np.random.default_rng(0).normal(size=(3, 50, 2)))
    with pytest.raises(ValueError, match=r"X is a panel.*VSTAPSurrogate"):
        FourierSurrogate().fit(panel)


def test_short_series_lie_as_far_apart_as_the_order():
    X = ar1(0.7, 12, 300, 1).swapaxes(0, 1)
    record = VSTAPSurrogate(2, time_dim=1).fit(X)._model.overall.record
    assert record.length == 300 * 12 + 299 * 2 and record.starts == tuple(range(0, 4200, 14))


def test_the_order_of_short_series_is_not_taken_from_the_noise_of_their_longest_lags():
    X = ar1(0.7, 12, 300, 1).swapaxes(0, 1)
    assert VSTAPSurrogate("auto", time_dim=1).fit(X).order_ == 1


def test_a_comparison_counts_the_steps_that_the_series_have():
    samples = VSTAPSurrogate(1, random_state=0).fit(INDEXED).sample(n_realizations=24)
    assert "720 steps" in str(compare(INDEXED, samples, order=1)).splitlines()[0]
