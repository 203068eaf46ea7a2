import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz
from scipy import stats

from sktime_vstap import BaggedSurrogate, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._storage import dataset as storage
from sktime_vstap._storage.indexes import BUILDERS, build_zone
from sktime_vstap._time.index_types import known_frequency
from tests.support.inputs import AXES, FORMS, TRADING, VALUES, N, ar1, clean, framed, grid, tolerant

pytestmark = [tolerant, pytest.mark.filterwarnings("ignore:Consolidated metadata")]


FILES = Path(__file__).parents[1] / "files"


X = np.exp(ar1(0.5, 300, 2))


MODELS = {
    "array": lambda: VSTAPSurrogate().fit(X.astype("float32")),
    "order 0": lambda: VSTAPSurrogate(0, None, random_state=np.random.default_rng(1)).fit(X),
    "duplicates": lambda: VSTAPSurrogate(
        method="matched", random_state=np.random.RandomState(0)
    ).fit(X[:, [0, 1, 0]]),
    "families": lambda: VSTAPSurrogate(marginals={"a": stats.gamma}, tail="pareto").fit(
        framed(np.maximum(X - 0.5, 0))
    ),
    "series": lambda: VSTAPSurrogate(1, season="dayofweek", method="rank").fit(
        clean()["count"].drop("2020-02-02")
    ),
    "cells": lambda: VSTAPSurrogate(2, independent_dims=["lat"], season="quarter").fit(grid()),
    "dataset": lambda: VSTAPSurrogate(2).fit(
        grid().to_dataset().assign_attrs(n=np.int8(3), at=np.arange(2.0))
    ),
    "stacked": lambda: VSTAPSurrogate(2).fit(grid().stack(cell=["lat", "lon"])),
    "cftime": lambda: VSTAPSurrogate(2).fit(grid().convert_calendar("noleap")),
    "spec": lambda: VSTAPSurrogate.from_spec(
        {"a": stats.poisson(2), "b": stats.Normal(mu=1, sigma=2), "c": stats.exp(stats.Normal())},
        np.eye(3),
    ),
}


def assert_same_samples(restored, model, n=None):
    ours, theirs = (m.sample(n, 2, random_state=3) for m in (restored, model))
    assert type(ours) is type(theirs)
    if isinstance(ours, np.ndarray):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    elif isinstance(ours, xr.DataArray | xr.Dataset):
        xr.testing.assert_identical(ours, theirs)
    else:
        pd.testing.assert_frame_equal(pd.DataFrame(ours), pd.DataFrame(theirs), check_exact=True)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy", "zarr"])
@pytest.mark.parametrize("name", MODELS)
def test_models_survive_files(name, engine, tmp_path):
    model, path = MODELS[name](), tmp_path / "model"
    stored = model.to_dataset()
    stored.to_zarr(path) if engine == "zarr" else stored.to_netcdf(path, engine=engine)
    restored = VSTAPSurrogate.from_dataset(xr.load_dataset(path, engine=engine))
    assert_same_samples(restored, model, None if model.method in ("rank", "matched") else 400)
    assert (
        np.array_equal(restored.var_coefs_, model.var_coefs_) and restored.repair_ == model.repair_
    )
    if model.random_state is not None:
        assert np.array_equal(restored.sample(), model.sample())


LABELLED = {
    **{name: framed(VALUES, index[:N]).drop(index[50:60]) for name, index in AXES.items()},
    "trading": framed(VALUES, pd.date_range("2015-01-05", periods=N, freq=TRADING)),
    **{f"{name} form": form(clean()) for name, form in FORMS.items()},
}


@pytest.mark.parametrize("x", LABELLED.values(), ids=LABELLED)
def test_labels_survive(x):
    model = VSTAPSurrogate(1).fit(x)
    assert_same_samples(VSTAPSurrogate.from_dataset(model.to_dataset()), model, 400)


def test_the_dataset_is_labelled(weather):
    model = VSTAPSurrogate().fit(weather)
    entry = model.to_dataset()["target_correlations"].sel(
        lag=1, variable="wind", lagged_variable="temp_min"
    )
    assert entry == model.target_correlations_[1, 3, 2]


