"""The code that a message advises runs when it is pasted, and removes the cause of the message."""

import ast
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import stats

import sktime_vstap
from sktime_vstap import Above, AutoVSTAP, FourierSurrogate, VSTAPAugmenter, VSTAPSurrogate
from sktime_vstap.exceptions import silenced
from tests.support.inputs import ar1

DAYS = pd.date_range("2020", periods=300, name="time")
CONTAINERS = {
    "frame": lambda X: X,
    "series": lambda X: X["a"],
    "time in a column": lambda X: X.rename_axis("{day}").reset_index(),
    "array": lambda X: X.to_numpy(),
    "DataArray": lambda X: xr.DataArray(X, dims=["time", "site"]),
    "Dataset": lambda X: xr.Dataset({k: ("time", X[k].to_numpy()) for k in X}, {"time": X.index}),
    "polars": lambda X: pl.from_pandas(X.reset_index()),
}


def frame(steps=(), value=0.0, dtype=float):
    X = pd.DataFrame(ar1(0.5, 300, 2), DAYS, ["a", "b"]).astype(dtype)
    X.iloc[list(steps), 0] = np.array(value, dtype)
    return X


def said(model, X):
    """The warnings or the error of a fit."""
    try:
        with silenced() as messages:
            model.fit(X)
    except ValueError as error:
        return str(error)
    return " ".join(messages)


def code_after(lead, message):
    """The longest expression that starts after the words ``lead``."""
    text = message[message.index(lead) + len(lead) :]
    for stop in sorted((found.end() for found in re.finditer(r"[)\]]", text)), reverse=True):
        try:
            if not isinstance(ast.parse(text[:stop], mode="eval").body, ast.Tuple | ast.BoolOp):
                return text[:stop]
        except SyntaxError:
            continue
    raise AssertionError(f"no code after {lead!r} in {message!r}")


def assert_advice_works(model, X, cause, lead):
    message = said(model, X)
    assert cause in message
    mended = eval(code_after(lead, message), {"X": X, "np": np, "pd": pd})
    assert said(model, mended) == ""


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    ("X", "cause", "lead"),
    [
        (frame([50, 90], -999), "missing-value code", "or use "),
        (frame([50], 9.969209968386869e36), "missing-value code", "or use "),
        (frame([50], -99.9, "float32"), "missing-value code", "or use "),
        (frame([50, 90, 200], 80.5), "outliers", "as in "),
        (frame([50], -np.inf), "infinity", "make it a gap: "),
        (frame().add(np.arange(300) / 10, axis=0), "not stationary", "as in "),
    ],
    ids=["code", "fill value", "single precision", "outliers", "infinity", "drift"],
)
def test_advice_on_values(X, cause, lead, container):
    assert_advice_works(VSTAPSurrogate(1), CONTAINERS[container](X), cause, lead)


@pytest.mark.parametrize("container", CONTAINERS)
def test_advice_to_fill_gaps(container):
    X = CONTAINERS[container](frame([0, 50], np.nan))
    assert_advice_works(FourierSurrogate(), X, "complete record", "Fill them with ")


JITTER = pd.to_timedelta(np.random.default_rng(0).uniform(0, 0.9, 300), "D").round("s")


@pytest.mark.parametrize("container", ["frame", "time in a column", "DataArray"])
@pytest.mark.parametrize(
    ("index", "cause", "lead"),
    [
        (DAYS.insert(9, DAYS[9])[:-1], "duplicate", "Merge them with "),
        (DAYS.insert(9, DAYS[9])[:-1], "duplicate", "drop them with "),
        (DAYS.insert(9, pd.NaT)[:-1], "is missing", "such rows with "),
        ((DAYS + JITTER).rename("time"), "irregular", "as in "),
        ((DAYS + JITTER).rename("time"), "irregular", "as steps, use "),
    ],
)
def test_advice_on_timestamps(index, cause, lead, container):
    X = CONTAINERS[container](frame().set_axis(index))
    assert_advice_works(VSTAPSurrogate(1), X, cause, lead)


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (-np.inf, np.float32(9))},
        {"bounds": {pd.Timestamp("2020"): (-9, np.inf)}},
        {"cycles": (30,), "marginals": [stats.norm, None]},
        {"cycles": np.array([7.5, 30]), "trend": {pd.Timestamp("2021"): "linear"}},
        {"marginals": {pd.Timestamp("2020"): stats.norm(0, scale=1.0)}},
    ],
)
def test_the_printed_call_gives_the_same_model(options):
    X = frame()[:100].set_axis(pd.to_datetime(["2020", "2021"]), axis=1)
    with silenced():
        model = AutoVSTAP(0, **options).fit(X)
        call = repr(model).split("The same model:\n")[1]
        same = eval(
            call,
            vars(sktime_vstap)
            | {"np": np, "pd": pd, "stats": stats, "VSTAPSurrogate": VSTAPSurrogate},
        )
        assert same.fit(X).sample().equals(model.sample())


def quoted_trend(message):
    return [float(number) for number in re.search(r"from (\S+) to (\S+),", message).groups()]


def test_a_trend_is_quoted_in_the_units_of_its_column():
    X = 5 * frame() + np.linspace(130, 112, 300)[:, None]
    X["weekday"] = X.index.day_name()
    with silenced() as messages:
        VSTAPAugmenter().fit_resample(X, X["a"] - 2 * X["b"])
    assert quoted_trend(messages[0]) == pytest.approx([130, 112], abs=3)


def test_the_trend_of_a_derived_series_is_not_passed_off_as_the_column_s():
    X = 100 + frame()
    X["b"] = X["a"] + np.linspace(2, 4, 300) * np.exp(ar1(0.3, 300, seed=1) / 4)
    message = said(VSTAPSurrogate(1, kinds={"b": Above("a")}), X)
    assert "takes the distance of column 'b' above 'a'" in message
    assert quoted_trend(message) == pytest.approx([2, 4], abs=0.4)
