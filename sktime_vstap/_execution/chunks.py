"""Records and models whose cells may be too many for memory, and are read a chunk at a time.

Data that is in memory is a single chunk. A factor model has one cell, and works on a *block* of its
columns at a time.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self, TypeAlias

import numpy as np

from .._math.correlation.entries import feasible_bounds
from .._math.data.messages import Names
from .._math.data.record import Record
from .._math.data.seasons import StepSeasons
from .._math.data.times import COUNTED, StepTimes
from .._math.model import Model
from .._math.numerics.arrays import Array, Cached, Result, as_index, spans
from .._math.surrogates.base import OutputMethod
from .._optional import require
from .memory import check_correlations_size, check_input_size
from .system import one_blas_thread

#: A NumPy array or a dask array. Dask is optional, so its class cannot be named.
MaybeLazy: TypeAlias = Any

#: The values in a block of columns: 16 MB. With fewer, it would not pay for drawing the factors.
_BLOCK_VALUES = 2**21
_FEWEST_COLUMNS = 32


@dataclass(frozen=True)
class ChunkedRecord:
    """The parts of a :class:`Record`, whose (C, n, K) ``values`` may be chunked along C or K."""

    values: MaybeLazy
    names: Names
    seasons: StepSeasons
    closed: Array | None = None
    times: StepTimes = COUNTED

    @property
    def length(self) -> int:
        """The number of time steps, gaps included."""
        return len(self.seasons.of_step)

    @property
    def lazy(self) -> bool:
        """Whether the values are outside memory."""
        return not isinstance(self.values, np.ndarray)

    @property
    def may_have_gaps(self) -> bool:
        """Whether there are gaps, or it would take a pass over lazy values to know."""
        return self.lazy or bool(np.isnan(self.values).any())

    def chunks(self) -> list[slice]:
        """Return the ranges of cells that are read together."""
        if not self.lazy:
            return [slice(0, len(self.values))]
        edges = np.cumsum([0, *self.values.chunks[0]]).tolist()
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def load(self, cells: slice | None = None, values: Array | None = None) -> Record:
        """Return some cells, by default all. Their ``values`` are read unless they are given."""
        if cells is None:
            cells = slice(0, len(self.values))
        if values is None:
            if self.lazy:
                check_input_size(self.values[cells].size)
            values = np.asarray(self.values[cells])
        record = Record(values, self.names.for_cells(cells), self.seasons, self.closed, self.times)
        if self.lazy:  # Values in memory were checked when they came in.
            record.check_finite()
        return record

    def blocks(self) -> list[slice]:
        """Return the ranges of columns that a factor model works on together."""
        size = max(_BLOCK_VALUES // self.length, _FEWEST_COLUMNS)
        return list(spans(len(self.names.variables), size))

    def for_columns(self, columns: Array, values: Array | None = None) -> "ChunkedRecord":
        """Read the columns at some positions into memory, unless their ``values`` are given."""
        if values is None:
            values = np.asarray(self.values[..., as_index(columns.tolist())])
        part = replace(self, values=values, names=self.names.for_columns(columns))
        if self.lazy:
            part.load().check_finite()
        return part

    def map_blocks(self, function: Callable[[Array, Record], Result]) -> Iterable[Result]:
        """Call a function with the positions and the record of each block, in one pass."""
        blocks = [np.arange(block.start, block.stop) for block in self.blocks()]
        if not self.lazy:
            return (function(columns, self.for_columns(columns).load()) for columns in blocks)
        dask = require("dask", "A lazy record")
        shared = dask.delayed(
            partial(_of_block, function, self.without_lazy_values()), traverse=False
        )
        values = self.values.rechunk((-1, -1, tuple(map(len, blocks))))
        return dask.compute(*map(shared, blocks, values.to_delayed().ravel()))

    def without_lazy_values(self) -> "ChunkedRecord":
        """Let go of lazy values, for a task that will be handed its own."""
        if self.lazy:
            return replace(self, values=None)
        return self


def _of_block(
    function: Callable[[Array, Record], Result],
    record: ChunkedRecord,
    columns: Array,
    values: Array,
) -> Result:
    with one_blas_thread():
        return function(columns, record.for_columns(columns, values).load())


@dataclass(frozen=True)
class ChunkedModel(Cached):
    """The model of all cells, and its ``training`` data unless it was specified.

    If that is lazy, ``overall`` holds no record, and only :meth:`load` gives its marginals.
    """

    overall: Model
    training: ChunkedRecord | None

    def chunks(self) -> list[slice]:
        """Return the ranges of cells whose record is read together."""
        if self.training is None:
            return [slice(0, 1)]
        return self.training.chunks()

    def load(self, cells: slice, values: Array | None = None) -> Model:
        """Return the model of some cells, with their record (or ``values``) in memory."""
        if self.training is None:
            return self.overall
        if not self.training.lazy and cells == slice(0, self.overall.n_cells):
            return self.overall
        return self.overall.for_cells(cells, self.training.load(cells, values))

    def blocks(self) -> list[slice]:
        """Return the ranges of columns that can be drawn apart."""
        if self.training is None or not self.overall.has_factors:
            return [slice(0, self.overall.width)]
        return self.training.blocks()

    def block(self, columns: slice, values: Array | None = None) -> "ChunkedModel":
        """Return the model of one of the :meth:`blocks`, with its record (or ``values``)."""
        compute = partial(self.for_columns, np.arange(columns.start, columns.stop), values)
        if self.training is not None and self.training.lazy:
            return compute()
        return self.remembered(("block", columns.start), compute)

    def keeping(self, parts: list[Model]) -> Self:
        """Take on the models of the blocks as a fit left them, with their values sorted."""
        assert self.training is not None
        for columns, part in zip(self.blocks(), parts):
            training = self.training.for_columns(np.arange(columns.start, columns.stop))
            self.remembered(("block", columns.start), partial(ChunkedModel, part, training))
        return self

    def for_columns(self, columns: Array, values: Array | None = None) -> "ChunkedModel":
        """Return the factor model of some columns, with their record (or ``values``) in memory."""
        assert self.training is not None
        training = self.training.for_columns(columns, values)
        return ChunkedModel(self.overall.for_columns(columns, training.load()), training)

    def parts(self) -> Iterator[Model]:
        """Yield the model of each chunk."""
        return map(self.load, self.chunks())

    @cached_property
    def feasible_bounds(self) -> Array:
        """The least and greatest correlation of each pair, (C, S, 2, K, K)."""
        check_correlations_size(self.overall, 2, "feasible_bounds_")
        return np.concatenate([feasible_bounds(part.marginals.exact) for part in self.parts()])

    def distributions(self) -> Array:
        """Return the marginal of each slot as an object, (C, S, K)."""
        found = [each for part in self.parts() for each in part.marginals.distributions()]
        return np.fromiter(found, object, len(found)).reshape(self.overall.marginals.shape)

    def piecewise_values(self, z: Array) -> Array:
        """Return the piecewise linear fit of each marginal at (E,) ``z``, as (C, S, E, K)."""
        fits = (part.marginals.piecewise for part in self.parts())
        return np.concatenate([own.from_normal(z[:, None], own.slots[:, :, None]) for own in fits])

    def integer_ranges(self, output: OutputMethod) -> Array:
        """Return the range, (K, 2), of each variable that comes out as whole numbers, else NaN."""
        if not output.keeps_resolution:
            return np.full((self.overall.width, 2), np.nan)
        return self._integer_ranges

    @cached_property
    def _integer_ranges(self) -> Array:
        if self.training is None or len(self.blocks()) == 1:
            ranges = np.concatenate([part.marginals.integer_ranges() for part in self.parts()])
        elif self.training.lazy:
            of_blocks = self.training.map_blocks(partial(_integer_ranges_of, self.overall))
            ranges = np.concatenate(list(of_blocks), axis=2)
        else:
            return np.concatenate([self.block(own)._integer_ranges for own in self.blocks()])
        widest = [ranges[..., 0].min(axis=(0, 1)), ranges[..., 1].max(axis=(0, 1))]
        return self.overall.stages.integer_ranges(np.column_stack(widest))


def _integer_ranges_of(model: Model, columns: Array, record: Record) -> Array:
    return model.for_columns(columns, record).marginals.integer_ranges()
