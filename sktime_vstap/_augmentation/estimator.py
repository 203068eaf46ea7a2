"""Augmentation inside ``fit``, for plain scikit-learn pipelines."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.utils import Tags, _safe_indexing, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._containers.tables import Table, as_table, concatenate
from .._math.arrays import Array
from .._types import RandomState, TimeSeriesLike
from .augmenter import VSTAPAugmenter


def _inner_has(name: str) -> Callable[["AugmentedEstimator"], bool]:
    return lambda self: hasattr(getattr(self, "estimator_", self.estimator), name)


def _forwarded(name: str) -> Callable[..., Array]:
    """Make a method that the fitted estimator carries out, if it has one of that name."""

    def method(self: "AugmentedEstimator", X: TimeSeriesLike) -> Array:
        check_is_fitted(self)
        return getattr(self.estimator_, name)(X)

    method.__name__ = name
    method.__doc__ = f"Call ``{name}`` of the fitted estimator on ``X``."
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
    >>> from sktime_vstap.datasets import make_var2_2
    >>> series = make_var2_2(120, random_state=0)
    >>> X, y = series[:-1], series[1:, 1]
    >>> AugmentedEstimator(Ridge(), random_state=0).fit(X, y).score(X, y) > 0.4
    True
    """

    __metadata_request__fit: ClassVar = {"sample_weight": None}

    def __init__(
        self,
        estimator: BaseEstimator,
        augmenter: VSTAPAugmenter | None = None,
        *,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.augmenter = augmenter
        self.random_state = random_state

    def fit(self, X: TimeSeriesLike, y: TimeSeriesLike | None = None, **fit_params: Any) -> Self:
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
        augmenter = self._make_augmenter()
        data = as_table(X)
        targets = None if y is None else as_table(y)
        weights = {
            name: _as_weights(value, len(data))
            for name, value in fit_params.items()
            if name.endswith("sample_weight") and value is not None
        }
        if all(each.all() for each in weights.values()):
            X_all, y_all = augmenter.fit_resample(data, targets)
            sources = augmenter.sources_
        else:
            counted = np.flatnonzero(np.any(list(weights.values()), axis=0))
            X_all, y_all, sources = _resample_some(augmenter, data, targets, counted)
        fit_params |= {name: value[sources] for name, value in weights.items()}
        self.estimator_ = clone(self.estimator).fit(X_all, y_all, **fit_params)
        self.augmenter_ = augmenter
        return self

    def _make_augmenter(self) -> VSTAPAugmenter:
        augmenter = VSTAPAugmenter() if self.augmenter is None else clone(self.augmenter)
        if self.random_state is not None:
            augmenter.set_params(random_state=self.random_state)
        if augmenter.target == "auto" and is_classifier(self):
            augmenter.set_params(target="class")
        if augmenter.target == "auto" and is_regressor(self):
            augmenter.set_params(target="numeric")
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
        return self.estimator_.score(X, y, sample_weight=sample_weight)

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
        inner = deepcopy(get_tags(self.estimator))
        tags.estimator_type = inner.estimator_type
        tags.target_tags = inner.target_tags
        tags.classifier_tags = inner.classifier_tags
        tags.regressor_tags = inner.regressor_tags
        tags.input_tags = inner.input_tags
        tags.input_tags.sparse = False
        return tags


def _resample_some(
    augmenter: VSTAPAugmenter, X: Table, y: Table | None, counted: Array
) -> tuple[Table, Table | None, Array]:
    """Append synthetic data made from the ``counted`` rows alone; also return each row's source."""
    counted_y = None if y is None else _safe_indexing(y, counted)
    more_X, more_y = augmenter.fit_resample(_safe_indexing(X, counted), counted_y)
    # The augmenter's result starts with the counted rows, which X has already.
    count = len(X)
    rows = np.r_[:count, count + len(counted) : count + len(augmenter.sources_)]
    sources = np.append(np.arange(count), counted[augmenter.sources_])[rows]
    y_all = None if y is None else concatenate([y, more_y], rows)
    return concatenate([X, more_X], rows), y_all, sources


def _as_weights(value: ArrayLike, count: int) -> Array:
    weights = np.asarray(value, dtype=float)
    if weights.shape not in ((), (count,)) or not weights.any():
        raise ValueError(
            f"sample_weight must have one number for each of the {count} samples, not all zero; "
            f"got shape {weights.shape}."
        )
    return np.broadcast_to(weights, count)
