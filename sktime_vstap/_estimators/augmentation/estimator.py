"""Augmentation inside ``fit``, for plain scikit-learn pipelines."""

from collections.abc import Callable
from copy import deepcopy
from inspect import signature
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.metrics import accuracy_score, check_scoring, r2_score
from sklearn.model_selection import check_cv
from sklearn.utils import ClassifierTags, RegressorTags, Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from ..._arguments import with_default
from ..._containers.instances import count_of, joined, per_item, take
from ..._containers.panel_forms import PanelLike
from ..._math.numerics.arrays import Array
from ..._types import RandomState, TimeSeriesLike
from ...exceptions import silenced, warn
from .augmenter import VSTAPAugmenter
from .folds import parts_of, set_folds, takes_folds

_PREDICTIONS = ("predict", "predict_proba", "predict_log_proba", "decision_function")


class _Metadata(NamedTuple):
    """The arguments for the estimator's ``fit``, and the ``groups`` for the folds of ``cv``."""

    fit: dict[str, Any]
    groups: Any


def _inner_has(name: str) -> Callable[["AugmentedEstimator"], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), name)


def _forwarded(name: str) -> Callable[..., Array]:
    """Make a method that the fitted estimator carries out, if it has one of that name."""

    def method(self: "AugmentedEstimator", X: PanelLike, **params: Any) -> Array:
        check_is_fitted(self)
        if params and self._routes:
            params = process_routing(self, name, **params).estimator[name]
        return getattr(self.estimator_, name)(X, **params)

    method.__name__ = name
    method.__doc__ = f"Call ``{name}`` of the fitted estimator on ``X``, with any other arguments."
    return available_if(_inner_has(name))(method)


