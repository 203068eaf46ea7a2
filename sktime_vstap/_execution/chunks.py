"""Records and models that may be too large for memory, and are read one part at a time.

A *lazy* record is a dask array, and is read a *chunk* of cells at a time. A record that is in
memory is a single chunk. A factor model has only one cell, and is fitted and drawn a *block* of
columns at a time.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self, TypeAlias
from uuid import uuid4

import numpy as np

from .._math.correlation.entries import feasible_bounds
from .._math.data.messages import Names
from .._math.data.record import Record
from .._math.data.seasons import StepSeasons
from .._math.data.times import COUNTED, StepTimes
from .._math.model import Model
from .._math.numerics.arrays import Array, Cached, Result, as_index
from .._math.outputs.base import OutputMethod
from .._math.stages.ranges import integer_ranges
from .._optional import require
from .memory import check_correlations_size, check_input_size
from .system import one_blas_thread

#: A NumPy array or a dask array. Dask is optional, so its class cannot be named.
MaybeLazy: TypeAlias = Any

#: The number of values in a block of columns: 16 MB. Each block draws the factors again, and that
#: cost would dominate in smaller blocks. A long record gets blocks of ``_FEWEST_COLUMNS`` instead.
_BLOCK_VALUES = 2**21
_FEWEST_COLUMNS = 32


@dataclass(frozen=True)
class ChunkedRecord:
    """The fields of a :class:`Record`, with (C, n, K) ``values`` that may be a dask array.

    Such an array may be chunked along C or K. :meth:`load` gives a :class:`Record` in memory.
    """

    values: MaybeLazy
    names: Names
    seasons: StepSeasons
    closed: Array | None = None
    times: StepTimes = COUNTED
    starts: tuple[int, ...] = (0,)

    @property
    def length(self) -> int:
        """The number of time steps, gaps included."""
        return len(self.seasons.of_step)

    @property
    def lazy(self) -> bool:
        """Whether the values are outside memory, in a dask array."""
        return not isinstance(self.values, np.ndarray)

    @property
    def may_have_gaps(self) -> bool:
        """Whether any value is NaN. It is True for lazy values, to avoid reading them."""
        return self.lazy or bool(np.isnan(self.values).any())

    def chunks(self) -> list[slice]:
        """Return the ranges of cells that are read together."""
        if not self.lazy:
            return [slice(0, len(self.values))]
        edges = np.cumsum([0, *self.values.chunks[0]]).tolist()
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def load(self, cells: slice | None = None, values: Array | None = None) -> Record:
        """Return the record of a range of ``cells`` in memory; by default, that of all cells.

        A dask task passes the ``values`` of these cells, which it has been handed. Otherwise they
        are read here.
        """
        if cells is None:
            cells = slice(0, len(self.values))
        if values is None:
            if self.lazy:
                check_input_size(self.values[cells].size)
            values = np.asarray(self.values[cells])
        names = self.names.for_cells(cells)
        record = Record(values, names, self.seasons, self.closed, self.times, self.starts)
        if self.lazy:  # Values in memory were checked when they came in.
            record.check_finite()
        return record

    def blocks(self) -> list[Array]:
        """Return the positions of the columns in each block of a factor model."""
        size = max(_BLOCK_VALUES // self.length, _FEWEST_COLUMNS)
        width = len(self.names.variables)
        return np.split(np.arange(width), range(size, width, size))

    def for_columns(self, columns: Array) -> Self:
        """Return the record of the columns at positions ``columns``. Lazy values stay lazy."""
        values = self.values[..., as_index(columns)]
        return replace(self, values=values, names=self.names.for_columns(columns))

    def in_blocks(self) -> Self:
        """Return the record with lazy values rechunked, so that each block is one dask chunk."""
        if not self.lazy:
            return self
        widths = tuple(map(len, self.blocks()))
        return replace(self, values=rechunked(self.values, (-1, -1, widths)))

    def map_blocks(self, function: Callable[[Array, Record], Result]) -> Iterable[Result]:
        """Return ``function(columns, record)`` for each of the :meth:`blocks`, in order.

        The function gets the positions of the block's columns, and their record in memory. A lazy
        record is read only once, with a dask task for each block.
        """
        whole = self.in_blocks()
        parts = [(columns, whole.for_columns(columns)) for columns in self.blocks()]
        if not self.lazy:
            return (function(columns, part.load()) for columns, part in parts)
        dask = require("dask", "A lazy record")
        task = partial(dask.delayed(_of_block), shared(function))
        chunks = whole.values.to_delayed().ravel()
        return dask.compute(
            *(
                task(shared(part.without_lazy_values()), columns, values)
                for (columns, part), values in zip(parts, chunks)
            )
        )

    def without_lazy_values(self) -> "ChunkedRecord":
        """Return the record with None in place of lazy values, to be sent to a dask task.

        The task is handed its chunk of the values separately, and passes that to :meth:`load`.
        """
        if self.lazy:
            return replace(self, values=None)
        return self


def rechunked(values: MaybeLazy, chunks: object) -> MaybeLazy:
    """Rechunk a dask array with ordinary tasks, whose results a worker can spill to disk.

    By default, dask on a cluster would shuffle it from peer to peer, through a buffer of 1 GB.
    """
    return values.rechunk(chunks, method="tasks", block_size_limit=8 * _BLOCK_VALUES)


def shared(value: object) -> Any:
    """Put a value into a dask graph once. Otherwise each task that takes it would carry a copy."""
    dask = require("dask", "Lazy work")
    return dask.delayed(value, f"vstap-model-{uuid4().hex}", traverse=False)


def _of_block(
    function: Callable[[Array, Record], Result],
    record: ChunkedRecord,
    columns: Array,
    values: Array,
) -> Result:
    """Call ``function`` on one block, whose (1, n, columns) ``values`` dask has read."""
    with one_blas_thread():
        return function(columns, record.load(slice(0, 1), values))


@dataclass(frozen=True)
class ChunkedModel(Cached):
    """The fitted model of all cells, with training data that may be lazy.

    ``overall`` has the parameters of all cells. ``training`` is None for a model from
    ``from_spec``. If the training data is lazy, ``overall`` holds no record and so lacks its
    empirical marginals. :meth:`load` then gives the complete model of one chunk.

    ``marginal_ranges`` is (C, S, components, 2): the minimum and maximum of each marginal that
    gives only integers, and NaN for the others. A fit may supply it, to save a later pass over the
    record. For a scenario, ``origin`` is the model whose dependence it has.
    """

    overall: Model
    training: ChunkedRecord | None
    marginal_ranges: Array | None = None
    origin: "ChunkedModel | None" = None

    def chunks(self) -> list[slice]:
        """Return the ranges of cells whose record is read together."""
        if self.training is None:
            return [slice(0, 1)]
        return self.training.chunks()

    def load(self, cells: slice, values: Array | None = None) -> Model:
        """Return the model of a range of ``cells``, with their training data in memory.

        ``values`` is as in :meth:`ChunkedRecord.load`.
        """
        if self.training is None:
            return self.overall
        if not self.training.lazy and cells == slice(0, self.overall.n_cells):
            return self.overall
        return self.overall.for_cells(cells, self.training.load(cells, values))

    def blocks(self) -> list[Array]:
        """Return the positions of the columns in each block that can be drawn separately.

        Only a factor model has more than one block.
        """
        if self.training is None or not self.overall.by_columns:
            return [np.arange(self.overall.width)]
        return self.training.blocks()

    def block(self, columns: Array) -> "ChunkedModel":
        """Return the model of one of the :meth:`blocks`. The result is cached."""
        return self.remembered(("block", columns[0]), partial(self.for_columns, columns))

    def for_columns(self, columns: Array) -> "ChunkedModel":
        """Return the part of a factor model that describes the columns at positions ``columns``."""
        assert self.training is not None
        training = self.training.for_columns(columns)
        part = self.overall.for_columns(columns)
        return ChunkedModel(part if training.lazy else part.with_record(training.load()), training)

    def narrowed(self, columns: Array) -> tuple["ChunkedModel", Array]:
        """Return the smallest usable model that includes ``columns``, and their positions in it.

        A factor model is cut down to those columns. Any other model is returned whole.
        """
        if self.overall.by_columns:
            return self.for_columns(columns), np.arange(len(columns))
        return self, columns

    def in_blocks(self) -> "ChunkedModel":
        """Rechunk lazy training data by :meth:`blocks`, so that one pass reads them all."""
        if self.training is None or not self.training.lazy:
            return self
        return replace(self, training=self.training.in_blocks())

    def in_memory(self) -> "ChunkedModel":
        """Return the model with all its training data read into memory."""
        if self.training is None or not self.training.lazy:
            return self
        record = self.training.load()
        training = replace(self.training, values=record.values)
        return replace(self, overall=self.overall.with_record(record), training=training)

    def keeping(self, parts: list[Model]) -> Self:
        """Cache ``parts``, the fitted model of each block, for :meth:`block`. Returns self.

        The fit has already sorted their training values, so a draw need not do that again.
        """
        assert self.training is not None
        for columns, part in zip(self.blocks(), parts):
            training = self.training.for_columns(columns)
            self.remembered(("block", columns[0]), partial(ChunkedModel, part, training))
        return self

    def parts(self) -> Iterator[Model]:
        """Yield the model of each chunk of cells, with its training data in memory."""
        return map(self.load, self.chunks())

    @cached_property
    def feasible_bounds(self) -> Array:
        """The least and greatest correlation of each pair, (C, S, 2, K, K)."""
        check_correlations_size(self.overall, 2, "feasible_bounds_")
        return np.concatenate([feasible_bounds(part.marginals.exact) for part in self.parts()])

    def distributions(self) -> Array:
        """Return the marginal of each slot as an object, (C, S, K)."""
        found = [dist for part in self.parts() for dist in part.marginals.distributions()]
        return np.fromiter(found, object, len(found)).reshape(self.overall.marginals.shape)

    def piecewise_values(self, z: Array) -> Array:
        """Return the piecewise linear fit of each marginal at (E,) ``z``, as (C, S, E, K)."""
        fits = (part.marginals.piecewise for part in self.parts())
        return np.concatenate([fit.from_normal(z[:, None], fit.slots[:, :, None]) for fit in fits])

    def integer_ranges(self, output: OutputMethod) -> Array:
        """Return the (K, 2) range of each variable that is drawn as integers; NaN for others."""
        if not output.keeps_resolution:
            return np.full((self.overall.width, 2), np.nan)
        return self._integer_ranges

    @cached_property
    def _integer_ranges(self) -> Array:
        ranges = self.marginal_ranges
        if ranges is None:
            ranges = np.concatenate([part.marginals.integer_ranges() for part in self.parts()])
        widest = [ranges[..., 0].min(axis=(0, 1)), ranges[..., 1].max(axis=(0, 1))]
        return integer_ranges(self.overall.stages, np.column_stack(widest))
