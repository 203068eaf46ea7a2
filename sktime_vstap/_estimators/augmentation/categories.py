"""Columns of categories, text and one-hot codes. Copies repeat them, and keep their link."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._containers.columns import read_column
from ..._containers.tables import Table
from ..._containers.time_columns import find_time
from ..._math.data.seasons import StepSeasons
from ..._math.numerics.arrays import Array
from ..._math.outputs.rank import Reordering

#: The link to a column is kept if its categories have so many rows on average. With fewer, as with
#: names, it would be the data itself.
_ROWS_PER_CATEGORY = 5


@dataclass(frozen=True)
class Categories:
    """The ``columns`` of a table that hold categories, and (rows, D) ``indicators`` of these.

    ``steps`` numbers the rows in the place of their timestamps, if these cannot be used.
    """

    columns: list[int]
    indicators: Array
    steps: Array | None = None

    @classmethod
    def find(cls, X: Table) -> "Categories":
        """Look for them in an array or a frame."""
        if not isinstance(X, pd.DataFrame | np.ndarray) or X.ndim != 2 or not X.size:
            return cls([], np.empty((0, 0)))
        frame = pd.DataFrame(X)
        of_time = [column.position for column in find_time(frame, None, set()).columns]
        others = [k for k in range(frame.shape[1]) if k not in of_time]
        named = [k for k in others if _holds_names(frame.iloc[:, k])]
        one_hot = _one_hot_columns(frame, [k for k in others if k not in named])

        indicators = [frame.iloc[:, one_hot].to_numpy(float)]
        for k in named:
            codes, levels = pd.factorize(frame.iloc[:, k], use_na_sentinel=False)
            if _ROWS_PER_CATEGORY * len(levels) <= len(frame):
                indicators.append(np.eye(len(levels))[codes])
        return cls(sorted(named + one_hot), np.hstack(indicators))

    def with_timestamps_of(self, X: pd.DataFrame) -> "Categories":
        """Repeat the timestamps as categories are, and keep nothing of them but their order."""
        found = find_time(X, None, set())
        timestamps = X.index if found.timestamps is None else found.timestamps.index
        columns = sorted(self.columns + [column.position for column in found.columns])
        return Categories(columns, self.indicators, timestamps.argsort().argsort())

    def without(self, X: Table) -> Table:
        """Return the other columns."""
        if not self.columns and self.steps is None:
            return X
        others = np.delete(np.arange(X.shape[1]), self.columns)
        if isinstance(X, pd.DataFrame):
            index = X.index if self.steps is None else pd.Index(self.steps, name="step")
            return X.iloc[:, others].set_axis(index)
        return X[:, others].astype(float) if X.dtype.kind in "OU" else X[:, others]

    def put_back(self, X: Table, others: Table) -> Table:
        """Undo :meth:`without`, for other values of the same rows."""
        if not self.columns:
            return others
        positions = np.delete(np.arange(X.shape[1]), self.columns)
        if isinstance(X, pd.DataFrame):
            both = pd.concat(
                [
                    pd.DataFrame(others).reset_index(drop=True),
                    X.iloc[:, self.columns].reset_index(drop=True),
                ],
                axis=1,
            )
            return both.iloc[:, np.argsort([*positions, *self.columns])].set_axis(X.columns, axis=1)
        whole = X.astype(np.result_type(X.dtype, others.dtype))
        whole[:, positions] = others
        return whole

    def effects(self, values: Array) -> Array:
        """Return what the categories explain of (rows, K) values."""
        effects = np.zeros(values.shape)
        for out, column in zip(effects.T, values.T):
            seen = ~np.isnan(column)
            design = np.column_stack([np.ones(len(column)), self.indicators])
            out[:] = design @ np.linalg.lstsq(design[seen], column[seen])[0]
        return effects


def in_rank_order(values: Array, drawn: Array) -> Array:
    """Put the (n, K) values in the rank order of each of (M, n, K) draws."""
    reordering = Reordering.of(values.T.copy(), StepSeasons.single(len(values)))
    return reordering(np.nan_to_num(drawn).mT).mT


def _holds_names(column: pd.Series) -> bool:
    """Tell categories, and text of which most is no number. A few such entries are an error."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OUT":
        return False
    try:
        read_column(column, column.name)
    except ValueError:
        entries = column.dropna()
        is_text = entries.map(lambda entry: isinstance(entry, str))
        return bool(is_text.all() and pd.to_numeric(entries, errors="coerce").isna().mean() > 0.5)
    return False


def _one_hot_columns(frame: pd.DataFrame, candidates: list[int]) -> list[int]:
    """Find the runs of columns of 0 and 1, of which no two are 1 in the same row."""
    runs: list[list[int]] = []
    taken = np.zeros(len(frame), bool)
    for k in candidates:
        column = frame.iloc[:, k]
        if not column.isin([0, 1]).all():
            continue
        ones = (column == 1).to_numpy(bool)
        if runs and runs[-1][-1] == k - 1 and not (ones & taken).any():
            runs[-1].append(k)
            taken = taken | ones
        else:
            runs.append([k])
            taken = ones
    return [k for run in runs if len(run) > 1 for k in run]
