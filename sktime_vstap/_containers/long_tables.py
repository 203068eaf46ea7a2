"""Read a long table, which has a row for each entity and time, without a pass for each entity."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._math.data.messages import Names
from .._math.numerics.arrays import Array
from .._time.placement import IrregularTimeError, read_time
from .._time.source import Source
from . import idioms
from .coding import Coding
from .empty_columns import find_empty_columns
from .frame_reading import read_values
from .frames import FrameLayout
from .layout import Layout
from .panel_forms import LongTable

#: A table whose entities span more time steps than this for each of their rows is refused, since
#: samples would fill in every step. Hourly rows of a 40-hour week have 4.2, and pass.
_MOST_STEPS_PER_ROW = 5


def read_long_table(
    X: pd.DataFrame,
    form: LongTable,
    gap: int,
    coding: Coding,
    like: Layout | None,
    keep_empty: bool,
) -> tuple[Array, tuple[Layout, ...]]:
    """Return the (1, n, K) values of all entities end to end, and the layout of each.

    There are ``gap`` steps of NaN between two entities. They are in the order of their first rows,
    and all lie on one time axis. Entities whose rows have the same times share one layout.
    """
    entity, _ = pd.factorize(X[form.name])
    time_of_row, times = pd.factorize(X[form.time])
    for label, numbers in (form.name, entity), (form.time, time_of_row):
        if (numbers < 0).any():
            raise ValueError(
                f"Column {label!r} is missing in row {numbers.argmin()}. Fill it in, or drop such "
                f"rows with X.dropna(subset=[{label!r}])."
            )
    advice = (
        f"number each entity's rows, with X[{form.time!r}] = "
        f"X.groupby({form.name!r})[{form.time!r}].rank().astype(int)"
    )
    irregular = (
        f"Column {form.time!r} does not hold times or numbers on one regular grid. Round them to "
        f"one, or {advice}."
    )
    try:
        axis, steps = read_time(
            pd.Index(times, name=form.time), Source.column(form.time), like.time if like else None
        )
    except IrregularTimeError as error:
        raise ValueError(irregular) from error
    if axis.clock is None:
        raise ValueError(irregular)
    steps = steps[time_of_row]

    in_order = np.argsort(entity, kind="stable")
    edges = np.append(0, np.bincount(entity).cumsum())
    firsts = np.minimum.reduceat(steps[in_order], edges[:-1])
    lengths = np.maximum.reduceat(steps[in_order], edges[:-1]) - firsts + 1
    steps -= firsts[entity]
    places = (np.cumsum(lengths + gap) - lengths - gap)[entity] + steps
    _check_one_row_each(X, form, places)
    # Visits on each entity's own dates lie on a grid of days, on which hardly any are neighbours.
    open_before = np.append(0, np.cumsum(~axis.is_closed(axis.index)))
    n_steps = np.sum(open_before[firsts + lengths] - open_before[firsts])
    if like is None and n_steps > _MOST_STEPS_PER_ROW * len(X):
        raise ValueError(
            f"The {len(X):,} rows of X span {n_steps:,} steps of column {form.time!r}, and "
            f"samples would have a row for each. To get visits like those of X, {advice}. To get "
            "every step, add rows of NaN."
        )

    positions = np.flatnonzero(~X.columns.isin([form.name, form.time]))
    columns = X.columns[positions]
    if not positions.size:
        raise ValueError("X has 0 columns of values beside those of its entities and times.")
    table, dtypes = read_values(X, positions, columns.tolist(), coding)
    empty = find_empty_columns(table, columns.tolist(), like, keep_empty)
    values = np.full((1, lengths.sum() + gap * (len(lengths) - 1), np.sum(~empty)), np.nan)
    values[0, places] = table[:, ~empty] if empty.any() else table

    names = Names(tuple(columns[~empty]), idioms=idioms.of_frame([form.name, form.time]))
    whole = FrameLayout(axis, steps, names, empty, columns, dtypes, dict(X.attrs), coding=coding)
    axes, shared, layouts = {}, {}, []
    for first, length, rows in zip(
        firsts.tolist(), lengths.tolist(), np.split(steps[in_order], edges[1:-1])
    ):
        key = first, rows.tobytes()
        if (first, length) not in axes:
            axes[first, length] = replace(axis, index=axis.index[first : first + length])
        if key not in shared:
            shared[key] = replace(whole, time=axes[first, length], rows=rows.copy())
        layouts.append(shared[key])
    return values, tuple(layouts)


def _check_one_row_each(X: pd.DataFrame, form: LongTable, places: Array) -> None:
    """Raise if two rows have the same entity and time, and so the same of the (rows,) places."""
    counts = np.bincount(places)
    if counts.max() > 1:
        keys = [form.name, form.time]
        entity, time = X[keys].iloc[np.argmax(counts[places] > 1)]
        raise ValueError(
            f"X has several rows for {form.name} {entity} at {form.time} {time}. Merge them, or "
            f"keep one with X.drop_duplicates({keys!r})."
        )