@pytest.mark.parametrize("name", ["frame", "grid"])
@pytest.mark.parametrize("version", [1, 2])
def test_released_files_still_open(version, name):
    """These files are permanent. Never write them again: add a migration instead."""
    model = VSTAPSurrogate.from_dataset(xr.load_dataset(FILES / f"version_{version}_{name}.nc"))
    expected = xr.load_dataset(FILES / f"version_{version}_{name}_sample.nc")
    drawn = model.sample(30)
    xr.testing.assert_allclose(drawn.to_xarray() if name == "frame" else drawn, expected, atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "version_2_options",
        "version_2_chain",
        "version_3_options",
        "version_3_empirical",
        "version_3_factors",
        "version_4_options",
        "version_4_empirical",
    ],
)
def test_a_released_file_with_every_option_still_opens(name):
    """These files are permanent too."""
    model = VSTAPSurrogate.from_dataset(xr.load_dataset(FILES / f"{name}.nc"))
    expected = xr.load_dataset(FILES / f"{name}_sample.nc")
    xr.testing.assert_allclose(model.sample(30).to_xarray(), expected, atol=1e-3)


def test_a_released_bag_of_automatic_models_still_opens():
    """This file is permanent too."""
    bag = BaggedSurrogate.from_dataset(xr.load_dataset(FILES / "version_3_bag.nc"))
    expected = xr.load_dataset(FILES / "version_3_bag_sample.nc")
    xr.testing.assert_allclose(bag.sample(10, 3).to_xarray(), expected, atol=1e-3)
    assert "zero in" in bag.surrogate_.choices_.loc["kinds", "evidence"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: ds.assign_attrs(format_version=5), "version 5.*Upgrade"),
        (lambda ds: ds.drop_attrs(), "not a stored"),
        (lambda ds: ds.drop_vars("var_coefs"), "damaged"),
        (lambda ds: ds.isel(lag=[0, 1]), "damaged"),
        (lambda ds: ds.assign(record=ds["record"] + 1e-9), "checksum"),
        (lambda ds: ds.assign_attrs(header=ds.attrs["header"][:-9]), "damaged"),
    ],
)
def test_newer_and_damaged_files(spoil, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate.from_dataset(spoil(MODELS["array"]().to_dataset()))


@pytest.mark.parametrize(
    "entry", [{"distribution": ["describe", [[1]], {"dict": []}]}, {"eval": ["1"]}]
)
def test_a_file_cannot_name_other_code(entry):
    stored = MODELS["array"]().to_dataset()
    text = json.dumps(json.loads(stored.attrs["header"]) | {"repair": entry})
    dimensions = json.loads(text)["dimensions"]
    arrays = {
        name: stored[name].variable.set_dims(dims).values for name, dims in dimensions.items()
    }
    stored.attrs.update(header=text, checksum=storage._checksum(text, arrays))
    with pytest.raises(ValueError, match="not a distribution|KeyError: 'eval'"):
        VSTAPSurrogate.from_dataset(stored)


def test_an_attribute_that_cannot_be_stored_is_named():
    with pytest.raises(ValueError, match="type object cannot be stored"):
        VSTAPSurrogate(2).fit(grid().assign_attrs(handle=object())).to_dataset()


@pytest.mark.parametrize(
    "zone",
    [
        dt.timezone(dt.timedelta(hours=1), "CET"),
        dt.timezone(dt.timedelta(hours=-3, minutes=-30)),
        dt.UTC,
        "Europe/Berlin",
        "EST",
        "dateutil/Europe/Berlin",
        tz.tzutc(),
        tz.tzoffset("MSK", 10_800),
        tz.tzoffset(None, -18_000),
    ],
    ids=repr,
)
def test_every_zone_comes_back_as_itself(zone):
    try:
        index = pd.date_range("2020-03", periods=1000, freq="h", tz=zone)
    except AttributeError:
        pytest.skip("this pandas cannot read the zones of this dateutil")
    model = VSTAPSurrogate(1, season="hour").fit(pd.Series(ar1(0.5, 1000) + index.hour, index))
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert repr(restored.sample().index.tz) == repr(index.tz)
    assert_same_samples(restored, model, 7000)


@pytest.mark.parametrize("zone", ["dateutil//etc/passwd", ["dateutil", "../../etc/passwd"]])
def test_a_zone_cannot_name_a_file(zone):
    with pytest.raises(ValueError, match="unknown time zone"):
        build_zone(zone)


def test_a_distribution_is_stored_once_and_the_header_stays_short(rng):
    own = stats.rv_histogram(np.histogram(rng.gamma(2, size=1000), 30), density=False)
    time = xr.date_range("2000", periods=100, calendar="noleap", use_cftime=True)
    x = xr.DataArray(rng.gamma(2, size=(100, 200)), {"time": time}, ("time", "cell"))
    model = VSTAPSurrogate(1, marginals=own, independent_dims="cell").fit(x)
    stored = model.to_dataset()
    assert stored.nbytes < 400_000 and len(stored.attrs["header"]) < 6000
    restored = VSTAPSurrogate.from_dataset(stored)
    assert_same_samples(restored, model)
    assert restored.to_dataset().nbytes == stored.nbytes


def test_a_cut_chunk_of_a_lazily_opened_store_is_called_damaged(tmp_path):
    MODELS["array"]().to_dataset().to_zarr(tmp_path / "model", consolidated=False)
    (chunk,) = (each for each in (tmp_path / "model/record/c").rglob("*") if each.is_file())
    chunk.write_bytes(chunk.read_bytes()[:50])
    with pytest.raises(ValueError, match="damaged"):
        VSTAPSurrogate.from_dataset(xr.open_zarr(tmp_path / "model", consolidated=False))


@pytest.mark.parametrize(
    "labels",
    [
        pd.interval_range(0, 2),
        pd.period_range("2001", periods=2, freq="M"),
        pd.CategoricalIndex(["b", "a"]),
    ],
)
def test_coordinates_that_numpy_lacks_survive(labels):
    model = VSTAPSurrogate(1, random_state=0).fit(
        xr.DataArray(VALUES, {"x": labels}, ("time", "x"))
    )
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    xr.testing.assert_identical(restored.sample(), model.sample())


def test_innovations_are_stored_without_their_neighbours_and_say_if_those_change(monkeypatch):
    x = ar1(0.6, 3000, 2)
    model = VSTAPSurrogate(1, innovations="empirical", random_state=0).fit(x)
    stored = model.to_dataset()
    # The record, its index, and two arrays in single precision. The neighbours alone would be 8.
    assert stored.nbytes < 3 * x.nbytes
    assert np.array_equal(VSTAPSurrogate.from_dataset(stored).sample(), model.sample())
    monkeypatch.setattr("sktime_vstap._math.innovations.states._SLACK", 3)
    with pytest.warns(VSTAPWarning, match="other neighbours"):
        VSTAPSurrogate.from_dataset(stored)


def test_released_innovations_keep_their_neighbours_when_stored_again():
    model = VSTAPSurrogate.from_dataset(xr.load_dataset(FILES / "version_3_empirical.nc"))
    assert VSTAPSurrogate.from_dataset(model.to_dataset()).sample(900).equals(model.sample(900))


def test_the_header_is_strict_json_and_keeps_infinities():
    stored = VSTAPSurrogate(1, bounds=(0, np.inf)).fit(X).to_dataset()
    json.loads(stored.attrs["header"], parse_constant=pytest.fail)
    assert VSTAPSurrogate.from_dataset(stored).bounds == (0, np.inf)


def test_a_frequency_that_this_pandas_denies_is_dropped():
    """pandas 2 stores "D" for days of 24 hours that are shown in a zone with summer time."""
    days = pd.date_range("2020-03-25", periods=9, tz="UTC")
    index = BUILDERS["datetime_index"](days.tz_convert(None).to_numpy(), "Europe/Berlin", "D", "t")
    assert index.equals(days.tz_convert("Europe/Berlin")) and index.name == "t"


def test_half_years_are_quarters_to_a_pandas_without_them(monkeypatch):
    monkeypatch.delattr(pd.offsets, "HalfYearEnd", raising=False)
    names = ["HYS-JAN", "3BHYE-JUN", "QE-DEC"]
    assert list(map(known_frequency, names)) == ["2QS-JAN", "6BQE-JUN", "QE-DEC"]
