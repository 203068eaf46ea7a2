"""Columns of categories, text and one-hot codes.

Copies repeat these columns unchanged. Their relation to the numeric columns is kept by a linear
regression on indicators of the categories.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._containers.columns import read_column
from ..._containers.tables import Table
from ..._containers.time_columns import find_time
from ..._math.data.seasons import StepSeasons
from ..._math.numerics.arrays import Array
from ..._math.outputs.rank import Reordering

#: A column enters the regression only if it has at least this number of rows per category. With
#: fewer, as with names, the regression would reproduce the data.
_ROWS_PER_CATEGORY = 5


@dataclass(frozen=True)
class Categories:
    """The categorical columns of a table.

    ``columns`` has their positions, and ``indicators`` is the (rows, D) matrix of their dummy
    variables. If the table's timestamps cannot be used, ``steps`` has the (rows,) ranks that
    replace them.
    """

    columns: list[int]
    indicators: Array
    steps: Array | None = None

    @classmethod
    def find(cls, X: Table) -> "Categories":
        """Find the categorical columns of a 2-D array or frame. Other containers have none."""
        if not isinstance(X, pd.DataFrame | np.ndarray) or X.ndim != 2 or not X.size:
            return cls([], np.empty((0, 0)))
        frame = pd.DataFrame(X)
        time_columns = [column.position for column in find_time(frame, None, set()).columns]
        others = [k for k in range(frame.shape[1]) if k not in time_columns]
        label_columns = [k for k in others if _holds_names(frame.iloc[:, k])]
        one_hot = _one_hot_columns(frame, [k for k in others if k not in label_columns])

        indicators = [frame.iloc[:, one_hot].to_numpy(float)]
        for k in label_columns:
            codes, levels = pd.factorize(frame.iloc[:, k], use_na_sentinel=False)
            if _ROWS_PER_CATEGORY * len(levels) <= len(frame):
                indicators.append(np.eye(len(levels))[codes])
        return cls(sorted(label_columns + one_hot), np.hstack(indicators))

    def with_timestamps_of(self, X: pd.DataFrame) -> "Categories":
        """Return these categories, with the time columns of X among the columns to repeat.

        The model then sees only the order of the timestamps, as ``steps``.
        """
        time = find_time(X, None, set())
        timestamps = X.index if time.timestamps is None else time.timestamps.index
        columns = sorted(self.columns + [column.position for column in time.columns])
        return Categories(columns, self.indicators, timestamps.argsort().argsort())

    def without(self, X: Table) -> Table:
        """Return X without the categorical columns, and indexed by ``steps`` if that is set."""
        if not self.columns and self.steps is None:
            return X
        others = np.delete(np.arange(X.shape[1]), self.columns)
        if isinstance(X, pd.DataFrame):
            index = X.index if self.steps is None else pd.Index(self.steps, name="step")
            return X.iloc[:, others].set_axis(index)
        return X[:, others].astype(float) if X.dtype.kind in "OU" else X[:, others]

    def put_back(self, X: Table, others: Table) -> Table:
        """Undo :meth:`without`: join the categorical columns of X to new values of the others.

        ``others`` has the same rows as X. The result has the columns in the order of X.
        """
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
        """Regress (rows, K) values on the indicators, and return their (rows, K) effects.

        These are the fitted values less their mean, so values without them keep their level.
        """
        effects = np.zeros(values.shape)
        for out, column in zip(effects.T, values.T):
            seen = ~np.isnan(column)
            design = np.column_stack([np.ones(len(column)), self.indicators])
            out[:] = design @ np.linalg.lstsq(design[seen], column[seen])[0]
            out -= out.mean()
        return effects


def in_rank_order(values: Array, drawn: Array) -> Array:
    """Reorder each column of (n, K) ``values`` to have the ranks of each of (M, n, K) draws.

    The result is (M, n, K), with the gaps of ``values``.
    """
    reordering = Reordering.of(values.T.copy(), StepSeasons.single(len(values)))
    return reordering(np.nan_to_num(drawn).mT).mT


def _holds_names(column: pd.Series) -> bool:
    """Return whether a column is categorical, or is text of which over half is not numeric.

    A numeric column with a few entries of text does not count, so that reading it raises an error.
    """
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
    """Return the positions, among ``candidates``, of the columns that form one-hot codes.

    A code is two or more adjacent columns of 0 and 1, of which no two are 1 in the same row.
    """
    runs: list[list[int]] = []
    has_one = np.zeros(len(frame), bool)
    for k in candidates:
        column = frame.iloc[:, k]
        if not column.isin([0, 1]).all():
            continue
        ones = (column == 1).to_numpy(bool)
        if runs and runs[-1][-1] == k - 1 and not (ones & has_one).any():
            runs[-1].append(k)
            has_one = has_one | ones
        else:
            runs.append([k])
            has_one = ones
    return [k for run in runs if len(run) > 1 for k in run]
