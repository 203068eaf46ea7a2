"""Labels that another library makes up, or cannot hold."""

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

from sktime_vstap import VSTAPAugmenter, VSTAPSurrogate
from tests.support.inputs import VALUES, N, framed

DAYS = pd.date_range("2021", periods=N)


def test_the_key_of_a_dask_array_is_no_name():
    a, b = (xr.DataArray(da.from_array(each), dims=("time", "x")) for each in (VALUES, -VALUES))
    model = VSTAPSurrogate(1, independent_dims="x").fit(a)
    assert model.transform(2 * b).shape == model.transform(b.compute()).shape == VALUES.shape
    assert model.sample().name is None


@pytest.mark.parametrize("zone", ["+01:00", "-03:30", "UTC", "Asia/Tokyo"])
def test_arrow_gets_its_zone_back(zone):
    times = pa.array(DAYS.to_numpy()).cast(pa.timestamp("us", zone))
    table = pa.table({"t": times, "a": VALUES[:, 0]})
    assert VSTAPSurrogate(1).fit(table).sample(3).schema.field("t").type.tz == zone


@pytest.mark.parametrize("name", [None, "row"])
def test_the_index_in_arrow_s_metadata_is_read_as_pandas_has_it(name):
    frame = framed(VALUES).rename_axis(name).query("a > -1.5")
    table = pa.Table.from_pandas(frame)
    ours, theirs = (VSTAPSurrogate(1, random_state=0).fit(each) for each in (table, frame))
    assert ours.variables_ == ["a", "b"]
    assert np.array_equal(ours.sample()["a"], theirs.sample()["a"])
    assert ours.sample(3, 2).column_names == ["realization", "a", "b", *filter(None, [name])]
    assert len(ours.transform(table)) == len(table)
    assert len(VSTAPAugmenter().fit_resample(table)[0]) == 2 * len(table)


@pytest.mark.filterwarnings("ignore:.*Zarr V3 specification")
@pytest.mark.parametrize(
    ("X", "first"),
    [
        (framed(VALUES, DAYS.tz_localize("Asia/Tokyo")), "2020-12-31 15:00"),
        (framed(VALUES, DAYS.to_period()), "2021-01-01"),
        (pd.concat({"site": framed(VALUES, DAYS)}, axis=1), "2021-01-01"),
    ],
)
def test_a_lazy_sample_can_be_written(X, first, tmp_path):
    lazy = VSTAPSurrogate(1).fit(X).sample_lazy(10, 2)
    lazy.rename("v").to_zarr(tmp_path / "store", consolidated=False)
    stored = xr.open_zarr(tmp_path / "store", consolidated=False)["v"]
    assert stored.shape == (2, 10, 2) and stored["time"][0] == np.datetime64(first)
