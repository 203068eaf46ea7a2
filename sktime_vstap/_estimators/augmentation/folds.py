"""Keep each original in the same fold as its copies, when an estimator cross-validates itself."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import ShuffleSplit, StratifiedShuffleSplit, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
from sklearn.utils.multiclass import type_of_target

from ..._arguments import is_integer
from ..._containers.instances import count_of
from ..._containers.panel_forms import PanelLike, has_instance_level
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
        if hasattr(step, "get_params"):
            yield from parts_of(step, f"{prefix}{name}__")


def takes_folds(estimator: BaseEstimator) -> bool:
    """Return whether an estimator has a ``cv`` that can be set to a list of folds."""
    allowed = getattr(estimator, "_parameter_constraints", {}).get("cv", ["cv_object"])
    # A frozen estimator shows the attributes of the one inside it, but not its parameters.
    cv = estimator.get_params(deep=False).get("cv", "absent")
    needs_leave_one_out = any(getattr(estimator, option, False) for option in _NEED_LEAVE_ONE_OUT)
    return "cv_object" in allowed and not isinstance(cv, str) and not needs_leave_one_out


def requested_by(cv: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Return the ``params`` that a splitter requests under metadata routing, by its own names."""
    to_split = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner="cv").add(splitter=cv, method_mapping=to_split)
    return dict(router.route_params(caller="fit", params=params).splitter.split)


def as_split(X: PanelLike) -> PanelLike:
    """Return X for a splitter, which needs a row for each item."""
    return np.zeros(count_of(X)) if has_instance_level(X) else X


class Originals(NamedTuple):
    """The ``X`` and ``y`` that were augmented, for a classifier or a regressor.

    ``sources`` has the index of the original behind each augmented item.
    """

    X: PanelLike
    y: Any
    sources: Array
    is_classifier: bool

    def set_folds(self, estimator: BaseEstimator, split_params: dict[str, Any]) -> None:
        """Set an estimator's ``cv`` to folds that keep each original together with its copies.

        The originals are split by its present ``cv``, which is given the ``split_params``. If they
        are too few for two folds, this warns and leaves ``cv`` unchanged.
        """
        cv = _USUAL_FOLDS if estimator.cv is None else estimator.cv
        has_classes = self.is_classifier and type_of_target(self.y) in ("binary", "multiclass")
        if is_integer(cv):
            # The originals alone may be too few for the number of folds that was asked for.
            most_folds = count_of(self.X)
            if has_classes:
                most_folds = np.unique(self.y, return_counts=True)[1].min()
            if most_folds < 2:
                warn(
                    f"{type(estimator).__name__} validates on copies of its training data, and so "
                    "will overfit: a class has only one original. Fix what it would choose, or add "
                    "data."
                )
                return
            cv = min(cv, most_folds)
        elif isinstance(cv, float):  # The share that is held out, once.
            shuffle = StratifiedShuffleSplit if has_classes else ShuffleSplit
            cv = shuffle(1, test_size=cv, random_state=getattr(estimator, "random_state", None))
        splitter = check_cv(cv, self.y, classifier=self.is_classifier)
        folds = splitter.split(as_split(self.X), self.y, **split_params)
        # A side of a fold may be given as a mask, or list an original more than once.
        items = np.arange(count_of(self.X))
        by_original = [tuple(self._with_copies(items[side]) for side in fold) for fold in folds]
        estimator.set_params(cv=by_original)

    def _with_copies(self, originals: Array) -> Array:
        """Return the positions, in the augmented data, of some originals and their copies."""
        times_listed = np.bincount(originals, minlength=count_of(self.X))
        return np.arange(len(self.sources)).repeat(times_listed[self.sources])
