"""Keep each original in the same fold as its copies, when an estimator cross-validates itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.multiclass import type_of_target

from ..._arguments import is_integer
from ..._math.numerics.arrays import Array
from ...exceptions import warn

#: scikit-learn's number of folds where ``cv`` is None.
_USUAL_FOLDS = 5
#: These options of RidgeCV exist only for its leave-one-out validation.
_NEED_LEAVE_ONE_OUT = ("store_cv_results", "alpha_per_target")


def parts_of(estimator: BaseEstimator, prefix: str = "") -> Iterator[tuple[str, BaseEstimator]]:
    """Yield the estimator, or each step of a pipeline, with the prefix of its parameters.

    A pipeline is followed only up to its first resampler, since the later steps get other rows.
    """
    if not isinstance(estimator, Pipeline):
        yield prefix, estimator
        return
    for name, step in estimator.steps:
        if hasattr(step, "fit_resample"):
            return
        if hasattr(step, "fit"):
            yield from parts_of(step, f"{prefix}{name}__")


def takes_folds(estimator: BaseEstimator) -> bool:
    """Return whether an estimator has a ``cv`` that can be set to a list of folds."""
    allowed = getattr(estimator, "_parameter_constraints", {}).get("cv", ["cv_object"])
    cv = getattr(estimator, "cv", "absent")
    needs_leave_one_out = any(getattr(estimator, option, False) for option in _NEED_LEAVE_ONE_OUT)
    return "cv_object" in allowed and not isinstance(cv, str) and not needs_leave_one_out


def set_folds(
    estimator: BaseEstimator, y: Any, groups: Any, sources: Array, is_classifier: bool
) -> None:
    """Set an estimator's ``cv`` to folds that keep each original together with its copies.

    ``y`` and ``groups`` are those of the originals, which are split by the estimator's present
    ``cv``. ``sources`` has the index of the original behind each augmented item. If the originals
    are too few for two folds, this warns and leaves ``cv`` unchanged.
    """
    cv = _USUAL_FOLDS if estimator.cv is None else estimator.cv
    count = sources.max() + 1
    if is_integer(cv):
        # The originals alone may be too few for the number of folds that was asked for.
        most_folds = count
        if is_classifier and type_of_target(y) in ("binary", "multiclass"):
            most_folds = np.unique(y, return_counts=True)[1].min()
        if most_folds < 2:
            warn(
                f"{type(estimator).__name__} validates on copies of its training data, and so will "
                "overfit: a class has only one original. Fix what it would choose, or add data."
            )
            return
        cv = min(cv, most_folds)
    splitter = check_cv(cv, y, classifier=is_classifier)
    folds = splitter.split(np.zeros(count), y, groups)
    by_original = [tuple(np.flatnonzero(np.isin(sources, side)) for side in fold) for fold in folds]
    estimator.set_params(cv=by_original)
