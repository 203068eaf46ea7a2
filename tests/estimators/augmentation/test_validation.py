"""Folds, groups, weights and metadata routing."""

import numpy as np
import pytest
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import StackingClassifier
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifierCV, RidgeCV
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter, VSTAPWarning
from tests.support.inputs import ar1, tolerant

CURVES = ar1(0.9, 30, 24).T
CLASSES = np.arange(24) % 2
ROWS = ar1(0.5, 120, 2)
TARGET = ROWS @ [1, -1] + ar1(0, 120, seed=1)
WEIGHTS = np.arange(120) % 4.0
GROUPS = np.arange(120) // 30


def wrapped(estimator, **params):
    return AugmentedEstimator(
        estimator, VSTAPAugmenter(3, rows="instances"), random_state=0, **params
    )


@pytest.fixture(params=[False, True], ids=["plain", "routing"])
def routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield request.param


def test_a_search_is_not_fooled_by_copies():
    search = GridSearchCV(
        KNeighborsClassifier(), {"n_neighbors": [1]}, cv=KFold(4, shuffle=True, random_state=0)
    )
    more = VSTAPAugmenter(3, None, 0, rows="instances").fit_resample(CURVES, CLASSES)
    assert search.fit(*more).best_score_ > 0.8  # The classes mean nothing.
    assert wrapped(search).fit(CURVES, CLASSES).estimator_.best_score_ < 0.65
    assert isinstance(search.cv, KFold)


@pytest.mark.parametrize(
    "estimator",
    [
        RidgeClassifierCV(),
        CalibratedClassifierCV(LogisticRegression(), cv=20),
        StackingClassifier([("one", LogisticRegression())]),
        make_pipeline(StandardScaler(), "passthrough", make_pipeline(RidgeClassifierCV(cv=3))),
    ],
)
def test_no_original_is_on_both_sides_of_a_fold(estimator):
    model = wrapped(estimator).fit(CURVES, CLASSES)
    (folds,) = (
        own for key, own in model.estimator_.get_params().items() if key.split("__")[-1] == "cv"
    )
    sources = model.augmenter_.sources_
    assert np.array_equal(np.sort(np.concatenate([test for _, test in folds])), np.arange(96))
    assert not any(set(sources[train]) & set(sources[test]) for train, test in folds)


def test_what_cannot_take_folds_is_left_alone():
    assert wrapped(RidgeCV(store_cv_results=True)).fit(CURVES, CURVES[:, 0]).estimator_.cv is None
    with pytest.warns(VSTAPWarning, match="a class has only one original"):
        wrapped(RidgeClassifierCV()).fit(CURVES, np.arange(24) == 0)


@tolerant
def test_the_user_s_groups_shape_the_inner_folds(routing):
    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=GroupKFold(2))
    model = AugmentedEstimator(search).fit(ROWS, TARGET, groups=GROUPS)
    groups = GROUPS[model.augmenter_.sources_]
    assert not any(set(groups[train]) & set(groups[test]) for train, test in model.estimator_.cv)
    assert model.set_params(cv=GroupKFold(4)).fit(ROWS, TARGET, groups=GROUPS).validation_scores_


@tolerant
@pytest.mark.parametrize("estimator", [Ridge(), RidgeCV()])
def test_groups_serve_the_outer_folds_or_those_of_cv(routing, estimator):
    options = {"params": {"groups": GROUPS}} if routing else {"groups": GROUPS}
    bare, augmented = (
        cross_validate(own, ROWS, TARGET, cv=GroupKFold(2), **options)["test_score"]
        for own in (estimator, AugmentedEstimator(estimator, random_state=0))
    )
    assert augmented.min() > 0.4
    model = AugmentedEstimator(estimator, cv=GroupKFold(2), random_state=0)
    assert model.fit(ROWS, TARGET, groups=GROUPS).validation_scores_["plain"] == pytest.approx(
        bare.mean()
    )


@tolerant
@pytest.mark.parametrize("scoring", [None, "r2"])
def test_validation_is_weighted(routing, scoring):
    ridge = Ridge().set_fit_request(sample_weight=True) if routing else Ridge()
    model = AugmentedEstimator(ridge, cv=2, scoring=scoring)
    model.fit(ROWS, np.where(WEIGHTS > 0, TARGET, 1000), sample_weight=WEIGHTS)
    expected = [
        r2_score(
            TARGET[test],
            Ridge().fit(ROWS[train], TARGET[train], WEIGHTS[train]).predict(ROWS[test]),
            sample_weight=WEIGHTS[test],
        )
        for train, test in KFold(2).split(ROWS)
    ]
    assert model.validation_scores_["plain"] == pytest.approx(np.mean(expected))


def test_a_scorer_without_weights_is_told_of():
    model = AugmentedEstimator(
        Ridge(), cv=2, scoring=lambda model, X, y: model.score(X, y), random_state=0
    )
    with pytest.warns(VSTAPWarning, match="scoring takes no sample_weight"):
        model.fit(ROWS, TARGET, sample_weight=1 + WEIGHTS)


@tolerant
def test_weights_go_where_they_are_requested():
    def coefs(model, **params):
        found = cross_validate(model, ROWS, TARGET, cv=2, params=params, return_estimator=True)
        return found["estimator"][0].estimator_.coef_

    def model_of(ridge):
        return AugmentedEstimator(ridge, random_state=0)

    expected = coefs(model_of(Ridge()), sample_weight=WEIGHTS)
    with config_context(enable_metadata_routing=True):
        inner = Ridge().set_fit_request(sample_weight="mass").set_score_request(sample_weight=False)
        assert np.array_equal(coefs(model_of(inner), mass=WEIGHTS), expected)
        outer = model_of(Ridge()).set_fit_request(sample_weight=True)
        outer.set_score_request(sample_weight=False)
        assert np.array_equal(coefs(outer, sample_weight=WEIGHTS), expected)
        with pytest.raises(UnsetMetadataPassedError, match="Ridge.fit"):
            model_of(Ridge()).fit(ROWS, TARGET, sample_weight=WEIGHTS)
