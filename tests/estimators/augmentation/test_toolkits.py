"""The estimators of sktime, and those of aeon if it is installed."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sktime.classification.dummy import DummyClassifier
from sktime.datatypes import convert
from sktime.regression.dummy import DummyRegressor

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter
from tests.support.inputs import ar1

LEVELS = np.arange(12) % 3 // 2
PANEL = ar1(0.5, 40, 12, 2).transpose(1, 2, 0) + 9 * LEVELS[:, None, None]
LABELS = np.array(["low", "high"])[LEVELS]


@pytest.mark.parametrize("mtype", ["numpy3D", "pd-multiindex", "nested_univ", "df-list"])
def test_sktime_s_classifiers_and_regressors(mtype):
    X = convert(PANEL, "numpy3D", mtype, "Panel")
    classifier = AugmentedEstimator(DummyClassifier("most_frequent"), cv=2, scoring="accuracy")
    assert is_classifier(classifier) and set(classifier.fit(X, LABELS).predict(X)) == {"low"}
    assert classifier.validation_scores_["plain"] == pytest.approx(2 / 3)
    assert classifier.score(X, LABELS, sample_weight=1 + 3 * LEVELS) == pytest.approx(1 / 3)
    regressor = AugmentedEstimator(DummyRegressor()).fit(X, np.arange(12.0))
    assert is_regressor(regressor) and regressor.predict(X) == pytest.approx(5.5)


@pytest.mark.parametrize("toolkit", ["sktime.classification.dummy", "aeon.classification"])
def test_the_rows_of_a_table_are_series_to_both_toolkits(toolkit):
    class Recording(pytest.importorskip(toolkit).DummyClassifier):
        def fit(self, X, y):
            self.seen_ = X
            return self

    X = PANEL[:, 0]
    copies = AugmentedEstimator(Recording(), random_state=0).fit(X, LABELS).estimator_.seen_[12:]
    of_panel, _ = VSTAPAugmenter(random_state=0).fit_resample(X[:, None], LABELS)
    assert np.array_equal(copies, of_panel[12:, 0])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("X", [PANEL, [own[:, : 25 + k] for k, own in enumerate(PANEL)]])
def test_aeon_s_classifiers_and_regressors(X, routing):
    classifiers = pytest.importorskip("aeon.classification.distance_based")
    regressors = pytest.importorskip("aeon.regression.distance_based")
    classifier = AugmentedEstimator(classifiers.KNeighborsTimeSeriesClassifier(), cv=2)
    regressor = AugmentedEstimator(regressors.KNeighborsTimeSeriesRegressor())
    groups = {"groups": np.arange(12) // 6}
    with config_context(enable_metadata_routing=routing):
        options = {"params": groups} if routing else groups
        scores = cross_val_score(classifier, X, LABELS, cv=GroupKFold(2), **options)
        search = GridSearchCV(regressor, {"augmenter__n_copies": [1, 2]}, cv=2, error_score="raise")
        assert scores.tolist() == [1, 1] and search.fit(X, 0.5 * LEVELS).best_score_ == 1
        assert classifier.fit(X, LABELS).predict_proba(X).shape == (12, 2)
    assert is_classifier(classifier) and is_regressor(regressor)


@pytest.mark.parametrize("in_search", [False, True])
def test_aeon_s_frames_have_time_along_their_columns(in_search):
    classifier = pytest.importorskip("aeon.classification").DummyClassifier()
    if in_search:
        classifier = GridSearchCV(classifier, {"strategy": ["prior"]}, cv=2)
    model = AugmentedEstimator(classifier).fit(list(map(pd.DataFrame, PANEL)), LABELS)
    assert model.augmenter_.n_features_in_ == PANEL.shape[1]
