import numpy as np
import pytest
from imblearn.pipeline import make_pipeline as make_resampling_pipeline
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter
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
