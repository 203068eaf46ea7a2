import numpy as np
import pandas as pd
import pytest
import xarray as xr
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktime_vstap import AugmentedEstimator, FourierSurrogate, VSTAPAugmenter, VSTAPSurrogate

from .helpers import ar1, framed, tolerant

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


def test_panels_in_both_kinds_of_pipeline():
    steps = FunctionTransformer(lambda X: X.mean(axis=2)), StandardScaler(), LogisticRegression()
    augmenter = VSTAPAugmenter(3, random_state=0)
    for model in (
        make_resampling_pipeline(augmenter, *steps),
        AugmentedEstimator(make_pipeline(*steps), augmenter),
    ):
        assert model.fit(PANEL, LABELS).predict(PANEL).tolist() == LABELS.tolist()
        assert model.classes_.tolist() == ["a", "b"] and model.predict_proba(PANEL).shape == (6, 2)


class Spy(RegressorMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None):
        self.X_, self.weights_ = X, sample_weight
        return self

    def score(self, X, y):
        assert self.X_.max() < X.min()
        return len(self.X_) + len(X) / 1000


@tolerant
def test_nothing_leaks_between_folds():
    x = np.arange(300.0)[:, None] + 0.5
    scores = cross_val_score(
        AugmentedEstimator(Spy()), x, x[:, 0], cv=TimeSeriesSplit(2), error_score="raise"
    )
    assert scores.tolist() == [200.1, 400.1]


def test_sample_weights_are_extended():
    spy = (
        AugmentedEstimator(Spy()).fit(PANEL, np.arange(6.0), sample_weight=np.arange(6)).estimator_
    )
    assert np.array_equal(spy.weights_, np.rint(spy.X_.mean(axis=(1, 2)) / 100))
    assert len(spy.X_) == 11


@tolerant
def test_grid_search_through_a_plain_pipeline(weather):
    y = weather.pop("temp_max")
    model = make_pipeline(
        StandardScaler(), AugmentedEstimator(Ridge(), VSTAPAugmenter(random_state=0))
    )
    grid = {"augmentedestimator__augmenter__n_copies": [0, 2]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(3), error_score="raise").fit(weather, y)
    plain, augmented = search.cv_results_["mean_test_score"]
    assert augmented == pytest.approx(plain, abs=0.02) and augmented != plain


@tolerant
@parametrize_with_checks([AugmentedEstimator(Ridge()), AugmentedEstimator(LogisticRegression())])
def test_estimator_checks(estimator, check):
    check(estimator)
