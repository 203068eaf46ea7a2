import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import (
    FORMS,
    METHODS,
    ar1,
    clean,
    through_csv,
)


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


def test_transform_puts_each_step_in_its_own_row():
    model = VSTAPSurrogate(random_state=0).fit(clean())
    assert model.transform(FORMS["shuffled"](clean())).sort_index().equals(model.transform(clean()))


JITTER = pd.to_timedelta(np.random.default_rng(0).integers(0, 80_000, 300), "s")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: pd.concat([x, x[:1]]), r"duplicate time stamps, such as 2020-01-01.*groupby"),
        (lambda x: x.set_axis(x.index + JITTER), "irregular.*resample"),
        (
            lambda x: through_csv(x, written={"sep": ";", "decimal": ","}, sep=";"),
            "'level'.*decimal=','",
        ),
        (lambda x: through_csv(x, written={"sep": ";"}), "sep=';'"),
        (
            lambda x: through_csv(x, written={"date_format": "%d/%m/%Y"}),
            r"X\['date'\].*dayfirst=True",
        ),
        (
            lambda x: through_csv(x, written={"date_format": "%d.%m.%Y"}, index_col=0),
            "X.index.*dayfirst",
        ),
        (
            lambda x: through_csv(x, written={"date_format": "%Y%m%d"}, index_col=0),
            "format='%Y%m%d'",
        ),
        (lambda x: through_csv(x, "Total,1,2,True\n"), "'Total'.*skipfooter"),
        (lambda x: through_csv(x, "2020-10-27,-,2,True\n"), r"'level'.*na_values=\['-'\]"),
        (lambda x: through_csv(x, ",1,2,True\n"), "missing in row 300"),
        (lambda x: pd.concat({0: x, 1: x}), "several levels"),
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
