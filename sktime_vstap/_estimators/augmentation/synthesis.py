"""Make the synthetic part of a training set: for a panel, a series, or a series with classes."""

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

#: If rows are missing, the order is lowered until every lag has this number of observed pairs.
_FEWEST_PAIRS = 10

#: Returns the indices of each instance's peers, which set how much its copies vary.
Peers = Callable[[np.random.Generator], list[Array]]


class Augmented(NamedTuple):
    """An augmented training set.

    ``X`` has the originals followed by the new items. ``sources`` has the index of the original
    behind each new item. ``new_targets`` is (new items, outputs) if targets were drawn with X.
    """

    X: Table
    sources: Array
    new_targets: Array | None = None


@dataclass(frozen=True)
class Rows:
    """A table ``X`` whose rows are time steps.

    ``values`` has its numeric columns on a regular time axis, (n, K), with NaN at steps that have
    no row. ``layout.rows`` has the step of each row.
    """

    X: Table
    categories: Categories
    values: Array
    layout: Layout

    @classmethod
    def read(cls, X: Table, time_dim: Hashable | None) -> "Rows":
        """Separate the categorical columns of X, and put the other columns on their time axis."""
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
            # A small random subset has few neighbouring steps anyway, so its rows are taken as
            # consecutive, in the order of their timestamps.
            categories = categories.with_timestamps_of(X)
            record, layout = read(categories.without(X))
        if (layout.rows < 0).any():
            raise ValueError(
                "X has blank rows. Drop them from X and y, as X.dropna(how='all') does."
            )
        return cls(X, categories, record.values[0], layout)

    def at_steps(self, of_rows: Array) -> Array:
        """Place (rows, K) values at their time steps, giving (n, K)."""
        return rows_to_steps(of_rows[None], self.layout.rows, len(self.values))[0]

    def appended(self, drawn: Array, is_kept: Array) -> Augmented:
        """Return X followed by those rows of (M, n, K) draws that (M, rows) ``is_kept`` marks."""
        count = len(self.X)
        numeric = self.categories.without(self.X)
        new_tables = [
            self.categories.put_back(self.X, self.layout.refill(numeric, draw[None]))
            for draw in drawn
        ]
        realization, sources = np.nonzero(is_kept)
        kept = np.concatenate([np.arange(count), (realization + 1) * count + sources])
        return Augmented(tables.concatenate([self.X, *new_tables], kept), sources)


@dataclass(frozen=True)
class Synthesiser:
    """Makes ``copies[i]`` copies of each original i.

    ``keeping`` says which part of an original is redrawn, and ``drawer`` draws its surrogates.
    """

    drawer: Drawer
    keeping: Keeping
    copies: Array

    def for_instances(self, instances: Instances, peers: Peers) -> Augmented:
        """Augment a panel, with a separate model for each instance.

        Copies that keep their timing are then perturbed in timing and level, in proportion to how
        the instance's ``peers`` differ.
        """
        parts = [self.keeping.redrawn_part(series) for series in instances.series]
        with nullcontext() if self.keeping.models_the_data else silenced():
            drawn = self.drawer.of_each(parts, self.copies, instances.labelled)
        copies = {k: self.keeping.copies(instances.series[k], drawn[k]) for k in sorted(drawn)}
        if self.keeping.keeps_timing and copies:
            rng = self.drawer.rng
            variation = Variation.of(instances.series, peers(rng))
            clocks = np.split(draw_clocks(self.copies.sum(), rng), self.copies.cumsum())
            copies = {
                k: variation.varied(k, of_instance, clocks[k], rng)
                for k, of_instance in copies.items()
            }
        sources = np.arange(len(parts)).repeat(self.copies)
        return Augmented(instances.extended(list(chain(*copies.values())), sources), sources)

    def for_series(self, rows: Rows, targets: Array) -> Augmented:
        """Augment a series, modelling X jointly with any (rows, outputs) numeric targets."""
        values = np.hstack([rows.values, rows.at_steps(targets)])
        width = rows.values.shape[1]
        drawn = np.empty((0, *values.shape))
        if self.copies.max():
            drawn = self._draw(rows, values, self.copies.max())
        new_targets = drawn[:, rows.layout.rows, width:]
        copies = self.copies
        if np.ptp(copies):
            # To balance the targets, a new row takes the number of copies of the original whose
            # target has the same rank.
            copies = copies[targets[:, 0].argsort()][new_targets[..., 0].argsort().argsort()]
        is_kept = np.arange(len(drawn))[:, None] < copies
        augmented = rows.appended(drawn[..., :width], is_kept)
        return augmented._replace(new_targets=new_targets[is_kept])

    def for_classes(self, rows: Rows, classes: Array) -> Augmented:
        """Augment a series with (rows,) class codes, with a separate model for each class.

        Each model is fitted with the rows of the other classes as gaps.
        """
        # A class too small to model is repeated as it is.
        drawn = np.repeat(rows.values[None], self.copies.max(), axis=0)
        for code in range(classes.max() + 1):
            in_class = np.isin(np.arange(len(rows.values)), rows.layout.rows[classes == code])
            count = self.copies[classes == code].max()
            if count and in_class.sum() >= FEWEST_VALUES:
                class_values = np.where(in_class[:, None], rows.values, np.nan)
                drawn[:count, in_class] = self._draw(rows, class_values, count)[:, in_class]
        return rows.appended(drawn, np.arange(len(drawn))[:, None] < self.copies)

    def _draw(self, rows: Rows, values: Array, count: int) -> Array:
        """Return (count, n, K) copies of (n, K) ``values`` on the time axis of ``rows``.

        Any targets are the last columns of ``values``. The effects of the categories are subtracted
        before the fit, and added back to the draws.
        """
        effects = np.zeros(values.shape)
        if rows.categories.indicators.size:
            effects = rows.at_steps(rows.categories.effects(values[rows.layout.rows]))
        residuals = values - effects
        present = np.any(~np.isnan(values), axis=1).ravel()
        order = self.drawer.order(int(present.sum()), values.shape[1])
        if not present.all():
            order = _lags_with_pairs(present, order)

        n_targets = values.shape[1] - rows.values.shape[1]
        frame = tables.as_frame(self.keeping.redrawn_part(residuals), rows.layout, n_targets)
        with nullcontext() if self.keeping.models_the_data else silenced():
            surrogates = self.drawer.of_one(frame, count, order, self.drawer.verbose)
            drawn = self.keeping.copies(residuals, surrogates)
        if not rows.categories.indicators.size:
            return drawn
        # Adding the effects back could make rain negative, or a count a fraction. So the original
        # values are used, in the rank order of that sum.
        return in_rank_order(values, drawn + effects)


def class_codes(y: Table) -> Array:
    """Return (items,) class codes from 0. With several outputs, each combination is a class."""
    columns = np.asarray(y).reshape(len(y), -1).T
    codes = np.column_stack([pd.factorize(column)[0] for column in columns])
    _, combinations = np.unique(codes, axis=0, return_inverse=True)
    return combinations.ravel()


def _lags_with_pairs(present: Array, order: Order) -> Order:
    """Return the highest order, up to ``order``, at which every lag has ``_FEWEST_PAIRS`` pairs.

    ``present`` is an (n,) mask of the observed steps.
    """
    if isinstance(order, str):  # The automatic choice counts pairs itself.
        return order
    for lag in range(1, order + 1):
        if np.sum(present[lag:] & present[:-lag]) < _FEWEST_PAIRS:
            return lag - 1
    return order
