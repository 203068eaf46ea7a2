"""Columns without any value. They are left out of the model, and come back empty."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._execution.chunks import MaybeLazy
from .._math.numerics.arrays import Array
from .layout import Layout


@dataclass(frozen=True)
class TableLayout(Layout):
    """An array or a frame. ``empty`` marks those of its columns of values that have none."""

    empty: Array

    def with_empty_columns(self, values: MaybeLazy) -> MaybeLazy:
        """Give (..., K) values a column of NaN wherever the input had an empty one."""
        if not self.empty.any():
            return values
        variable = np.maximum(np.cumsum(~self.empty) - 1, 0)
        nan = np.array(np.nan, np.result_type(values.dtype, np.float32))
        return np.where(self.empty, nan, values[..., variable])


def find_empty_columns(
    table: Array, labels: list[Hashable], like: Layout | None, keep_empty: bool
) -> Array:
    """Mark the columns of (n, K) values to leave out: the empty ones, or the training data's."""
    empty = np.isnan(table[0])
    if keep_empty:
        return np.zeros_like(empty)
    empty[empty] = np.isnan(table[:, empty]).all(axis=0)
    if like is None:
        if empty.all():
            raise ValueError("X has no values: every column is empty. Check how it was read.")
        return empty

    if not isinstance(like, TableLayout) or len(like.empty) != len(empty):
        # One side has columns that the other lacks, which is harmless if they are the empty ones.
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