class AugmentedEstimator(MetaEstimatorMixin, BaseEstimator):
    """Fit an estimator on augmented data, and predict on data as it is.

    Only ``fit`` augments, so in cross-validation nothing synthetic reaches a test fold, and
    nothing of a test fold reaches the synthetic data. If the estimator has a ``cv`` or takes
    ``groups``, it gets ones that keep each original with its copies.

    Parameters
    ----------
    estimator : estimator
        A classifier or regressor, of scikit-learn, aeon or sktime. A clone of it is fitted.
    augmenter : VSTAPAugmenter, optional
        By default ``VSTAPAugmenter()``. A search can set its parameters, such as
        ``augmenter__surrogate__order``, even if it is None.
    cv : int or cross-validator, optional
        If given, ``fit`` cross-validates on the training data with augmentation and without, and
        leaves the data alone unless augmenting scores better.
    scoring : str or callable, optional
        The score for that; by default the estimator's own.
    random_state : int, Generator or RandomState, optional
        If given, it replaces the augmenter's.

    Attributes
    ----------
    estimator_ : estimator
        The fitted estimator.
    augmenter_ : VSTAPAugmenter
        The augmenter that was used, or would have been.
    augmented_ : bool
        Whether the estimator was fitted on augmented data.
    validation_scores_ : dict
        With ``cv``, the mean scores "plain" and "augmented".

    See Also
    --------
    VSTAPAugmenter : Makes the synthetic data.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sktime_vstap.datasets import make_var2_2
    >>> series = make_var2_2(120, random_state=0)
    >>> X, y = series[:-1], series[1:, 1]
    >>> AugmentedEstimator(Ridge(), random_state=0).fit(X, y).score(X, y) > 0.4
    True
    """

    __metadata_request__fit: ClassVar = {"groups": None}

    def __init__(
        self,
        estimator: BaseEstimator,
        augmenter: VSTAPAugmenter | None = None,
        *,
        cv: Any = None,
        scoring: Any = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.augmenter = augmenter
        self.cv = cv
        self.scoring = scoring
        self.random_state = random_state

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of an ``augmenter`` that is None are set on the default one.

        Parameters
        ----------
        **params

        Returns
        -------
        self
        """
        return super().set_params(
            **with_default(params, "augmenter", self.augmenter, VSTAPAugmenter)
        )

    def fit(
        self,
        X: PanelLike,
        y: TimeSeriesLike | None = None,
        sample_weight: ArrayLike | None = None,
        **fit_params: Any,
    ) -> Self:
        """Augment the training data and fit the estimator.

        Parameters
        ----------
        X, y
            As for :meth:`VSTAPAugmenter.fit_resample`.
        sample_weight : array-like, optional
            A copy weighs what its source does, and data of weight 0 have no part in the synthetic
            data. The scores of ``cv`` are weighted too. So it is for a pipeline's
            ``step__sample_weight``.
        **fit_params
            Passed on. Those with an entry for each row or instance, such as ``groups``, give each
            copy that of its source. With metadata routing, they go where they are requested.

        Returns
        -------
        self
        """
        X = _indexable(X)
        y = None if y is None else _indexable(y)
        if sample_weight is not None:
            fit_params["sample_weight"] = sample_weight
        metadata = self._sorted(fit_params, count_of(X))

        scores = None if self.cv is None else self._validate(X, y, metadata)
        augmenter = self._make_augmenter()
        augmented = scores is None or scores["augmented"] > scores["plain"]
        self.estimator_ = self._fitted(X, y, metadata.fit, augmenter if augmented else None)
        self.augmenter_ = augmenter
        self.augmented_ = augmented
        if scores is not None:
            self.validation_scores_ = scores
        return self

    def get_metadata_routing(self) -> MetadataRouter | MetadataRequest:
        """Return where metadata goes: to the estimator and the folds that request it.

        Returns
        -------
        MetadataRouter
            Or this estimator's own requests, if any were set on it. It then passes on what it gets.
        """
        if hasattr(self, "_metadata_request"):
            return super().get_metadata_routing()
        router = MetadataRouter(owner=type(self).__name__)
        if self.cv is not None:
            router.add(
                splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
            )
        alike = MethodMapping()
        for method in "fit", "score", *_PREDICTIONS:
            alike.add(caller=method, callee=method)
        try:
            return router.add(estimator=self.estimator, method_mapping=alike)
        except NotImplementedError:  # aeon's estimators take no metadata.
            return router.add(estimator=None, method_mapping=alike)

    @property
    def _routes(self) -> bool:
        return get_config()["enable_metadata_routing"] and not hasattr(self, "_metadata_request")

    def _sorted(self, params: dict[str, Any], count: int) -> _Metadata:
        """Part the arguments of ``fit`` between the estimator and the folds."""
        groups = params.get("groups")
        if params and self._routes:
            routed = process_routing(self, "fit", **params)
            params = dict(routed.estimator.fit)
            groups = None if self.cv is None else routed.splitter.split.get("groups")
        elif self.cv is not None and not _takes_groups(self.estimator):
            params.pop("groups", None)  # They were for the folds.
        weights = {name: _as_weights(own, count) for name, own in _weights_in(params).items()}
        return _Metadata(params | weights, groups)

    def _fitted(
        self, X: PanelLike, y: Any, params: dict[str, Any], augmenter: VSTAPAugmenter | None
    ) -> BaseEstimator:
        """Fit a clone of the estimator, on the data as it is if there is no ``augmenter``."""
        estimator = clone(self.estimator)
        if augmenter is None:
            return estimator.fit(X, y, **params)
        weights = list(_weights_in(params).values())
        if all(each.all() for each in weights):
            more_X, more_y = augmenter.fit_resample(X, y)
            sources = augmenter.sources_
        else:
            counted = np.flatnonzero(np.any(weights, 0))
            more_X, more_y, sources = _resample_some(augmenter, X, y, counted)

        more_params = per_item(params, count_of(X), sources)
        for prefix, part in parts_of(estimator):
            key = "groups" if self._routes else f"{prefix}groups"
            if takes_folds(part):
                set_folds(part, y, params.get(key), sources, is_classifier(self))
                more_params.pop(key, None)
            elif has_fit_parameter(part, "groups") and key == f"{prefix}groups":
                more_params.setdefault(key, sources)
        return estimator.fit(more_X, more_y, **more_params)

    def _validate(self, X: PanelLike, y: Any, metadata: _Metadata) -> dict[str, float]:
        """Return the mean score over the folds, without augmentation and with it."""
        count = count_of(X)
        weights = next(iter(_weights_in(metadata.fit).values()), np.ones(count))
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        scores, fold_weights = [], []
        for train, test in splitter.split(np.zeros(count), y, metadata.groups):
            test = test[weights[test] > 0]
            if not test.size:
                continue
            training = take(X, train), take(y, train), per_item(metadata.fit, count, train)
            with silenced():  # The last fit warns of the same things.
                fits = [self._fitted(*training, own) for own in (None, self._make_augmenter())]
            held_out = take(X, test), take(y, test), weights[test]
            scores.append([self._score_of(own, *held_out) for own in fits])
            fold_weights.append(weights[test].mean())
        means = np.average(scores, axis=0, weights=fold_weights)
        return dict(zip(("plain", "augmented"), means.tolist()))

    def _score_of(self, fitted: BaseEstimator, X: PanelLike, y: Any, weights: Array) -> float:
        scored = fitted
        if self.scoring is None or not hasattr(fitted, "__sklearn_tags__"):
            # This class adds the tags that sktime's estimators lack, and a score with weights.
            scored = AugmentedEstimator(self.estimator)
            scored.estimator_ = fitted
        scorer = check_scoring(scored, self.scoring)
        if np.ptp(weights):
            try:
                return scorer(scored, X, y, sample_weight=weights)
            except TypeError as error:
                if "sample_weight" not in str(error):
                    raise
                warn("scoring takes no sample_weight, so all weights above 0 count alike in it.")
        return scorer(scored, X, y)

    def _make_augmenter(self) -> VSTAPAugmenter:
        augmenter = VSTAPAugmenter() if self.augmenter is None else clone(self.augmenter)
        if self.random_state is not None:
            augmenter.set_params(random_state=self.random_state)
        if augmenter.target == "auto" and is_classifier(self):
            augmenter.set_params(target="class")
        if augmenter.target == "auto" and is_regressor(self):
            augmenter.set_params(target="numeric")
        if augmenter.rows == "auto" and hasattr(self.estimator, "get_class_tag"):
            augmenter.set_params(rows="instances")  # So aeon and sktime read a 2-D X.
        return augmenter

    predict = _forwarded("predict")
    predict_proba = _forwarded("predict_proba")
    predict_log_proba = _forwarded("predict_log_proba")
    decision_function = _forwarded("decision_function")

    @available_if(_inner_has("score"))
    def score(
        self,
        X: TimeSeriesLike,
        y: TimeSeriesLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the fitted estimator's ``score`` on ``X`` and ``y``."""
        check_is_fitted(self)
        if sample_weight is None:
            return self.estimator_.score(X, y)
        if "sample_weight" in signature(self.estimator_.score).parameters:
            return self.estimator_.score(X, y, sample_weight=sample_weight)
        # That of aeon and sktime is the same as scikit-learn's, but takes no weights.
        metric = accuracy_score if is_classifier(self) else r2_score
        return metric(y, self.predict(X), sample_weight=sample_weight)

    @available_if(_inner_has("get_feature_names_out"))
    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the fitted estimator's ``get_feature_names_out``."""
        check_is_fitted(self)
        return self.estimator_.get_feature_names_out(input_features)

    @property
    def classes_(self) -> Array:
        """The classes of the fitted estimator."""
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of features that the fitted estimator saw."""
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the features that the fitted estimator saw."""
        return self.estimator_.feature_names_in_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if not hasattr(self.estimator, "__sklearn_tags__"):  # sktime has tags of its own.
            kind = self.estimator.get_class_tag("object_type")
            tags.estimator_type = kind
            tags.target_tags.required = True
            tags.classifier_tags = ClassifierTags() if kind == "classifier" else None
            tags.regressor_tags = RegressorTags() if kind == "regressor" else None
            return tags
        inner = deepcopy(get_tags(self.estimator))
        tags.estimator_type = inner.estimator_type
        tags.target_tags = inner.target_tags
        tags.classifier_tags = inner.classifier_tags
        tags.regressor_tags = inner.regressor_tags
        tags.input_tags = inner.input_tags
        tags.input_tags.sparse = False
        return tags


def _indexable(X: Any) -> Any:
    """Make an array of what has no length and no rows of its own, such as an array-like."""
    if hasattr(X, "shape") or isinstance(X, list | tuple):
        return X
    return np.asarray(X)


def _takes_groups(estimator: BaseEstimator) -> bool:
    """Tell an estimator that asks for groups, or whose own folds do."""
    split = get_routing_for_object(getattr(estimator, "cv", None))
    return has_fit_parameter(estimator, "groups") or bool(split.consumes("split", ["groups"]))


def _weights_in(params: dict[str, Any]) -> dict[str, Any]:
    """Find ``sample_weight``, or that of a step of a pipeline."""
    return {k: own for k, own in params.items() if k.endswith("sample_weight") and own is not None}


def _resample_some(
    augmenter: VSTAPAugmenter, X: PanelLike, y: Any, counted: Array
) -> tuple[PanelLike, Any, Array]:
    """Append synthetic data made from the ``counted`` items alone; also return the sources."""
    more_X, more_y = augmenter.fit_resample(take(X, counted), take(y, counted))
    # The augmenter's result starts with the counted items. The others go in front of them.
    others = np.setdiff1d(np.arange(count_of(X)), counted)
    sources = np.concatenate([others, counted[augmenter.sources_]])
    return joined(take(X, others), more_X), joined(take(y, others), more_y), sources


def _as_weights(value: ArrayLike, count: int) -> Array:
    weights = np.asarray(value, dtype=float)
    if weights.shape not in ((), (count,)) or not weights.any():
        raise ValueError(
            f"sample_weight must have one number for each of the {count} samples, not all zero; "
            f"got shape {weights.shape}."
        )
    return np.broadcast_to(weights, count)
