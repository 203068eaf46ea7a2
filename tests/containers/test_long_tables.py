import numpy as np
import pandas as pd
import polars as pl
import pytest

from sktime_vstap import AutoVSTAP, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._containers.members import read_members
from tests.support.entities import DIMS, cube, long
from tests.support.inputs import tolerant

X = long(cube(30, 8, 2, share=0)).query("t <= 3 + id % 5 and (t != 2 or id % 7)")


@pytest.mark.parametrize("gap", [0, 3])
def test_a_table_is_read_as_its_series_are_one_by_one(gap):
    shuffled = X.sample(frac=1, random_state=0)
    fast, members = read_members(shuffled, gap, "t", "id")
    slow, of_series = read_members(shuffled.set_index(["id", "t"]), gap, None)
    assert np.array_equal(fast.values, slow.values, equal_nan=True) and fast.starts == slow.starts
    for ours, theirs in zip(members.layouts, of_series.layouts, strict=True):
        assert ours.time.index.equals(theirs.time.index) and np.array_equal(ours.rows, theirs.rows)


def test_samples_are_a_table_with_new_ids_and_transform_keeps_the_rows():
    table = X[["t", "a", "id", "b"]].sample(frac=1, random_state=0)
    kept, model = table.copy(), VSTAPSurrogate(1, random_state=0, **DIMS).fit(table)
    drawn = model.sample()
    assert drawn.dtypes.equals(table.dtypes) and drawn["id"].unique().tolist() == list(
        range(30, 60)
    )
    assert model.transform(table)[["id", "t"]].equals(table[["id", "t"]])
    assert model.score_samples(table).index.equals(table.index) and table.equals(kept)
    assert model.feature_names_in_.tolist() == ["t", "a", "id", "b"]
    assert VSTAPSurrogate.from_dataset(model.to_dataset()).sample().equals(drawn)


def test_names_and_dates_need_no_time_dim():
    table = X.assign(
        id="shop " + X["id"].astype(str), t=pd.Timestamp("2020") + pd.to_timedelta(X["t"], "D")
    )
    drawn = VSTAPSurrogate(1, instance_dim="id").fit(table).sample(n_realizations=2)
    assert set(drawn["id"]) == {"synthetic_0", "synthetic_1"} and set(drawn["t"]) == set(table["t"])


@tolerant
def test_polars_gives_polars():
    table = pl.DataFrame(X.assign(kind=np.where(X["id"] % 2, "x", "y")).to_dict("list"))
    model = AutoVSTAP(0, **DIMS).fit(table)
    assert model.sample().schema == model.sample(2, history=table[:9]).schema == table.schema


@pytest.mark.parametrize(
    ("table", "dims", "message"),
    [
        (pd.concat([X, X[:1]]), DIMS, "several rows for id 0 at t 0"),
        (X.assign(id=X["id"].where(X["id"] > 0)), DIMS, "Column 'id' is missing in row 0"),
        (X.assign(t=X["a"]), DIMS, "one regular grid"),
        (X.assign(t="wave " + X["t"].astype(str)), DIMS, "rank"),
        (X.assign(t=7 * X["t"] + X["id"]), DIMS, "samples would have a row for each"),
        (X, {"instance_dim": ["id", "a"]}, "must name one column"),
        (X, {"instance_dim": "id"}, "time_dim must name the column"),
        (X, {"instance_dim": "ID"}, "not a dimension or a column"),
        (X[["id", "t"]], DIMS, "0 columns of values"),
        (X.assign(a=np.inf), DIMS, "infinity in column 'a'"),
    ],
)
def test_bad_tables(table, dims, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(1, **dims).fit(table)


@tolerant
def test_a_long_table_that_is_not_declared_gets_a_warning():
    with pytest.warns(VSTAPWarning, match="pass instance_dim='id' and time_dim='t'"):
        VSTAPSurrogate(1).fit(X)
