"""The four ways from Gaussian series to values."""

from functools import lru_cache

import numpy as np

from ...exceptions import warn
from ..arrays import Array, spans, time_last
from ..correlations import normal_scores
from ..marginals.maps import REORDERING
from ..model import Model
from ..record import Record
from .gaussian import GaussianSource, Request
from .matching import Matcher
from .relaxation import Relaxation
from .reordering import Reordering
from .runner import BATCH, Pieces, Sampler, Tick
from .seeds import streams

_ACCEPTABLE_MISS = 0.005


def make_sampler(model: Model, request: Request, record: Record | None = None) -> Sampler:
    """Prepare a draw. Rank and matched reorder ``record``, by default the model's own."""
    if request.method not in REORDERING:
        return MapSampler(model, request)
    record = record or model.record
    assert record is not None
    return (RankSampler if request.method == "rank" else MatchedSampler)(model, request, record)


class MapSampler(Sampler):
    """Methods "quantile" and "piecewise": each z goes through its marginal map."""

    def __init__(self, model: Model, request: Request) -> None:
        self._source, self._seasons = GaussianSource(model, request), request.seasons
        self._marginals = model.maps.of(request.method)
        self._lookup = model.maps.lookup(request.method)
        self._slots = self._marginals.grid
        self._offsets = lru_cache(2)(self._stationary_offsets)
        self.fewest = self._source.fewest

    def _stationary_offsets(self, steps: int) -> Array:
        assert self._lookup is not None
        return self._lookup.offsets(self._slots[0].repeat(steps, axis=0))

    def pieces(self, realizations: range, cells: slice, tick: Tick) -> Pieces:
        """Generate some realizations of some cells."""
        for steps, z in self._source.pieces(realizations, cells):
            slots = self._slots[cells]
            if self._seasons is not None:
                slots = slots[:, self._seasons[steps]]
            if self._lookup is None:
                yield steps, self._marginals.from_normal(z, slots)
                continue
            stationary = self._seasons is None
            offsets = self._offsets(z.shape[2]) if stationary else self._lookup.offsets(slots)
            if z.size <= BATCH:
                yield steps, self._lookup.from_normal(z, offsets)
                continue
            # A thread's batch is too large for the cache that it shares with the others.
            for rows in spans(len(z), max(1, BATCH // z[0].size)):
                z[rows] = self._lookup.from_normal(z[rows], offsets)
            yield steps, z

    def warn(self) -> None:
        """Tell of history that the marginals do not cover."""
        self._source.findings.warn()


class RankSampler(Sampler):
    """Method "rank": the record's values in the rank order of z."""

    def __init__(self, model: Model, request: Request, record: Record) -> None:
        self._source, self._length = GaussianSource(model, request), request.length
        self._values = Reordering.of(time_last(record.values), record.seasons)
        self.fewest = self._source.fewest if record.values.size < 2**18 else 1

    def pieces(self, realizations: range, cells: slice, tick: Tick) -> Pieces:
        """Generate some realizations of some cells."""
        values = self._values.take(cells)
        z = np.empty((len(realizations), *values.ordered.shape))
        for steps, piece in self._source.pieces(realizations, cells):
            z[..., steps] = piece.mT
            tick(0)
        yield slice(0, self._length), values(self._keys(z, realizations, cells, tick)).mT

    def _keys(self, z: Array, realizations: range, cells: slice, tick: Tick) -> Array:
        return z


class MatchedSampler(RankSampler):
    """Method "matched": as "rank", then reordered further to the record's correlations."""

    def __init__(self, model: Model, request: Request, record: Record) -> None:
        super().__init__(model, request, record)
        self._record, self._var, self._seed = record, model.var, request.seed
        self._prepared = lru_cache(256)(self._prepare)
        self._misses: list[Array] = []

    def _prepare(self, cell: int) -> tuple[Relaxation, Matcher]:
        record, var = (
            self._record.part(slice(cell, cell + 1)),
            self._var.take(slice(cell, cell + 1)),
        )
        return Relaxation(record, var), Matcher(record, var.order)

    def _keys(self, z: Array, realizations: range, cells: slice, tick: Tick) -> Array:
        for at, cell in enumerate(range(cells.start, cells.stop)):
            relax, match = self._prepared(cell)
            own = self._record.names.first_cell + cell
            generators = streams(self._seed, realizations, range(own, own + 1), purpose=1)
            start = z[:, at]
            if relax.needed:
                # Matching first leaves little for the last pass to move, and so to bend again.
                start = relax(normal_scores(match(start, tick)[0]), generators)
            z[:, at], misses = match(start, tick)
            self._misses.append(misses)
        return z

    def warn(self) -> None:
        """Tell of realizations that did not converge."""
        misses = np.concatenate(self._misses) if self._misses else np.zeros(1)
        if misses.max() > _ACCEPTABLE_MISS:
            warn(
                f"method='matched' could not reach the record's correlations in "
                f"{np.sum(misses > _ACCEPTABLE_MISS)} of {len(misses)} realizations: they miss by "
                f"up to {misses.max():.4f} RMS. The record is short or spiky for so many "
                "correlations; lower order, or use fewer variables or a longer record."
            )
