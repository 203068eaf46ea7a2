"""Hold the labels of a frame's columns as numbers, and turn those back."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._math.numerics.arrays import Array
from .columns import is_text
from .dtypes import is_number
from .time_columns import holds_time

#: The labels of each column that has any, as an index of the column's own dtype. See
#: :func:`codes_of` for their codes.
Coding: TypeAlias = Mapping[Hashable, pd.Index]

#: The most labels that a column may have: enough for the weeks of a year. Each is a latent series.
MOST_LABELS = 52
#: A column with fewer than two values for each label is taken for an identifier, if it has more
#: labels than this.
_FEWEST_NAMES = 10


def find_coding(
    frames: Iterable[pd.DataFrame], named: Collection[Hashable] = (), takes_text: bool = False
) -> Coding:
    """Return the labels of the columns that hold some, in all the ``frames`` of an input.

    These are the columns of the ``category`` dtype, those ``named`` that are not numbers, and with
    ``takes_text`` those of text that is no number and no time. Raises if one has too many labels.
    """
    parts: dict[Hashable, list[pd.Series]] = {}
    for frame in frames:
        for position, (label, dtype) in enumerate(frame.dtypes.items()):
            if not is_number(dtype) and dtype.kind not in "cmM":
                parts.setdefault(label, []).append(frame.iloc[:, position])
    coding = {}
    for label, columns in parts.items():
        column = pd.concat(columns, ignore_index=True).dropna()
        distinct = column.drop_duplicates()
        is_category = isinstance(columns[0].dtype, pd.CategoricalDtype)
        if is_category and is_number(columns[0].cat.categories.dtype):
            is_coded = _are_few(len(distinct), len(column))  # More are measurements.
        else:
            is_coded = label in named or is_category or (takes_text and is_text(distinct))
        if is_coded and len(distinct) and (label in named or not holds_time(distinct)):
            check_count(len(distinct), len(column), label)
            order = np.argsort(distinct.astype(object).map(str).to_numpy(str), kind="stable")
            coding[label] = pd.Index(distinct.iloc[order], dtype=distinct.dtype).rename(None)
    return coding


def _are_few(n_labels: int, n_values: int) -> bool:
    """Return whether ``n_values`` values have few enough distinct labels to be modelled."""
    return n_labels <= min(MOST_LABELS, max(n_values / 2, _FEWEST_NAMES))


def check_count(n_labels: int, n_values: int, label: Hashable) -> None:
    """Raise if a column has more labels than can be modelled, or nearly one for each value."""
    if not _are_few(n_labels, n_values):
        raise ValueError(
            f"Column {label!r} has {n_labels:,} labels for {n_values:,} values, as an identifier "
            f"would. Categorical takes up to {MOST_LABELS}, which must repeat. Merge its rare "
            f"labels, or drop it with X.drop(columns=[{label!r}]). If it names the entities and "
            f"no other column does, pass instance_dim={label!r}."
        )


def are_numbers(labels: pd.Index) -> bool:
    """Return whether the labels of a column are numbers, whatever dtype holds them."""
    return is_number(np.array(labels.tolist()).dtype)


def codes_of(labels: pd.Index) -> Array:
    """Return the code of each label. Numbers stand for themselves, and others count from 0."""
    return np.array(labels.tolist() if are_numbers(labels) else range(len(labels)), float)


def texts_of(labels: pd.Index) -> dict[float, str]:
    """Return the text of each label by its code."""
    return dict(zip(codes_of(labels).tolist(), map(str, labels)))


def encode(column: pd.Series, labels: pd.Index, label: Hashable) -> Array:
    """Return the (n,) codes of a column, with NaN for gaps. Raises for a label that has none."""
    numbers, distinct = pd.factorize(column)
    places = labels.astype(object).get_indexer(distinct.astype(object))
    for unknown in distinct[places < 0][:1]:
        raise ValueError(
            f"Column {label!r} has the label {unknown!r}, which the training data has not. Choose "
            f"from {labels.tolist()}, or set it to NaN."
        )
    return np.append(codes_of(labels)[places], np.nan)[numbers]


def decode(codes: pd.Series, labels: pd.Index) -> pd.Series:
    """Undo :func:`encode`."""
    positions = pd.Index(codes_of(labels)).get_indexer(codes.to_numpy(float))
    return pd.Series(labels.array.take(positions, allow_fill=True), codes.index, labels.dtype)
