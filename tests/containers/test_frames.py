import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning, compare
from tests.support.inputs import FORMS, METHODS, ar1, clean, through_csv


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_give_the_fit_of_the_clean_frame(form):
    messy, truth = FORMS[form](clean()), VSTAPSurrogate(random_state=0).fit(clean())
    kept, model = messy.copy(), VSTAPSurrogate(random_state=0).fit(messy)
    assert np.array_equal(model.gaussian_correlations_, truth.gaussian_correlations_)
    drawn, transformed = model.sample(), model.transform(messy)
    assert drawn.columns.equals(messy.columns) and model.sample(None, 2).shape[0] == 600
    values = drawn.loc[:, [dtype.kind != "M" for dtype in drawn.dtypes]]
    assert np.array_equal(values.to_numpy(float), truth.sample().to_numpy(float))
    assert transformed.index.equals(messy.index) and transformed.columns.equals(messy.columns)
    assert np.array_equal(transformed.isna(), messy.isna())
    pd.testing.assert_frame_equal(messy, kept)


def in_parts(x, *fields):
    parts = {field.title(): getattr(x.index, field) for field in fields}
    return pd.concat([pd.DataFrame(parts), x.reset_index(drop=True)], axis=1)


@pytest.mark.parametrize(
    ("freq", "fields"),
    [
        ("D", ("year", "month", "day")),
        ("D", ("day", "year", "month")),
        ("D", ("year", "day_of_year")),
        ("D", ("year", "day", "day_of_year")),
        ("MS", ("year", "month")),
        ("QS", ("year", "quarter")),
        ("YS", ("year",)),
        ("h", ("year", "month", "day", "hour")),
        ("10min", ("year", "month", "day", "hour", "minute")),
        ("h", ("date", "hour")),
        ("h", ("date", "time")),
    ],
)
def test_dates_in_parts_are_the_time_axis_and_come_back_so(freq, fields):
    index = pd.date_range("1800-01-01", periods=330, freq=freq)
    x = clean().set_axis(index[:300])
    table = in_parts(x, *fields).drop(range(40, 50)).sample(frac=1, random_state=0)
    model = VSTAPSurrogate(random_state=0).fit(table)
    truth = VSTAPSurrogate(random_state=0).fit(x.drop(index[40:50])).sample(330)
    drawn = model.sample(330)
    assert drawn.astype(str).equals(in_parts(truth, *fields).astype(str))
    assert model.transform(table).iloc[:, : len(fields)].equals(table.iloc[:, : len(fields)])
    future = model.sample(30, history=table.sort_index().tail(8))
    assert np.array_equal(future.iloc[:, : len(fields)], drawn.iloc[300:, : len(fields)])


def test_hours_that_end_at_24_stay_so():
    x = clean().set_axis(pd.date_range("2020", periods=300, freq="h"))
    table = in_parts(x, "year", "month", "day", "hour").eval("Hour = Hour + 1")
    assert VSTAPSurrogate().fit(table).sample().iloc[:, :4].equals(table.iloc[:, :4])


def test_columns_that_repeat_the_index_follow_it():
    x = clean().assign(year=lambda x: x.index.year, month=lambda x: x.index.month)
    drawn = VSTAPSurrogate().fit(x).sample(800)
    assert (drawn["year"] == drawn.index.year).all() and (drawn["month"] == drawn.index.month).all()


