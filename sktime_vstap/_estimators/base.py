"""What the surrogate estimators share."""

from math import prod
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arguments import RandomState, check_integer, check_random_state, count_threads, draw_seed
from .._containers.layout import Layout
from .._containers.reading import read
from .._math.arrays import Array
from .._math.limits import check_memory
from .._math.record import Record

_ROWS_DEPEND = "A surrogate of a time series depends on all of its rows and on their order."
#: The estimator checks that assume independent rows.
EXPECTED_FAILED_CHECKS = {
    "check_methods_subset_invariance": _ROWS_DEPEND,
    "check_methods_sample_order_invariance": _ROWS_DEPEND,
}


class BaseSurrogate(TransformerMixin, BaseEstimator):
    """An estimator that remembers the layout of its training data and draws into it."""

    time_dim: Any
    n_jobs: int | None
    verbose: int
    random_state: RandomState
    _layout: Layout

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output's columns, which are the input's.

        Parameters
        ----------
        input_features : array-like of str, optional
            Must equal ``feature_names_in_`` if the training data had names.

        Returns
        -------
        ndarray of str
        """
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _check_shared_params(self) -> None:
        count_threads(self.n_jobs)
        check_random_state(self.random_state)
        if not isinstance(self.verbose, bool):
            check_integer("verbose", self.verbose, 0)

    def _seed(self, random_state: RandomState = None) -> int:
        return draw_seed(self.random_state if random_state is None else random_state)

    def _remember(self, layout: Layout) -> None:
        self._layout = layout
        self.n_features_in_ = len(layout.features or layout.names.variables)
        if _named(layout):
            self.feature_names_in_ = np.array(layout.features, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _read_like_training(self, X: Any, argument: str = "X") -> tuple[Record, Layout]:
        """Read data that must have the variables and cells of the training data."""
        check_is_fitted(self)
        fitted = self._layout
        record, layout = read(X, self.time_dim, fitted.names.cell_dims or None, like=fitted)
        ours, theirs = fitted.names, layout.names
        if len(ours.variables) != len(theirs.variables):
            cause = (
                f"X has {len(theirs.variables)} features, but {type(self).__name__} is expecting "
                f"{len(ours.variables)} features as input."
            )
        elif not fitted.same_variables(layout):
            cause = f"X has variables {_few(theirs.variables)}, not {_few(ours.variables)}."
        elif not fitted.same_cells(layout):
            cause = f"X has other cells along {ours.cell_dims} than the training data."
        else:
            return record, layout
        if _named(fitted) and _named(layout):
            # scikit-learn's own wording lists the names that are new or missing.
            try:
                validate_data(
                    self, pd.DataFrame(columns=layout.features), reset=False, skip_check_array=True
                )
            except ValueError as error:
                cause = f"{cause} {error}"
        raise ValueError(f"{argument}{cause[1:]} {layout.advice()}")


def _named(layout: Layout) -> bool:
    return layout.features is not None and all(type(name) is str for name in layout.features)


def _few(labels: tuple[Any, ...]) -> str:
    return f"[{', '.join(map(repr, labels[:6]))}{', ...' * (len(labels) > 6)}]"


def allocate(shape: tuple[int, ...], dtype: np.dtype, remedy: str) -> Array:
    """Make the (M, C, N, K) output, or refuse at once if it cannot fit in memory."""
    what = f"An output of {shape[0]:,} x {shape[2]:,} x {shape[1] * shape[3]:,} values"
    check_memory(float(prod(map(int, shape))) * dtype.itemsize, what, remedy)
    return np.empty(shape, dtype)


def clone_surrogate(surrogate: Any, default: BaseSurrogate) -> Any:
    """Return an unfitted copy of the ``surrogate`` argument, or ``default`` for None."""
    if surrogate is not None and not isinstance(surrogate, BaseSurrogate):
        raise ValueError(
            "surrogate must be an estimator, such as VSTAPSurrogate(method='rank') or "
            f"FourierSurrogate(); got {surrogate!r}."
        )
    return default if surrogate is None else clone(surrogate)
