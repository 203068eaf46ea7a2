import numpy as np
import pandas as pd
import polars as pl
import pytest
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import has_fit_parameter

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter
from sktime_vstap.datasets import make_henon
from tests.support.inputs import ar1, tolerant

PANEL = ar1(0.5, 120, 6, 2).transpose(1, 2, 0) + 100 * np.arange(6)[:, None, None]


LABELS = np.array(list("aaaabb"))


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
    model = AugmentedEstimator(Spy(), VSTAPAugmenter(keep="texture"))
    spy = model.fit(PANEL, np.arange(6.0), sample_weight=np.arange(6)).estimator_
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
@parametrize_with_checks(
    [AugmentedEstimator(Ridge()), AugmentedEstimator(LogisticRegression())],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "Repeating rows makes another series."
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


class Echo(RegressorMixin, BaseEstimator):
    def fit(self, X, y, groups=None, label=None):
        self.X_, self.groups_, self.label_ = X, groups, label
        return self

    def predict(self, X, scale=1):
        return np.full(len(X), scale)


def test_groups_grow_and_other_arguments_pass():
    model = AugmentedEstimator(Echo(), VSTAPAugmenter(2))
    model.fit(PANEL, np.arange(6.0), groups=list("uvwxyz"), label="mine")
    assert "".join(model.estimator_.groups_) == "uvwxyzuuvvwwxxyyzz"
    assert model.estimator_.label_ == "mine" and model.predict(PANEL, scale=3)[0] == 3
    assert not has_fit_parameter(model, "sample_weight")
    by_original = model.fit(PANEL, np.arange(6.0)).estimator_.groups_
    assert np.array_equal(by_original, model.augmenter_.sources_)


@tolerant
@pytest.mark.parametrize("library", [pd, pl])
def test_names_and_categories_reach_the_estimator(library):
    x = ar1(0.5, 200)
    kinds = np.array(["dry", "wet"])[np.arange(200) % 2]
    categories = pd.Categorical(kinds) if library is pd else pl.Series(kinds, dtype=pl.Categorical)
    X = library.DataFrame({"x": x, "kind": categories})
    y = x + 5 * (kinds == "wet")
    weights = np.arange(200) % 10 > 0
    model = AugmentedEstimator(HistGradientBoostingRegressor()).fit(X, y, sample_weight=weights)
    assert model.feature_names_in_.tolist() == ["x", "kind"]
    assert model.estimator_.is_categorical_.tolist() == [False, True] and model.score(X, y) > 0.9


@tolerant
def test_order_and_breakpoints_are_searched_without_a_surrogate(skewed):
    X, y = skewed[:-1], skewed[1:, 1]
    for model, prefix in (
        (AugmentedEstimator(Ridge(), random_state=0), "augmenter"),
        (make_resampling_pipeline(VSTAPAugmenter(random_state=0), Ridge()), "vstapaugmenter"),
    ):
        grid = {
            f"{prefix}__surrogate__order": [0, 2],
            f"{prefix}__surrogate__n_breakpoints": [2, 9],
        }
        search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(X, y)
        assert len(set(search.cv_results_["mean_test_score"])) == 4


@tolerant
def test_validation_leaves_nonlinear_data_alone():
    x = make_henon(300, random_state=0)[:, 0]
    X = np.column_stack([x[:-2], x[1:-1]])
    neighbours = KNeighborsRegressor(3)
    model = AugmentedEstimator(neighbours, VSTAPAugmenter(5), cv=3, random_state=0).fit(X, x[2:])
    assert not model.augmented_ and model.validation_scores_["plain"] > 0.9
    assert np.array_equal(model.predict(X), neighbours.fit(X, x[2:]).predict(X))


@tolerant
def test_validation_keeps_augmentation_that_helps():
    classes = np.arange(24) % 2
    X = (ar1(0.3, 100, 24) * (1 + classes)).T[:, None]
    forest = make_pipeline(
        FunctionTransformer(lambda X: X[:, 0]), ExtraTreesClassifier(50, random_state=0)
    )
    model = AugmentedEstimator(forest, VSTAPAugmenter(10), cv=GroupKFold(3), random_state=0)
    assert model.fit(X, classes, groups=np.arange(24) // 2).augmented_


def test_the_sampler_contract(skewed):
    X = pd.DataFrame(skewed, columns=["a", "b"])
    augmenter = VSTAPAugmenter(random_state=0).fit(X, np.arange(600) // 300)
    assert augmenter.n_features_in_ == 2 and augmenter.get_feature_names_out().tolist() == [
        "a",
        "b",
    ]
    steps = make_resampling_pipeline(StandardScaler(), augmenter)
    assert len(steps.fit_resample(skewed, np.arange(600) // 300)[0]) == 1200
