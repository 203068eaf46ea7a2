"""Augmentation inside ``fit``, for plain scikit-learn pipelines."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.utils import Tags, _safe_indexing, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._arguments import RandomState
from .._containers.tables import as_table, concatenate
from .._math.arrays import Array
from .augmenter import VSTAPAugmenter


def _inner_has(name: str) -> Callable[[Any], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), name)


def _forwarded(name: str) -> Any:
    """Make a method that the fitted estimator carries out, if it has one of that name."""

    def method(self: "AugmentedEstimator", X: Any) -> Any:
        check_is_fitted(self)
        return getattr(self.estimator_, name)(X)

    method.__name__, method.__doc__ = name, f"Call ``{name}`` of the fitted estimator on ``X``."
    return available_if(_inner_has(name))(method)


class AugmentedEstimator(MetaEstimatorMixin, BaseEstimator):
    """Fit an estimator on augmented data, and predict on data as it is.

    Only ``fit`` augments, so in cross-validation nothing synthetic reaches a test fold, and
    nothing of a test fold reaches the synthetic data.

    Parameters
    ----------
    estimator : estimator
        A classifier or regressor. A clone of it is fitted.
    augmenter : VSTAPAugmenter, optional
        By default ``VSTAPAugmenter()``.
    random_state : int, Generator or RandomState, optional
        If given, it replaces the augmenter's.

    Attributes
    ----------
    estimator_ : estimator
        The fitted estimator.
    augmenter_ : VSTAPAugmenter
        The augmenter that was used.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()
    >>> y = X.pop("temp_max")
    >>> AugmentedEstimator(Ridge(), random_state=0).fit(X, y).score(X, y) > 0.75
    True
    """

    __metadata_request__fit: ClassVar = {"sample_weight": None}

    def __init__(
        self, estimator: Any, augmenter: Any = None, *, random_state: RandomState = None
    ) -> None:
        self.estimator = estimator
        self.augmenter = augmenter
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> Self:
        """Augment the training data and fit the estimator.

        Parameters
        ----------
        X, y
            As for :meth:`VSTAPAugmenter.fit_resample`.
        **fit_params
            Passed on. ``sample_weight`` (also as ``step__sample_weight``) is extended: a copy
            weighs what its source does, and data of weight 0 have no part in the synthetic data.

        Returns
        -------
        self
        """
        augmenter = VSTAPAugmenter() if self.augmenter is None else clone(self.augmenter)
        if self.random_state is not None:
            augmenter.set_params(random_state=self.random_state)
        if augmenter.target == "auto" and (is_classifier(self) or is_regressor(self)):
            augmenter.set_params(target="class" if is_classifier(self) else "numeric")
        X, y = as_table(X), None if y is None else as_table(y)
        weights = {
            name: _as_weights(value, len(X))
            for name, value in fit_params.items()
            if name.endswith("sample_weight") and value is not None
        }
        counted = np.flatnonzero(
            np.any([np.full(np.shape(X)[:1], not weights), *weights.values()], axis=0)
        )
        X_all, y_all, sources = _resample(augmenter, X, y, counted)
        fit_params |= {name: value[sources] for name, value in weights.items()}
        self.estimator_ = clone(self.estimator).fit(X_all, y_all, **fit_params)
        self.augmenter_ = augmenter
        return self

    predict = _forwarded("predict")
    predict_proba = _forwarded("predict_proba")
    predict_log_proba = _forwarded("predict_log_proba")
    decision_function = _forwarded("decision_function")

    @available_if(_inner_has("score"))
    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the fitted estimator's ``score`` on ``X`` and ``y``."""
        check_is_fitted(self)
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return self.estimator_.score(X, y, **weights)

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
        tags, inner = super().__sklearn_tags__(), deepcopy(get_tags(self.estimator))
        tags.estimator_type, tags.target_tags = inner.estimator_type, inner.target_tags
        tags.classifier_tags, tags.regressor_tags = inner.classifier_tags, inner.regressor_tags
        tags.input_tags = inner.input_tags
        tags.input_tags.sparse = False
        return tags


def _resample(augmenter: Any, X: Any, y: Any, counted: Array) -> tuple[Any, Any, Array]:
    """Append synthetic data made from the ``counted`` rows alone; also return each row's source."""
    count = np.shape(X)[0]
    if len(counted) == count:
        return *augmenter.fit_resample(X, y), augmenter.sources_
    new = augmenter.fit_resample(*(d if d is None else _safe_indexing(d, counted) for d in (X, y)))
    rows = np.r_[:count, count + len(counted) : count + len(augmenter.sources_)]
    X_all, y_all = (
        d if d is None else concatenate([d, more], rows) for d, more in zip((X, y), new)
    )
    return X_all, y_all, np.append(np.arange(count), counted[augmenter.sources_])[rows]


def _as_weights(value: Any, count: int) -> Array:
    weights = np.asarray(value, dtype=float)
    if weights.shape not in ((), (count,)) or not weights.any():
        raise ValueError(
            f"sample_weight must have one number for each of the {count} samples, not all zero; "
            f"got shape {weights.shape}."
        )
    return np.broadcast_to(weights, count)
