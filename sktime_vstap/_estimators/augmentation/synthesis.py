"""Make the synthetic part of a training set, for each form that it can have."""

from collections.abc import Callable, Hashable
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._containers import tables
from ..._containers.instances import Instances
from ..._containers.layout import Layout, rows_to_steps
from ..._containers.reading import read
from ..._containers.tables import Table
from ..._math.data.record import FEWEST_VALUES
from ..._math.numerics.arrays import Array
from ..._time.placement import IrregularTimeError
from ..._types import Order
from ...exceptions import silenced
from .categories import Categories, in_rank_order
from .drawing import Drawer
from .keeping import Keeping
from .variation import Variation, draw_clocks

#: Rows are modelled up to the last lag at which they have so many pairs.
_FEWEST_PAIRS = 10

#: Picks, for each instance, some others that it varies like.
Peers = Callable[[np.random.Generator], list[Array]]


class Augmented(NamedTuple):
    """The originals and the new data; the original behind each new item; any targets drawn."""

    X: Table
    sources: Array
    new_targets: Array | None = None


@dataclass(frozen=True)
class Rows:
    """A table whose rows are time steps, and the (n, K) ``values`` of its columns of numbers."""

    X: Table
    categories: Categories
    values: Array
    layout: Layout

    @classmethod
    def read(cls, X: Table, time_dim: Hashable | None) -> "Rows":
        """Put the rows on their time axis."""
        categories = Categories.find(X)
        if categories.columns and len(categories.columns) == X.shape[1]:
            raise ValueError(
                "X has only categories, which copies would repeat. Give it a column of numbers, or "
                "leave the augmenter out."
            )
        try:
            record, layout = read(categories.without(X), time_dim, keep_blank=True)
        except IrregularTimeError:
            if not isinstance(X, pd.DataFrame):
                raise
            # A small random subset has few neighbours anyway, so its rows are counted in order.
            categories = categories.with_timestamps_of(X)
            record, layout = read(categories.without(X))
        if (layout.rows < 0).any():
            raise ValueError(
                "X has blank rows. Drop them from X and y, as X.dropna(how='all') does."
            )
        return cls(X, categories, record.values[0], layout)

    def at_steps(self, of_rows: Array) -> Array:
        """Put (rows, K) values at their time steps."""
        return rows_to_steps(of_rows[None], self.layout.rows, len(self.values))[0]

    def appended(self, drawn: Array, is_kept: Array) -> Augmented:
        """Append those rows of (M, n, K) ``drawn`` that (M, rows) ``is_kept`` marks."""
        count = len(self.X)
        numbers = self.categories.without(self.X)
        new = [
            self.categories.put_back(self.X, self.layout.refill(numbers, one[None]))
            for one in drawn
        ]
        realization, sources = np.nonzero(is_kept)
        kept = np.concatenate([np.arange(count), (realization + 1) * count + sources])
        return Augmented(tables.concatenate([self.X, *new], kept), sources)


@dataclass(frozen=True)
class Synthesiser:
    """Makes so many ``copies`` of each original, which keep what ``keeping`` says."""

    drawer: Drawer
    keeping: Keeping
    copies: Array

    def for_instances(self, instances: Instances, peers: Peers) -> Augmented:
        """Give each instance a model of its own, and let its copies vary as its ``peers`` do."""
        parts = [self.keeping.redrawn_part(own) for own in instances.series]
        with nullcontext() if self.keeping.models_the_data else silenced():
            drawn = self.drawer.of_each(parts, self.copies, instances.labelled)
        copies = {k: self.keeping.copies(instances.series[k], drawn[k]) for k in sorted(drawn)}
        if self.keeping.keeps_timing and copies:
            rng = self.drawer.rng
            variation = Variation.of(instances.series, peers(rng))
            clocks = np.split(draw_clocks(self.copies.sum(), rng), self.copies.cumsum())
            copies = {k: variation.varied(k, own, clocks[k], rng) for k, own in copies.items()}
        sources = np.arange(len(parts)).repeat(self.copies)
        return Augmented(instances.extended(list(chain(*copies.values())), sources), sources)

    def for_series(self, rows: Rows, targets: Array) -> Augmented:
        """Model the rows of X jointly with their (rows, outputs) targets, if there are any."""
        values = np.hstack([rows.values, rows.at_steps(targets)])
        width = rows.values.shape[1]
        drawn = np.empty((0, *values.shape))
        if self.copies.max():
            drawn = self._draw(rows, values, self.copies.max())
        new_targets = drawn[:, rows.layout.rows, width:]
        copies = self.copies
        if np.ptp(copies):
            # A new row is as rare as the original whose target has the same rank.
            copies = copies[targets[:, 0].argsort()][new_targets[..., 0].argsort().argsort()]
        is_kept = np.arange(len(drawn))[:, None] < copies
        augmented = rows.appended(drawn[..., :width], is_kept)
        return augmented._replace(new_targets=new_targets[is_kept])

    def for_classes(self, rows: Rows, classes: Array) -> Augmented:
        """Give each class a model, which is fitted with the other classes' rows as gaps."""
        # A class too small to model is repeated as it is.
        drawn = np.repeat(rows.values[None], self.copies.max(), axis=0)
        for code in range(classes.max() + 1):
            own = np.isin(np.arange(len(rows.values)), rows.layout.rows[classes == code])
            count = self.copies[classes == code].max()
            if count and own.sum() >= FEWEST_VALUES:
                alone = np.where(own[:, None], rows.values, np.nan)
                drawn[:count, own] = self._draw(rows, alone, count)[:, own]
        return rows.appended(drawn, np.arange(len(drawn))[:, None] < self.copies)

    def _draw(self, rows: Rows, values: Array, count: int) -> Array:
        """Return (count, n, K) copies of values on the time axis of ``rows``."""
        effects = np.zeros(values.shape)
        if rows.categories.indicators.size:
            effects = rows.at_steps(rows.categories.effects(values[rows.layout.rows]))
        rest = values - effects
        present = np.any(~np.isnan(values), axis=1).ravel()
        order = self.drawer.order(int(present.sum()), values.shape[1])
        if not present.all():
            order = _lags_with_pairs(present, order)

        extra = values.shape[1] - rows.values.shape[1]
        frame = tables.as_frame(self.keeping.redrawn_part(rest), rows.layout, extra)
        with nullcontext() if self.keeping.models_the_data else silenced():
            surrogates = self.drawer.of_one(frame, count, order, self.drawer.verbose)
            drawn = self.keeping.copies(rest, surrogates)
        if not rows.categories.indicators.size:
            return drawn
        # Effects added to other values could make rain negative, or a count a fraction.
        return in_rank_order(values, drawn + effects)


def class_codes(y: Table) -> Array:
    """Number the classes. With several outputs, each combination is one."""
    columns = np.asarray(y).reshape(len(y), -1).T
    codes = np.column_stack([pd.factorize(column)[0] for column in columns])
    _, combinations = np.unique(codes, axis=0, return_inverse=True)
    return combinations.ravel()


def _lags_with_pairs(present: Array, order: Order) -> Order:
    """Lower ``order`` until the steps that are ``present`` have enough pairs at every lag."""
    if isinstance(order, str):  # The automatic choice counts pairs itself.
        return order
    for lag in range(1, order + 1):
        if np.sum(present[lag:] & present[:-lag]) < _FEWEST_PAIRS:
            return lag - 1
    return order
