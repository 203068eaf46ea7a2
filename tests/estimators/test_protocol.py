import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import FourierSurrogate, Surrogate, VSTAPAugmenter, VSTAPSurrogate, surrogate_test
from sktime_vstap.sktime import VSTAPBootstrapTransformer
from tests.support.inputs import ar1, framed


class Shift:
    """A user's own surrogate, with no base class: the record turned round a circle."""

    def fit(self, X):
        self.record = X

    def sample(self, n_realizations, random_state):
        values = np.asarray(self.record)
        shifts = np.random.RandomState(random_state).randint(1, len(values), n_realizations)
        return self.pack([np.roll(values, shift, axis=0) for shift in shifts])

    def pack(self, series):
        return np.array(series)


class ShiftToFrames(Shift):
    def pack(self, series):
        return [pd.DataFrame(each, self.record.index, self.record.columns) for each in series]


class Broken(Shift):
    def __init__(self, spoil):
        self.spoil = spoil

    def pack(self, series):
        return self.spoil(np.array(series))


def test_what_counts_as_a_surrogate():
    assert all(isinstance(s, Surrogate) for s in (Shift(), VSTAPSurrogate(), FourierSurrogate()))
    assert not isinstance(VSTAPAugmenter(), Surrogate)


@pytest.mark.parametrize(
    ("surrogate", "container"),
    [
        (Shift(), np.asarray),
        (Shift(), lambda x: x["a"]),
        (Shift(), lambda x: x["a"].to_numpy()),
        (Shift(), xr.DataArray),
        (Shift(), lambda x: x.drop(x.index[20:30])),
        (ShiftToFrames(), lambda x: x),
    ],
)
def test_a_users_class_gives_the_null_of_a_test(surrogate, container):
    x = container(framed(ar1(0.5, 200, 2), pd.date_range("2020", periods=200)))

    def sum_and_first(series):
        return [np.sum(np.asarray(series)), np.ravel(series)[0]]

    first, again = (
        surrogate_test(x, sum_and_first, surrogate=surrogate, n_surrogates=30, random_state=0)
        for _ in range(2)
    )
    sums, firsts = first.null_distribution.T
    assert sums == pytest.approx(first.statistic[0]) and len(set(firsts)) > 20
    assert np.array_equal(first.null_distribution, again.null_distribution)
    assert not hasattr(surrogate, "record")


def test_a_users_class_augments():
    panel = ar1(0.5, 50, 4, 2).transpose(1, 2, 0)
    X, y = VSTAPAugmenter(2, Shift(), random_state=0, keep="texture").fit_resample(
        panel, [0, 1, 2, 3]
    )
    assert np.array_equal(np.sort(X), np.sort(panel)[y]) and not (X[4:] == panel[y[4:]]).any()

    rows = ar1(0.5, 80, 2)
    X, y = VSTAPAugmenter(1, Shift(), random_state=0).fit_resample(rows, rows @ [2, -1])
    assert y == pytest.approx(X @ [2, -1]) and not (X[80:] == rows).any()


def test_a_users_class_bootstraps(weather):
    panel = VSTAPBootstrapTransformer(2, Shift(), random_state=0).fit_transform(weather)
    drawn = panel.loc["synthetic_1"]
    assert np.array_equal(np.sort(drawn, axis=0), np.sort(weather, axis=0))
    assert drawn.index.equals(weather.index) and not drawn.equals(weather)


@pytest.mark.parametrize(
    ("surrogate", "message"),
    [
        (Broken(lambda drawn: drawn[0]), "Broken.sample gave 1 series for n_realizations=9"),
        (Broken(lambda drawn: drawn[:, :50]), r"shape \(50, 2\), and X has \(600, 2\)"),
        (Shift, "object with fit and sample"),
    ],
)
def test_a_class_that_breaks_the_protocol_is_told_how(skewed, surrogate, message):
    with pytest.raises(ValueError, match=message):
        surrogate_test(skewed, "time_reversal", surrogate=surrogate, n_surrogates=9)
