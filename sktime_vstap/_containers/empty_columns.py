"""Columns that are all NaN. They are left out of the model, and are all NaN in the output."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._execution.chunks import MaybeLazy
from .._math.numerics.arrays import Array
from .layout import Layout


@dataclass(frozen=True)
class TableLayout(Layout):
    """The base layout of arrays and frames.

    ``empty`` has an entry for each column of values, which is True if the column is all NaN and so
    is not one of the model's K variables.
    """

    empty: Array

    def with_empty_columns(self, values: MaybeLazy) -> MaybeLazy:
        """Insert a column of NaN into (..., K) values wherever the input had an empty column."""
        if not self.empty.any():
            return values
        variable = np.maximum(np.cumsum(~self.empty) - 1, 0)
        nan = np.array(np.nan, np.result_type(values.dtype, np.float32))
        return np.where(self.empty, nan, values[..., variable])


def find_empty_columns(
    table: Array, labels: list[Hashable], like: Layout | None, keep_empty: bool
) -> Array:
    """Return a mask of the columns of an (n, columns) ``table`` to leave out of the model.

    In training data these are the columns that are all NaN. In new data they are the columns that
    were empty in ``like``, the training layout, and a value in one of them is an error. With
    ``keep_empty`` none is left out. ``labels`` names the columns in that error.
    """
    empty = np.isnan(table[0])
    if keep_empty:
        return np.zeros_like(empty)
    empty[empty] = np.isnan(table[:, empty]).all(axis=0)
    if like is None:
        if empty.all():
            raise ValueError("X has no values: every column is empty. Check how it was read.")
        return empty

    if not isinstance(like, TableLayout) or len(like.empty) != len(empty):
        # The columns do not match the training data's one to one. Drop the empty ones only if that
        # leaves the right number of variables.
        if np.sum(~empty) == len(like.names.variables):
            return empty
        return np.zeros_like(empty)
    filled = np.flatnonzero(like.empty & ~empty)
    if filled.size:
        raise ValueError(
            f"Column {labels[filled[0]]!r} was empty in the training data, so there is no model of "
            "it, but here it has values. Set it to NaN, or fit again."
        )
    return like.empty
