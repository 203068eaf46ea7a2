"""Make the synthetic part of a training set, for each form that it can have."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._containers import tables
from .._containers.layout import Layout, rows_to_steps
from .._containers.reading import read
from .._containers.tables import Table
from .._estimators.protocol import Surrogate, copy_surrogate, time_dim_of
from .._estimators.vstap import VSTAPSurrogate
from .._math.arrays import Array
from .._math.record import FEWEST_VALUES
from .._types import Order

#: The default order, which short series lower to leave so many rows for each parameter.
_ORDER = 5
_ROWS_PER_PARAMETER = 2
#: A class is modelled up to the last lag at which it has so many pairs of rows.
_FEWEST_PAIRS = 10


class Augmented(NamedTuple):
    """The originals and the new data; the original behind each new item; any targets drawn."""

    X: Table
    sources: Array
    new_targets: Array | None = None


@dataclass(frozen=True)
class Synthesiser:
    """Draws from ``surrogate``. ``count_copies`` says how many copies each original yields."""

    surrogate: Surrogate | None
    count_copies: Callable[[], Array]
    rng: np.random.Generator

    def for_panel(self, X: Table) -> Augmented:
        """Give each instance a model of its own."""
        panel = tables.read_panel(X)
        copies = self.count_copies()
        sources = np.arange(len(X)).repeat(copies)
        new = np.full((len(sources), *panel.shape[1:]), np.nan)
        for instance in np.flatnonzero(copies):
            series = _without_padding(panel[instance].T)
            try:
                drawn = self._draw(series, copies[instance], self._order(*series.shape))
            except ValueError as error:
                raise ValueError(f"Instance {instance} of X: {error}") from error
            new[sources == instance, :, : len(series)] = drawn.mT
        return Augmented(tables.append_panel(X, sources, new), sources)

    def for_series(self, X: Table, y: Table | None) -> Augmented:
        """Model the rows of X jointly with any numeric targets."""
        values, layout = self._read_rows(X)
        copies = self.count_copies()
        width = values.shape[1]
        if y is not None:
            targets = np.asarray(y, dtype=float).reshape(1, len(X), -1)
            values = np.hstack([values, rows_to_steps(targets, layout.rows, len(values))[0]])

        frame = tables.as_frame(values, layout, values.shape[1] - width)
        drawn = np.empty((0, *values.shape))
        if copies.max():
            drawn = self._draw(frame, copies.max(), self._order(len(X), values.shape[1]))
        augmented = _appended(X, layout, drawn[..., :width], copies)
        if y is None:
            return augmented
        return augmented._replace(new_targets=drawn[:, layout.rows, width:])

    def for_classes(self, X: Table, classes: Array) -> Augmented:
        """Give each class a model, which is fitted with the other classes' rows as gaps."""
        values, layout = self._read_rows(X)
        copies = self.count_copies()
        frame = tables.as_frame(values, layout)
        # A class too small to model is repeated as it is.
        drawn = np.repeat(values[None], copies.max(), axis=0)
        for code in range(classes.max() + 1):
            own = np.isin(np.arange(len(values)), layout.rows[classes == code])
            count = copies[classes == code].max()
            if count and own.sum() >= FEWEST_VALUES:
                order = _lags_with_pairs(own, self._order(own.sum(), values.shape[1]))
                alone = frame.where(np.broadcast_to(own[:, None], frame.shape))
                drawn[:count, own] = self._draw(alone, count, order)[:, own]
        return _appended(X, layout, drawn, copies)

    def _read_rows(self, X: Table) -> tuple[Array, Layout]:
        record, layout = read(X, time_dim_of(self.surrogate))
        if (layout.rows < 0).any():
            raise ValueError(
                "X has blank rows. Drop them from X and y, as X.dropna(how='all') does."
            )
        return record.values[0], layout

    def _order(self, length: int, width: int) -> Order:
        """Return the order that was asked for, or else the highest that the data can bear."""
        if isinstance(self.surrogate, VSTAPSurrogate):
            return self.surrogate.order
        return int(np.clip(length // (_ROWS_PER_PARAMETER * width) - 1, 0, _ORDER))

    def _draw(self, series: Table, count: int, order: Order) -> Array:
        """Return (count, n, K) surrogates that have the gaps of ``series``."""
        model = copy_surrogate(VSTAPSurrogate() if self.surrogate is None else self.surrogate)
        if isinstance(model.surrogate, VSTAPSurrogate):
            model.surrogate.set_params(order=order)
        model.fit(series, self.rng)
        return model.draw_like(series, count, self.rng)


def class_codes(y: Table) -> Array:
    """Number the classes. With several outputs, each combination is one."""
    columns = np.asarray(y).reshape(len(y), -1).T
    codes = np.column_stack([pd.factorize(column)[0] for column in columns])
    _, combinations = np.unique(codes, axis=0, return_inverse=True)
    return combinations.ravel()


def _appended(X: Table, layout: Layout, drawn: Array, copies: Array) -> Augmented:
    """Append to X the rows of (M, n, K) ``drawn``: for each row of X, its first ``copies``."""
    realization, sources = np.nonzero(np.arange(len(drawn))[:, None] < copies)
    parts = [X, *(layout.refill(X, series[None]) for series in drawn)]
    kept = np.concatenate([np.arange(len(X)), (realization + 1) * len(X) + sources])
    return Augmented(tables.concatenate(parts, kept), sources)


def _lags_with_pairs(own: Array, order: Order) -> Order:
    """Lower ``order`` until the steps marked in ``own`` have enough pairs at every lag."""
    if isinstance(order, str):  # The automatic choice counts pairs itself.
        return order
    for lag in range(1, order + 1):
        if np.sum(own[lag:] & own[:-lag]) < _FEWEST_PAIRS:
            return lag - 1
    return order


def _without_padding(series: Array) -> Array:
    """Cut the NaN rows that pad a short instance to the length of the panel."""
    filled = np.flatnonzero(~pd.isna(series).all(axis=1))
    if not filled.size:
        return series
    return series[: filled[-1] + 1]
