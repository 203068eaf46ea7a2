"""Augmentation inside ``fit``, for plain scikit-learn pipelines."""

from collections.abc import Callable
from copy import deepcopy
from functools import wraps
from inspect import Signature, signature
from types import MethodType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.metrics import accuracy_score, check_scoring, r2_score
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import ClassifierTags, RegressorTags, Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from ..._arguments import with_default
from ..._containers.instances import count_of, joined, per_item, take
from ..._containers.panel_forms import PanelLike
from ..._math.numerics.arrays import Array
from ..._types import RandomState, TimeSeriesLike
from ...exceptions import silenced, warn
from .augmenter import VSTAPAugmenter
from .folds import Originals, as_split, parts_of, requested_by, takes_folds

_PREDICTIONS = ("predict", "predict_proba", "predict_log_proba", "decision_function")


class _Metadata(NamedTuple):
    """The arguments for the estimator's ``fit``, and those for the ``split`` of ``cv``."""

    fit: dict[str, Any]
    split: dict[str, Any]


class _LikeInner:
    """Makes a method of the wrapper look like the wrapped estimator's method of the same name.

    It exists only if that one does, and its signature has ``sample_weight`` only if that one's has.
    Ensembles and scorers read the signature to decide whether to pass weights.
    """

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method

    def __get__(self, wrapper: Any, owner: type | None = None) -> Callable[..., Any]:
        if wrapper is None:
            return self._method
        inner = getattr(getattr(wrapper, "estimator_", wrapper.estimator), self._method.__name__)
        parameters = dict(signature(self._method).parameters)
        if "sample_weight" not in signature(inner).parameters:
            parameters.pop("sample_weight", None)

        @wraps(self._method)
        def method(*arguments: Any, **params: Any) -> Any:
            return self._method(*arguments, **params)

        method.__signature__ = Signature(list(parameters.values()))  # type: ignore[attr-defined]
        return MethodType(method, wrapper)


def _forwarded(name: str) -> _LikeInner:
    """Return a method that calls ``name`` of the fitted estimator."""

    def method(self: "AugmentedEstimator", X: PanelLike, **params: Any) -> Array:
        check_is_fitted(self)
        return getattr(self.estimator_, name)(X, **self._routed(name, params))

    method.__name__ = name
    method.__doc__ = f"Call ``{name}`` of the fitted estimator on ``X``, with any other arguments."
    return _LikeInner(method)


