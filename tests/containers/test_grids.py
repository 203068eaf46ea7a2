import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPImputer, VSTAPSurrogate, VSTAPWarning
from sktime_vstap.datasets import make_field
from tests.support.inputs import METHODS, ar1, grid, tolerant
from tests.support.references import rms


def assert_same_but_for_values(drawn, x):
    xr.testing.assert_identical(
        drawn.isnull().assign_attrs(drawn.attrs), x.isnull().assign_attrs(x.attrs)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("independent", [None, "lon", ["lon", "lat"]])
def test_labels_and_mask_come_back(method, independent):
    x = grid()
    model = VSTAPSurrogate(2, method=method, independent_dims=independent).fit(x)
    many = model.sample(n_realizations=2, random_state=0)
    assert many.dims == ("realization", *x.dims) and many.dtype == x.dtype
    for drawn in model.sample(), model.transform(x), many.isel(realization=1, drop=True):
        assert_same_but_for_values(drawn, x)
    if method in ("rank", "matched"):
        np.testing.assert_array_equal(np.sort(many[1], axis=1), np.sort(x, axis=1))
    assert -0.5 < model.score(x) < 0


@pytest.mark.parametrize("dims", [("time",), ("site", "time"), ("step", "site")])
def test_without_coordinates(dims):
    x = xr.DataArray(ar1(0.5, 200, 3), dims=("time", "site")).rename(
        time=next(d for d in dims if d != "site")
    )
    x = x.transpose(*dims) if len(dims) == 2 else x[:, 0]
    drawn = VSTAPSurrogate().fit(x).sample(300)
    assert (
        drawn.dims == dims
        and not drawn.coords
        and drawn.name is None
        and drawn.size == x.size * 1.5
    )


@pytest.mark.parametrize(
    "params", [{}, {"n_breakpoints": None, "season": "quarter"}, {"tail": "pareto"}]
)
@tolerant
def test_each_cell_gets_the_fit_that_it_would_alone(params):
    x = grid()
    x[2, 5:9, 0] = np.nan
    together = VSTAPSurrogate(2, independent_dims=["lat", "lon"], **params).fit(x)
    alone = VSTAPSurrogate(2, **params).fit(x[2, :, 0])
    assert together.var_coefs_[2, 0] == pytest.approx(alone.var_coefs_, abs=1e-4)
    drawn = together.sample(3000, random_state=0)
    assert abs(xr.corr(drawn[1, :, 0], drawn[2, :, 0])) < 0.12
    assert float(drawn[2, :, 0].mean()) == pytest.approx(float(x[2, :, 0].mean()), rel=0.08)


def test_datasets_with_bounds():
    x = grid().to_dataset().assign_attrs(title="test")
    x["count"] = "time", np.rint(3 * ar1(0.5, 240, seed=1)).astype("int16"), {"long_name": "n"}
    edges = pd.date_range("2000-01-01", periods=301, freq="MS").to_numpy()
    bounds = np.column_stack([edges[:-1], edges[1:]])
    x["time_bnds"], x["time"].attrs["bounds"] = (("time", "side"), bounds[:240]), "time_bnds"
    x["depth"] = "lat", [1, 2, 3]
    x["count"].encoding.update(dtype="int8", scale_factor=0.1)
    model = VSTAPSurrogate(2).fit(x)
    assert_same_but_for_values(model.sample(), x)
    longer = model.sample(300, 2)
    assert np.array_equal(longer["time_bnds"], bounds) and longer["depth"].equals(x["depth"])
    assert (
        longer["count"].dtype == "int16" and longer["count"].attrs and not longer["count"].encoding
    )
    assert np.array_equal(model.sample(3, history=x)["time_bnds"], bounds[240:243])


def test_reversed_and_absent_times():
    x = grid()
    holed = x.drop_isel(time=[7, 8])[:, ::-1]
    model = VSTAPSurrogate(2, method="rank").fit(holed)
    truth = VSTAPSurrogate(2).fit(x.where(x["time"].isin(holed["time"])))
    assert np.array_equal(model.target_correlations_, truth.target_correlations_)
    assert_same_but_for_values(model.transform(holed), holed)


@pytest.mark.parametrize(
    ("spoil", "params", "message"),
    [
        (lambda x: x.drop_vars("time").rename(time="t"), {}, "Name it with time_dim"),
        (lambda x: x, {"time_dim": "day"}, "time_dim='day'"),
        (lambda x: x, {"independent_dims": "time"}, "other than time"),
        (lambda x: x.astype(str), {}, "real numbers"),
        (lambda x: x * np.nan, {}, "NaN everywhere"),
        (lambda x: x.rename(lon="realization"), {"instance_dim": "lat"}, "member"),
        (lambda x: x.fillna(np.inf), {"independent_dims": "lat"}, r"column 2 of cell \[lat=0\]"),
    ],
)
def test_bad_grids(spoil, params, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(**params).fit(spoil(grid()))


def test_other_cells_are_refused():
    model = VSTAPSurrogate(2, independent_dims="lat").fit(grid())
    with pytest.raises(ValueError, match="other cells"):
        model.transform(grid().assign_coords(lat=[1, 2, 3]))
    with pytest.raises(ValueError, match="always NaN"):
        model.transform(grid().fillna(1))


@tolerant
def test_sea_surface_temperatures(data_path):
    x = xr.load_dataset(data_path("sst_pacific_winter.nc"))
    assert_same_but_for_values(
        VSTAPSurrogate(independent_dims=["latitude", "longitude"]).fit(x).sample(), x
    )
    with pytest.warns(VSTAPWarning, match="more parameters than data.*regularised"):
        joint = VSTAPSurrogate(1).fit(x)
    assert_same_but_for_values(joint.sample(), x)
    assert rms(joint.implied_correlations_ - joint.target_correlations_) < 0.05
    assert joint.sample(60)["bounds_time"].shape == (60, 2)


@pytest.mark.parametrize("independent", [None, "lon"])
@pytest.mark.parametrize("labelled", [True, False])
def test_dimensions_and_variables_are_matched_by_name(independent, labelled):
    x = grid().fillna(1).expand_dims(level=2) * xr.DataArray([1, 50], dims="level")
    x = x if labelled else x.drop_vars(["lat", "lon"])
    both = xr.Dataset({"a": x, "b": -(x**2) + ar1(0, *x.shape)}).isel(level=[1, 0])
    both["a"] += 0.3 * ar1(0, *x.shape, seed=1)
    model = VSTAPSurrogate(1, independent_dims=independent, random_state=0).fit(both)
    turned = both[["b", "a"]].transpose("lon", "time", "lat", "level")
    drawn = model.transform(turned)
    assert drawn["a"].dims == turned["a"].dims and model.score(turned) == model.score(both)
    xr.testing.assert_identical(drawn.transpose(*both["a"].dims), model.transform(both))


@pytest.mark.parametrize("name", ["out_of_bounds", "bnds_ratio", "bounds", "None"])
def test_data_is_never_taken_for_bounds_by_its_name(name):
    x = xr.DataArray(ar1(0.5, 200, 2), dims=("time", "x"))
    both = xr.Dataset({"a": x, name: x**2})
    assert not np.isin(VSTAPSurrogate(1).fit(both).sample()[name], both[name]).all()


def test_bounds_named_in_encoding_are_bounds():
    edges = np.arange(301.0)
    cells = np.column_stack([edges[:-1], edges[1:]])
    x = xr.Dataset({"a": ("time", ar1(0.5, 200)), "cells": (("time", "side"), cells[:200])})
    x = x.assign_coords(time=edges[:200] + 0.5)
    x["time"].encoding["bounds"] = "cells"
    model = VSTAPSurrogate.from_dataset(VSTAPSurrogate(1).fit(x).to_dataset())
    assert model.variables_ == ["a"] and np.array_equal(model.sample(300)["cells"], cells)


@pytest.mark.parametrize("options", [{}, {"n_factors": 2}, {"independent_dims": ["y", "x"]}])
@pytest.mark.parametrize("kept", [np.s_[:2], np.s_[::15]])
def test_a_nearly_empty_cell_is_masked_with_a_warning(options, kept):
    X = make_field(200, 3, random_state=0)
    is_kept = np.isin(np.arange(200), np.arange(200)[kept])
    X[~is_kept, 0, 1] = np.nan
    with pytest.warns(VSTAPWarning, match=f"only {is_kept.sum()} values.*masked"):
        model = VSTAPSurrogate(1, **options).fit(X)
    for drawn in model.sample(), model.transform(X):
        assert drawn.isnull().sum() == drawn[:, 0, 1].isnull().sum() == 200


def test_the_imputer_leaves_the_values_of_a_nearly_empty_cell():
    X = make_field(200, 3, random_state=0)
    X[2:, 0, 1] = X[50, 2, 2] = np.nan
    with pytest.warns(VSTAPWarning, match="masked"):
        filled = VSTAPImputer().fit_transform(X)
    assert filled.where(X.notnull()).equals(X) and filled.isnull().sum() == 198
