"""Keep the copies of an original on one side of an estimator's own validation."""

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
    """Yield the estimator, or the steps of a pipeline that get all rows, with their prefixes."""
    if not isinstance(estimator, Pipeline):
        yield prefix, estimator
        return
    for name, step in estimator.steps:
        if hasattr(step, "fit_resample"):
            return
        if hasattr(step, "fit"):
            yield from parts_of(step, f"{prefix}{name}__")


def takes_folds(estimator: BaseEstimator) -> bool:
    """Tell an estimator whose ``cv`` may be a list of folds."""
    allowed = getattr(estimator, "_parameter_constraints", {}).get("cv", ["cv_object"])
    cv = getattr(estimator, "cv", "absent")
    is_bound = any(getattr(estimator, option, False) for option in _NEED_LEAVE_ONE_OUT)
    return "cv_object" in allowed and not isinstance(cv, str) and not is_bound


def set_folds(
    estimator: BaseEstimator, y: Any, groups: Any, sources: Array, is_classifier: bool
) -> None:
    """Split the originals, of which ``y`` and ``groups`` speak, and put each copy with its own."""
    cv = _USUAL_FOLDS if estimator.cv is None else estimator.cv
    count = sources.max() + 1
    if is_integer(cv):
        # Copies would have filled more folds than the originals can.
        most = count
        if is_classifier and type_of_target(y) in ("binary", "multiclass"):
            most = np.unique(y, return_counts=True)[1].min()
        if most < 2:
            warn(
                f"{type(estimator).__name__} validates on copies of its training data, and so will "
                "overfit: a class has only one original. Fix what it would choose, or add data."
            )
            return
        cv = min(cv, most)
    splitter = check_cv(cv, y, classifier=is_classifier)
    folds = splitter.split(np.zeros(count), y, groups)
    by_original = [tuple(np.flatnonzero(np.isin(sources, side)) for side in fold) for fold in folds]
    estimator.set_params(cv=by_original)