class AugmentedEstimator(MetaEstimatorMixin, BaseEstimator):
    """Fit an estimator on augmented data, and predict on unchanged data.

    Only ``fit`` augments, so in cross-validation nothing synthetic reaches a test fold, and
    nothing of a test fold reaches the synthetic data. If the estimator has a ``cv`` or takes
    ``groups``, it is given folds or groups that keep each original together with its copies.

    Parameters
    ----------
    estimator : estimator
        A classifier or regressor, of scikit-learn, aeon or sktime. A clone of it is fitted.
    augmenter : VSTAPAugmenter, optional
        By default ``VSTAPAugmenter()``. A search can set its parameters, such as
        ``augmenter__surrogate__order``, even if it is None.
    cv : int or cross-validator, optional
        If given, ``fit`` cross-validates on the training data with augmentation and without, and
        augments the data only if that scores better.
    scoring : str or callable, optional
        The score of that cross-validation; by default the estimator's own.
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
        """Set parameters. If ``augmenter`` is None, its parameters are set on a default one.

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

    @_LikeInner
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
            A copy has the weight of its original, and data of weight 0 are not used to make
            synthetic data. The scores of ``cv`` are weighted too. A pipeline's
            ``step__sample_weight`` is treated in the same way.
        **fit_params
            Passed to the estimator's ``fit``. If one has an entry for each row or instance, as
            ``groups`` does, each copy gets the entry of its original. Those of a validation set,
            such as ``eval_set`` or ``X_val``, are left as they are. With metadata routing, they go
            where they are requested.

        Returns
        -------
        self
        """
        if not (self.augmenter is None or hasattr(self.augmenter, "fit_resample")):
            raise ValueError(f"augmenter must be a VSTAPAugmenter or None; got {self.augmenter!r}.")
        X = _indexable(X)
        if _toolkit_of(self.estimator) == "aeon" and isinstance(X, list):
            # Its frames are (channels, time), as arrays are. All other frames have time first.
            X = [each.to_numpy() if isinstance(each, pd.DataFrame) else each for each in X]
        y = None if y is None else _indexable(y)
        if sample_weight is not None:
            fit_params["sample_weight"] = sample_weight
        metadata = self._split_metadata(fit_params, count_of(X))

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
            If requests were set on this estimator itself, they are returned instead, and it passes
            on all the metadata that it receives.
        """
        if hasattr(self, "_metadata_request"):
            return super().get_metadata_routing()
        router = MetadataRouter(owner=type(self).__name__)
        if self.cv is not None:
            router.add(
                splitter=self.cv, method_mapping=MethodMapping().add(caller="fit", callee="split")
            )
        same_method = MethodMapping()
        for method in "fit", "score", *_PREDICTIONS:
            same_method.add(caller=method, callee=method)
        try:
            return router.add(estimator=self.estimator, method_mapping=same_method)
        except NotImplementedError:  # aeon's estimators take no metadata.
            return router.add(estimator=None, method_mapping=same_method)

    @property
    def _routes(self) -> bool:
        """Whether metadata routing is enabled, and this estimator has no requests of its own."""
        return get_config()["enable_metadata_routing"] and not hasattr(self, "_metadata_request")

    def _routed(self, method: str, params: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments of a ``method`` as the wrapped estimator has requested them."""
        if params and self._routes:
            return dict(process_routing(self, method, **params).estimator[method])
        return params

    def _split_metadata(self, params: dict[str, Any], count: int) -> _Metadata:
        """Divide the arguments of ``fit`` between the estimator and the folds of ``cv``.

        Sample weights are checked, and broadcast to the ``count`` rows or instances.
        """
        split = {"groups": params.get("groups")}
        if self._routes:
            split = requested_by(self.cv, params)
            params = self._routed("fit", params)
        elif self.cv is not None and not _takes_groups(self.estimator):
            params.pop("groups", None)  # They were for the folds.
        weights = {name: _as_weights(value, count) for name, value in _weights_in(params).items()}
        return _Metadata(params | weights, split)

    def _fitted(
        self, X: PanelLike, y: Any, params: dict[str, Any], augmenter: VSTAPAugmenter | None
    ) -> BaseEstimator:
        """Return a fitted clone of the estimator. If ``augmenter`` is None, X is not augmented.

        ``params`` are the arguments of its ``fit``. Any step that cross-validates is given folds or
        groups that keep each original together with its copies.
        """
        estimator = clone(self.estimator)
        if augmenter is None:
            return estimator.fit(X, y, **params)
        weights = list(_weights_in(params).values())
        if all(step_weights.all() for step_weights in weights):
            augmented_X, augmented_y = augmenter.fit_resample(X, y)
            sources = augmenter.sources_
        else:
            weighted_items = np.flatnonzero(np.any(weights, 0))
            augmented_X, augmented_y, sources = _resample_subset(augmenter, X, y, weighted_items)

        if len(sources) == count_of(X):  # No copies were made.
            return estimator.fit(X, y, **params)

        augmented_params = per_item(params, count_of(X), sources)
        originals = Originals(X, y, sources, is_classifier(self))
        for prefix, part in parts_of(estimator):
            key = f"{prefix}groups"
            if takes_folds(part) and self._routes:
                originals.set_folds(part, requested_by(part.cv, params))
            elif takes_folds(part):
                originals.set_folds(part, {"groups": params.get(key)})
                augmented_params.pop(key, None)
            elif has_fit_parameter(part, "groups") and not (self._routes and prefix):
                augmented_params.setdefault(key, sources)
        if self._routes:
            # What only a splitter had requested is in the folds now, and would be refused.
            unwanted = _requested(self.estimator, params) - _requested(estimator, params)
            for name in unwanted:
                del augmented_params[name]
        return estimator.fit(augmented_X, augmented_y, **augmented_params)

    def _validate(self, X: PanelLike, y: Any, metadata: _Metadata) -> dict[str, float]:
        """Return the mean scores over the folds of ``cv``, as "plain" and "augmented"."""
        count = count_of(X)
        weights = next(iter(_weights_in(metadata.fit).values()), np.ones(count))
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        scores, fold_weights = [], []
        for train, test in splitter.split(as_split(X), y, **metadata.split):
            test = test[weights[test] > 0]
            if not test.size:
                continue
            training = take(X, train), take(y, train), per_item(metadata.fit, count, train)
            with silenced():  # The final fit gives the same warnings.
                fits = [
                    self._fitted(*training, augmenter)
                    for augmenter in (None, self._make_augmenter())
                ]
            held_out = take(X, test), take(y, test), weights[test]
            scores.append([self._score_of(fitted, *held_out) for fitted in fits])
            fold_weights.append(weights[test].mean())
        means = np.average(scores, axis=0, weights=fold_weights)
        return dict(zip(("plain", "augmented"), means.tolist()))

    def _score_of(self, fitted: BaseEstimator, X: PanelLike, y: Any, weights: Array) -> float:
        """Return a fitted estimator's score on held-out data, weighted if ``weights`` differ."""
        scored = fitted
        if self.scoring is None or not hasattr(fitted, "__sklearn_tags__"):
            # The wrapper adds the tags that sktime's estimators lack, and a score with weights.
            scored = AugmentedEstimator(self.estimator)
            scored.estimator_ = fitted
        # The score of a search takes no weights, but the scorer behind it does.
        own_scorer = getattr(fitted, "scorer_", None)
        if self.scoring is None and callable(own_scorer):
            scored, scorer = getattr(fitted, "best_estimator_", fitted), own_scorer
        else:
            scorer = check_scoring(scored, self.scoring)
        if np.ptp(weights):
            try:
                return scorer(scored, X, y, sample_weight=weights)
            except (TypeError, ValueError) as error:
                if "sample_weight" not in str(error):
                    raise
                warn("scoring takes no sample_weight, so all weights above 0 count alike in it.")
        return scorer(scored, X, y)

    def _make_augmenter(self) -> VSTAPAugmenter:
        """Return an unfitted augmenter, with its "auto" options set to suit the estimator."""
        augmenter = VSTAPAugmenter() if self.augmenter is None else clone(self.augmenter)
        if self.random_state is not None:
            augmenter.set_params(random_state=self.random_state)
        if augmenter.target == "auto" and is_classifier(self):
            augmenter.set_params(target="class")
        if augmenter.target == "auto" and is_regressor(self):
            augmenter.set_params(target="numeric")
        if augmenter.rows == "auto" and _toolkit_of(self.estimator):
            augmenter.set_params(rows="instances")  # That is how aeon and sktime read a 2-D X.
        return augmenter

    predict = _forwarded("predict")
    predict_proba = _forwarded("predict_proba")
    predict_log_proba = _forwarded("predict_log_proba")
    decision_function = _forwarded("decision_function")

    @_LikeInner
    def score(
        self,
        X: TimeSeriesLike,
        y: TimeSeriesLike | None = None,
        sample_weight: ArrayLike | None = None,
        **params: Any,
    ) -> float:
        """Return the fitted estimator's ``score`` on ``X`` and ``y``, with any other arguments."""
        check_is_fitted(self)
        params = self._routed("score", params)
        if sample_weight is None:
            return self.estimator_.score(X, y, **params)
        if hasattr(self.estimator_, "get_class_tag"):
            # aeon and sktime use scikit-learn's metrics, but their score takes no weights.
            metric = accuracy_score if is_classifier(self) else r2_score
            return metric(y, self.predict(X), sample_weight=sample_weight)
        return self.estimator_.score(X, y, **params, sample_weight=sample_weight)

    @_LikeInner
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
    """Convert an array-like to an array, unless it has a ``shape`` or is a list or a tuple."""
    if hasattr(X, "shape") or isinstance(X, list | tuple):
        return X
    return np.asarray(X)


def _toolkit_of(estimator: Any) -> str | None:
    """Return "aeon" or "sktime" if X is first read by one of their estimators, and else None."""
    if hasattr(estimator, "get_class_tag"):
        is_aeon = any(kind.__module__.startswith("aeon.") for kind in type(estimator).__mro__)
        return "aeon" if is_aeon else "sktime"
    if isinstance(estimator, Pipeline):
        return _toolkit_of(estimator.steps[0][1])
    return _toolkit_of(estimator.estimator) if hasattr(estimator, "estimator") else None


def _requested(estimator: BaseEstimator, params: dict[str, Any]) -> set[str]:
    """Return the names in ``params`` that an estimator's ``fit`` requests by routing."""
    return get_routing_for_object(estimator).consumes("fit", params) if params else set()


def _takes_groups(estimator: BaseEstimator) -> bool:
    """Return whether an estimator's ``fit``, or the splitter in its ``cv``, takes ``groups``."""
    split = get_routing_for_object(getattr(estimator, "cv", None))
    return has_fit_parameter(estimator, "groups") or bool(split.consumes("split", ["groups"]))


def _weights_in(params: dict[str, Any]) -> dict[str, Any]:
    """Return the sample weights in ``params``, including those for the steps of a pipeline."""
    return {
        name: value
        for name, value in params.items()
        if name.rpartition("__")[2] == "sample_weight" and value is not None
    }


def _resample_subset(
    augmenter: VSTAPAugmenter, X: PanelLike, y: Any, subset: Array
) -> tuple[PanelLike, Any, Array]:
    """Augment X and y with synthetic data made only from the items at the indices ``subset``.

    Returns X and y with all the originals and the copies, and the index of the original behind each
    returned item.
    """
    augmented_X, augmented_y = augmenter.fit_resample(take(X, subset), take(y, subset))
    # The augmenter's result starts with the subset. The other originals go in front of it.
    others = np.setdiff1d(np.arange(count_of(X)), subset)
    sources = np.concatenate([others, subset[augmenter.sources_]])
    return joined(take(X, others), augmented_X), joined(take(y, others), augmented_y), sources


def _as_weights(value: ArrayLike, count: int) -> Array:
    """Check a ``sample_weight``, and return it as (count,) floats."""
    weights = np.asarray(value, dtype=float)
    if weights.shape not in ((), (count,)) or not weights.any():
        raise ValueError(
            f"sample_weight must have one number for each of the {count} samples, not all zero; "
            f"got shape {weights.shape}."
        )
    return np.broadcast_to(weights, count)
