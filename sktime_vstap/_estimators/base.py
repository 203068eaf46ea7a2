"""The base class of the package's estimators."""

from collections.abc import Hashable, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._arguments import check_random_state, check_verbose, count_threads, draw_seed
from .._containers.layout import Layout
from .._containers.reading import read
from .._execution.chunks import ChunkedRecord
from .._math.numerics.arrays import Array
from .._types import RandomState, TimeSeries, TimeSeriesLike
from ..exceptions import warn

#: The most labels that an error message lists.
_LABELS_SHOWN = 6


class BaseSurrogate(TransformerMixin, BaseEstimator):
    """An estimator that remembers the layout of its training data, and gives output that layout."""

    time_dim: Hashable | None
    n_jobs: int | None
    verbose: int
    random_state: RandomState
    _layout: Layout
    #: Whether ``transform`` replaces the observed values. An imputer keeps them.
    _replaces_values: ClassVar[bool] = True

    def fit_transform(
        self, X: TimeSeriesLike, y: object = None, **fit_params: object
    ) -> TimeSeries:
        """Fit, and then transform the same data.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            The record.
        y : None
            Not used. A surrogate of X has no link to it, so passing one gives a warning.
        **fit_params
            Passed to ``fit``.

        Returns
        -------
        same kind as X
        """
        transformed: TimeSeries = super().fit_transform(X, y, **fit_params)
        if y is not None and self._replaces_values:
            warn(
                f"{type(self).__name__} replaces X by a surrogate and leaves y as it is, which "
                "cuts the link between the two: later steps of a pipeline learn nothing. To train "
                "on more data, wrap the estimator in AugmentedEstimator."
            )
        return transformed

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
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

    @property
    def _time_dim(self) -> Hashable | None:
        return self.time_dim

    def _check_shared_params(self) -> None:
        count_threads(self.n_jobs)
        check_random_state(self.random_state)
        check_verbose(self.verbose)

    def _seed(self, random_state: RandomState = None) -> int:
        """Return an integer seed from ``random_state``, or by default from the estimator's."""
        if random_state is None:
            random_state = self.random_state
        return draw_seed(random_state)

    def _remember(self, layout: Layout, columns: Sequence[Hashable] | None = None) -> None:
        """Keep the training ``layout``, and set scikit-learn's attributes for the features.

        ``columns`` are those of a long table, whose layout lacks those of its entities and times.
        """
        self._layout = layout
        features = columns or layout.features
        self.n_features_in_ = len(features or layout.value_labels)
        if _are_names(features):
            self.feature_names_in_ = np.array(features, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _read_like_training(
        self,
        X: TimeSeriesLike,
        argument: str = "X",
        like: Layout | None = None,
        keep_blank: bool = False,
    ) -> tuple[ChunkedRecord, Layout]:
        """Return the record and layout of X. Raises unless it has the training variables and cells.

        ``argument`` names X in error messages. ``like`` is the layout that guides the reading, by
        default that of the training data. With ``keep_blank``, all-NaN rows are always kept as
        gaps, even at the end of X.
        """
        check_is_fitted(self)
        like = like or self._layout
        cell_dims = like.names.cell_dims or None
        try:
            record, layout = read(X, self._time_dim, cell_dims, like=like, keep_blank=keep_blank)
        except ValueError as error:
            if argument == "X":
                raise
            raise ValueError(f"{argument}, which is called X here: {error}") from error
        difference = self._difference_from_training(layout)
        if difference is not None:
            details = self._changed_feature_names(layout)
            raise ValueError(f"{argument} has {difference}{details} {layout.advice()}")
        return record, layout

    def _difference_from_training(self, layout: Layout) -> str | None:
        """Return how ``layout`` differs from the training data, to follow "X has"; or None."""
        expected = self._layout.names
        found = layout.names
        if len(expected.variables) != len(found.variables):
            return (
                f"{len(found.variables)} features, but {type(self).__name__} is expecting "
                f"{len(expected.variables)} features as input."
            )
        if not self._layout.same_variables(layout):
            return f"variables {_first_few(found.variables)}, not {_first_few(expected.variables)}."
        if not self._layout.same_cells(layout):
            return f"other cells along {expected.cell_dims} than the training data."
        return None

    def _changed_feature_names(self, layout: Layout) -> str:
        """Return scikit-learn's own wording, which lists the names that are new or missing."""
        if _are_names(self._layout.features) and _are_names(layout.features):
            # The layout of a long table lacks the columns of its entities and times.
            keys = [k for k in self.feature_names_in_ if k not in (self._layout.features or ())]
            header = pd.DataFrame(columns=[*keys, *(layout.features or ())])
            try:
                validate_data(self, header, reset=False, skip_check_array=True)
            except ValueError as error:
                return f" {error}"
        return ""


def _are_names(features: Sequence[Hashable] | None) -> bool:
    return features is not None and all(type(name) is str for name in features)


def _first_few(labels: Sequence[Hashable]) -> str:
    shown = [repr(label) for label in labels[:_LABELS_SHOWN]]
    if len(labels) > _LABELS_SHOWN:
        shown.append("...")
    return f"[{', '.join(shown)}]"
