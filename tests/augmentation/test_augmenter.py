import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.linear_model import LinearRegression

from sktime_vstap import FourierSurrogate, VSTAPAugmenter, VSTAPSurrogate
from tests.support.inputs import ar1, framed

PANEL = ar1(0.5, 120, 6, 2).transpose(1, 2, 0) + 100 * np.arange(6)[:, None, None]


LABELS = np.array(list("aaaabb"))


@pytest.mark.parametrize("surrogate", [None, VSTAPSurrogate(1, method="rank"), FourierSurrogate()])
def test_each_instance_yields_copies_with_its_label(surrogate):
    X, y = VSTAPAugmenter(2, surrogate, 0).fit_resample(PANEL, LABELS)
    sources = np.rint(X.mean(axis=(1, 2)) / 100).astype(int)
    assert np.array_equal(X[:6], PANEL) and np.array_equal(y, LABELS[sources])
    assert np.bincount(sources).tolist() == [3] * 6 and len(np.unique(X[:, 0, :5], axis=0)) == 18
    assert np.array_equal(X, VSTAPAugmenter(2, surrogate, 0).fit_resample(PANEL, LABELS)[0])


@pytest.mark.parametrize("n_copies", [0, 2])
def test_balance(n_copies):
    _, y = VSTAPAugmenter(n_copies, balance=True, random_state=0).fit_resample(
        PANEL, pd.Series(LABELS, name="y")
    )
    assert y.value_counts().tolist() == [4 * (1 + n_copies)] * 2 and y.name == "y"


def test_labelled_and_padded_panels():
    x = xr.DataArray(
        PANEL.astype("float32"),
        {"case": list("uvwxyz")},
        ("case", "channel", "time"),
        attrs={"a": 1},
    )
    x[1, :, 100:] = np.nan
    X, _ = VSTAPAugmenter(random_state=0).fit_resample(
        x.transpose("case", "time", "channel"), LABELS
    )
    assert X.dims == ("case", "time", "channel") and X.attrs == x.attrs and X.dtype == x.dtype
    assert "".join(X["case"].values) == "uvwxyz" * 2 and np.array_equal(
        X[7].isnull(), X[1].isnull()
    )


@pytest.mark.parametrize(
    "container", [np.asarray, framed, lambda x: xr.DataArray(x, dims=("time", "k"))]
)
def test_the_relation_to_a_numeric_target_survives(container):
    x = ar1(0.6, 3000, 2)
    y = x @ [2, -1] + 0.5 * ar1(0, 3000, seed=1)
    X_all, y_all = VSTAPAugmenter(2, random_state=0).fit_resample(container(x), y)
    assert (
        type(X_all) is type(container(x)) and np.array_equal(X_all[:3000], x) and len(y_all) == 9000
    )
    assert LinearRegression().fit(X_all[3000:], y_all[3000:]).coef_ == pytest.approx(
        [2, -1], abs=0.05
    )
    assert not np.isin(y_all[3000:], y).all()


def test_classes_on_a_series_keep_their_own_distribution_and_memory():
    y = np.repeat(np.tile(["calm", "storm"], 10), 100)
    x = np.where(y[:, None] == "calm", ar1(0.8, 2000, 1), 50 + ar1(-0.5, 2000, 1))
    X_all, y_all = VSTAPAugmenter(random_state=0).fit_resample(x, y)
    new = pd.Series(X_all[2000:, 0])
    assert np.array_equal(y_all[2000:], y) and np.array_equal(new > 25, y == "storm")
    memory = [new.where(y == label).autocorr() for label in ("calm", "storm")]
    assert memory == pytest.approx([0.8, -0.5], abs=0.12)


def test_bad_arguments():
    with pytest.raises(ValueError, match="one target per row"):
        VSTAPAugmenter().fit_resample(PANEL, LABELS[:3])
    with pytest.raises(ValueError, match="balance=True needs class labels"):
        VSTAPAugmenter(balance=True).fit_resample(PANEL[0].T, PANEL[1, 0])
    with pytest.raises(ValueError, match="Instance 0 of X.*too few rows"):
        VSTAPAugmenter().fit_resample(PANEL[..., :2], LABELS)