def test_a_column_that_only_sounds_like_time_is_a_variable():
    x = clean().reset_index(drop=True).rename(columns={"level": "time", "count": "month"})
    assert VSTAPSurrogate().fit(x).variables_ == ["time", "month", "wet"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("container", [lambda x: x, lambda x: x.to_numpy(float)])
def test_empty_columns_come_back_empty(method, container):
    full = clean()
    x = container(
        full.assign(last=np.nan).reindex(columns=["level", "none", "count", "wet", "last"])
    )
    model = VSTAPSurrogate(2, method=method, random_state=0).fit(x)
    truth = VSTAPSurrogate(2, method=method, random_state=0).fit(full).sample().to_numpy(float)
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    for drawn in model.sample(), model.transform(x), model.sample_lazy(), restored.sample():
        drawn = np.asarray(drawn, float)
        assert np.isnan(drawn[:, [1, 4]]).all() and np.array_equal(drawn[:, [0, 2, 3]], truth)
    assert model.n_features_in_ == 5 and compare(x, model.sample()).ensemble_error < 0.2
    with pytest.raises(ValueError, match="was empty in the training data"):
        model.transform(container(pd.DataFrame(x).fillna(1.0)))


def test_a_transposed_array_is_told_before_it_is_fitted():
    for shape in (14, 1000), (3, 4096):
        with pytest.raises(ValueError, match=r"looks transposed.*X\.T"):
            VSTAPSurrogate().fit(ar1(0.5, *shape))
    with pytest.raises(VSTAPWarning, match="looks transposed: it has 20 time steps of 60"):
        VSTAPSurrogate().fit(ar1(0.5, 20, 60))


def test_transform_puts_each_step_in_its_own_row():
    model = VSTAPSurrogate(random_state=0).fit(clean())
    assert model.transform(FORMS["shuffled"](clean())).sort_index().equals(model.transform(clean()))


JITTER = pd.to_timedelta(np.random.default_rng(0).integers(0, 80_000, 300), "s")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: pd.concat([x, x[:1]]), r"duplicate timestamps, such as 2020-01-01.*groupby"),
        (lambda x: x.set_axis(x.index + JITTER), "irregular.*resample"),
        (
            lambda x: through_csv(x, written={"sep": ";", "decimal": ","}, sep=";"),
            "'level'.*decimal=','",
        ),
        (lambda x: through_csv(x, written={"sep": ";"}), "sep=';'"),
        (
            lambda x: through_csv(x[:12], written={"date_format": "%d/%m/%Y"}),
            r"X\['date'\].*'02/01/2020'.*02 January 2020 or 01 February 2020.*dayfirst=True",
        ),
        (lambda x: through_csv(x, written={"date_format": "%Y%m%d"}), r"X\['date'\].*'%Y%m%d'"),
        (lambda x: x.T, r"looks transposed.*X\.T"),
        (lambda x: through_csv(x.T), r"looks transposed.*set_index"),
        (lambda x: x.melt(ignore_index=False), r"long form.*X\.pivot\(columns='variable'\)"),
        (
            lambda x: (
                x.reset_index().melt("date", var_name="site").sample(frac=0.9, random_state=0)
            ),
            r"long form.*X\.pivot\(index='date', columns='site'\)",
        ),
        (lambda x: x.set_axis(x.index.year.rename("Year")), "years that repeat.*reset_index"),
        (
            lambda x: in_parts(x, "year", "month", "day").replace({"Day": {28: 30}}),
            r"no date in row 58: \[2020, 2, 30\]",
        ),
        (
            lambda x: x["level"].rename(None).astype(str) + "%",
            "^The series has numbers with a unit",
        ),
        (lambda x: x["level"].rename(None).replace(x["level"].max(), np.inf), "in the series"),
        (lambda x: x["level"].to_numpy(), r"^X is a 1D array of 300.{,100}Series\.$"),
        (
            lambda x: through_csv(x, written={"date_format": "%Y%m%d"}, index_col=0),
            "format='%Y%m%d'",
        ),
        (lambda x: through_csv(x, "Total,1,2,True\n"), "'Total'.*skipfooter"),
        (lambda x: through_csv(x, "2020-10-27,-,2,True\n"), r"'level'.*na_values=\['-'\]"),
        (lambda x: through_csv(x, ",1,2,True\n"), "missing in row 300"),
        (lambda x: pd.concat({0: x, 1: x}).swaplevel(), "several levels"),
    ],
)
def test_ambiguous_forms_name_the_remedy(spoil, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate().fit(spoil(clean()))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("backend", [None, "numpy_nullable", "pyarrow"])
def test_what_went_in_comes_out(method, backend):
    x = clean().astype({"level": "float32", "count": "uint8"}).rename_axis(columns="kind")
    x = x.convert_dtypes(dtype_backend=backend) if backend else x
    x.attrs["unit"] = "m"
    drawn = VSTAPSurrogate(method=method).fit(x).sample(n_realizations=2, random_state=0)
    assert drawn.attrs == x.attrs and drawn.columns.name == "kind"
    assert drawn.index.names == ["realization", "date"] and drawn.loc[1].index.equals(x.index)
    if method == "piecewise":
        assert all(dtype.kind == "f" for dtype in drawn.dtypes)
    else:
        assert drawn.dtypes.equals(x.dtypes)


@pytest.mark.parametrize("name", ["level", None, ("a", 1)])
def test_series(name):
    x = clean()["count"].rename(name)
    model = VSTAPSurrogate().fit(x)
    for drawn in model.sample(), model.transform(x), model.sample(n_realizations=2).loc[1]:
        assert isinstance(drawn, pd.Series) and drawn.name == name and drawn.dtype == x.dtype
        assert drawn.index.equals(x.index)


@pytest.mark.parametrize("dtype", ["float32", "int16", "bool"])
def test_arrays_keep_their_dtype(dtype):
    x = np.rint(2 * ar1(0.5, 300, 2)).astype(dtype)
    drawn = VSTAPSurrogate().fit(x).sample(50, 3)
    assert drawn.dtype == dtype and drawn.shape == (3, 50, 2)
