"""``AugmentedEstimator`` behaves as the estimator inside it does."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import config_context, ensemble, linear_model, model_selection
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFECV
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter
from tests.support.inputs import ar1, tolerant

pytestmark = tolerant

X = ar1(0.3, 90, 3)
Y = X[:, 0] + ar1(0, 90, seed=1)
GROUPS = np.arange(90) // 15
ALPHAS = {"alpha": [1, 30]}
LATE = np.arange(90) >= 60

ESTIMATORS = [
    Ridge(),
    LogisticRegression(),
    KNeighborsRegressor(),
    KNeighborsClassifier(),
    linear_model.RidgeCV(),
    linear_model.LassoCV(cv=model_selection.TimeSeriesSplit(2)),
    ensemble.HistGradientBoostingRegressor(max_iter=3),
    ensemble.BaggingRegressor(Ridge(), 2, random_state=0),
    ensemble.StackingRegressor([("ridge", Ridge())], cv=2),
    ensemble.VotingClassifier([("logistic", LogisticRegression())], voting="soft"),
    CalibratedClassifierCV(LogisticRegression(), cv=2),
    TransformedTargetRegressor(Ridge()),
    make_pipeline(StandardScaler(), Ridge()),
    make_pipeline(FrozenEstimator(RFECV(Ridge()).fit(X, Y)), "passthrough", Ridge()),
    GridSearchCV(Ridge(), ALPHAS, scoring="neg_mean_squared_error", cv=2),
    GridSearchCV(Ridge(), ALPHAS, cv=[(~LATE, LATE)]),
    GridSearchCV(Ridge(), ALPHAS, cv=model_selection.PredefinedSplit(GROUPS % 2)),
    model_selection.TunedThresholdClassifierCV(LogisticRegression(), cv=0.25, random_state=0),
    model_selection.FixedThresholdClassifier(LogisticRegression(), threshold=0.4),
]
METHODS = ["predict", "predict_proba", "predict_log_proba", "decision_function"]


def target_of(estimator):
    return Y > 0 if is_classifier(estimator) else Y


def outcome(call, *arguments, **params):
    """What a call returns, or the type of what it raises."""
    try:
        return call(*arguments, **params)
    except (TypeError, ValueError) as error:
        return type(error)


def behaviour(model, fit_params, score_params):
    y = target_of(model)
    found = {name: hasattr(model, name) for name in METHODS}
    found["takes weights"] = has_fit_parameter(model, "sample_weight")
    failure = outcome(model.fit, X, y, **fit_params)
    if failure is not model:
        return found | {"fit": failure}
    found |= {name: getattr(model, name)(X).tolist() for name in METHODS if hasattr(model, name)}
    return found | {"score": outcome(model.score, X, y, **score_params)}


WEIGHTS = st.sampled_from([{}, *({"sample_weight": w} for w in (np.ones(90), GROUPS % 3 * 1.0))])


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
@settings(max_examples=8)
@given(WEIGHTS, WEIGHTS, st.booleans())
def test_without_copies_it_is_the_estimator(estimator, fit_params, score_params, routing):
    # Under routing, any meta-estimator refuses weights for a fit that has not requested them.
    fit_params = {} if routing else fit_params
    wrapped = AugmentedEstimator(estimator, VSTAPAugmenter(0))
    with config_context(enable_metadata_routing=routing):
        plain = behaviour(clone(estimator), fit_params, score_params)
        found = behaviour(wrapped, fit_params, score_params)
    assert found == plain


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
def test_with_copies_it_fits_and_scores_alike(estimator):
    y = target_of(estimator)
    wrapped = AugmentedEstimator(estimator, random_state=0).fit(X, y)
    assert len(wrapped.augmenter_.sources_) == 180
    assert wrapped.score(X, y) == pytest.approx(clone(estimator).fit(X, y).score(X, y), abs=0.2)
    for train, test in wrapped.estimator_.get_params().get("cv") or []:
        assert not set(wrapped.augmenter_.sources_[train]) & set(wrapped.augmenter_.sources_[test])


def test_an_ensemble_gives_no_weights_to_an_estimator_without_them():
    def bagged(estimator):
        return ensemble.BaggingRegressor(estimator, 2, random_state=0).fit(X, Y)

    assert bagged(AugmentedEstimator(KNeighborsRegressor())).score(X, Y) > 0.2


@pytest.mark.parametrize(
    "container",
    [list, tuple, pd.Index, pd.Series, pd.Categorical, pd.array, pl.Series, pa.array, xr.DataArray],
)
def test_groups_in_any_container(container):
    def folds(groups):
        search = GridSearchCV(Ridge(), ALPHAS, cv=GroupKFold(2))
        model = AugmentedEstimator(search, cv=GroupKFold(3), random_state=0)
        return model.fit(X, Y, groups=groups).validation_scores_

    assert folds(container(GROUPS.tolist())) == folds(GROUPS)


@pytest.mark.parametrize("n_copies", [0, 1])
def test_aliases_are_routed_to_fit_score_and_split(n_copies):
    params = {"to_fit": 1.0 + GROUPS, "to_score": 6.0 - GROUPS, "site": GROUPS}
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight="to_fit")
        ridge.set_score_request(sample_weight="to_score")
        by_site = GroupKFold(2).set_split_request(groups="site")
        search = GridSearchCV(ridge, ALPHAS, cv=by_site, error_score="raise")
        plain, wrapped = (
            cross_validate(model, X, Y, cv=KFold(2), params=params, error_score="raise")
            for model in (search, AugmentedEstimator(search, VSTAPAugmenter(n_copies, None, 0)))
        )
    assert wrapped["test_score"] == pytest.approx(plain["test_score"], abs=0.15 * n_copies)


class Booster(RegressorMixin, BaseEstimator):
    def fit(self, X, y, **params):
        self.params_ = params
        return self


def test_a_validation_set_and_unknown_arguments_arrive_untouched():
    params = {
        "eval_set": [(X[:30], Y[:30])],
        "eval_sample_weight": [np.ones(30)],
        "X_val": X[::-1],
        "sample_weight_val": np.ones(90),
        "callbacks": [print],
        "rate": np.float64(0.1),
        "name": "n" * 90,
    }
    seen = AugmentedEstimator(Booster()).fit(X, Y, **params).estimator_.params_
    assert seen.keys() == params.keys() and all(seen[name] is params[name] for name in params)


def test_the_validation_of_a_search_is_weighted_in_its_own_metric():
    weights, scoring = 1.0 + GROUPS, "neg_mean_squared_error"
    searched, plain = (
        AugmentedEstimator(inner, VSTAPAugmenter(0), cv=3, scoring=outer).fit(X, Y, weights)
        for inner, outer in [(GridSearchCV(Ridge(), {}, scoring=scoring), None), (Ridge(), scoring)]
    )
    assert searched.validation_scores_ == pytest.approx(plain.validation_scores_)
