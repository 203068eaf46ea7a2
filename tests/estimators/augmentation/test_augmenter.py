import numpy as np
import pandas as pd
import pytest
import xarray as xr
from imblearn.ensemble import BalancedBaggingClassifier
from sklearn.linear_model import LinearRegression

from sktime_vstap import FourierSurrogate, VSTAPAugmenter, VSTAPSurrogate
from tests.support.inputs import ar1, framed, tolerant

PANEL = ar1(0.5, 120, 6, 2).transpose(1, 2, 0) + 100 * np.arange(6)[:, None, None]


LABELS = np.array(list("aaaabb"))


@pytest.mark.parametrize("surrogate", [None, VSTAPSurrogate(1, method="rank"), FourierSurrogate()])
def test_each_instance_yields_copies_with_its_label(surrogate):
    augmenter = VSTAPAugmenter(2, surrogate, 0)
    X, y = augmenter.fit_resample(PANEL, LABELS)
    sources = augmenter.sources_
    assert np.array_equal(X[:6], PANEL) and np.array_equal(y, LABELS[sources])
    assert np.bincount(sources).tolist() == [3] * 6 and len(np.unique(X[:, 0, :5], axis=0)) == 18
    assert np.array_equal(X, augmenter.fit_resample(PANEL, LABELS)[0])
    alone, _ = augmenter.fit_resample(PANEL, list("uvwxyz"))
    assert np.array_equal(np.rint(alone.mean(axis=(1, 2)) / 100), sources)


@pytest.mark.parametrize("n_copies", [0, 2])
def test_balance(n_copies):
    _, y = VSTAPAugmenter(n_copies, balance=True, random_state=0).fit_resample(
        PANEL, pd.Series(LABELS, name="y")
    )
    assert y.value_counts().tolist() == [4 * (1 + n_copies)] * 2 and y.name == "y"


def test_balance_gives_the_rare_ranges_of_a_number_more_copies():
    y = np.repeat([0.1, 5.2, 9.9, 20.3], [60, 20, 10, 1])
    X = ar1(0.5, 30, len(y), 1).transpose(1, 2, 0)
    _, more = VSTAPAugmenter(balance=True, random_state=0).fit_resample(X, y)
    assert np.unique(more, return_counts=True)[1].tolist() == [120, 120, 120, 20]


@pytest.mark.parametrize("keep", ["shape", "texture"])
def test_balance_on_a_series_keeps_the_relation_to_the_target(keep):
    x = ar1(0.5, 1000, 1)
    y = 2 * x[:, 0] + 0.2 * ar1(0, 1000, seed=1)
    X, more = VSTAPAugmenter(balance=True, keep=keep, random_state=0).fit_resample(x, y)
    assert np.mean(np.abs(y) > 3) < 0.15 and np.mean(np.abs(more) > 3) > 0.4
    assert np.std(more - 2 * X[:, 0]) < 0.3


@tolerant
def test_it_is_a_sampler_for_balanced_bagging():
    x = ar1(0.5, 300, 2)
    sampler = VSTAPAugmenter(balance=True)
    model = BalancedBaggingClassifier(n_estimators=3, sampler=sampler, random_state=0)
    assert model.fit(x, x[:, 0] > 1).score(x, x[:, 0] > 1) > 0.95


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
    with pytest.raises(ValueError, match="balance=True needs classes"):
        VSTAPAugmenter(balance=True).fit_resample(PANEL[0].T)
    with pytest.raises(ValueError, match="one finite number for each"):
        VSTAPAugmenter(balance=True).fit_resample(PANEL[0].T, PANEL[1].T)
    with pytest.raises(ValueError, match="Instance 0 of X.*too few rows"):
        VSTAPAugmenter().fit_resample(PANEL[..., :2], LABELS)


def test_an_option_that_names_a_column_by_a_number_means_its_label(rng):
    values = np.column_stack([np.linspace(0, 10, 100), np.zeros(100)])
    panel = [pd.DataFrame(values + rng.normal(size=(100, 2)), columns=[1, 2]) for _ in range(4)]
    surrogate = VSTAPSurrogate(1, trend={1: "linear"})
    augmenter = VSTAPAugmenter(surrogate=surrogate, keep="texture", random_state=0)
    copies = augmenter.fit_resample(panel, [0, 0, 1, 1])[0][4:]
    # The rise of one copy has a standard error of sqrt(12 / 100), and so has that of its source.
    rises = [np.polyfit(np.linspace(0, 1, 100), copy[1], 1)[0] for copy in copies]
    assert np.mean(rises) == pytest.approx(10, abs=4 * np.sqrt(2 * 0.12 / 4))
