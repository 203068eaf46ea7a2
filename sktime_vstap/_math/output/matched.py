"""The record's own values, reordered until each realization has the record's correlations."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ...exceptions import warn
from ..arrays import Array, spans
from ..findings import any_of
from ..model import Model
from ..record import Record
from ..reordering.matching import VARMatcher
from ..reordering.relaxation import Relaxation
from ..reordering.spectral import SpectralMatcher
from ..reordering.target import Matcher, MatchTarget
from ..sampling import Batch, Horizon
from .protocol import Converter, OutputMethod
from .rank import RankConverter, RankOutput

#: A batch has at most this many cells, so that each is prepared once for all its realizations.
_CELLS_KEPT = 256
#: The values that are matched together: 4 MB.
_VALUES_AT_ONCE = 2**19

_Tools = tuple[Relaxation | None, Matcher]


class MatchedOutput(RankOutput):
    """Starts as :class:`RankOutput` does, and goes on reordering."""

    matches_target = True

    def converter(self, model: Model, horizon: Horizon, record: Record | None) -> Converter:
        """Prepare to reorder ``record``."""
        assert record is not None
        if record.length < model.max_lag + 2:
            return RankConverter(record)  # So few rows have no lagged correlations to match.
        return _MatchingConverter(model, record)

    def unmatched(self) -> OutputMethod:
        """Return the method that matching starts from."""
        return RankOutput()


class _MatchingConverter(RankConverter):
    def __init__(self, model: Model, record: Record) -> None:
        super().__init__(record)
        self._model = model
        self._tools_for: Callable[[int], _Tools] = lru_cache(_CELLS_KEPT)(self._make_tools)
        if record is model.record and model.n_cells == 1:
            # A test draws from one model many times, and preparing takes as long as a realization.
            tools = model.remembered("matching", partial(self._make_tools, 0))
            self._tools_for = lambda cell: tools
        self._misses: list[float] = []
        self._failures: list[bool] = []

    def _make_tools(self, cell: int) -> _Tools:
        model = self._model
        cells = slice(cell, cell + 1)
        record = model.measure.of_record(self._record.for_cells(cells))
        target = MatchTarget(record, model.max_lag)
        matcher: Matcher = SpectralMatcher(target) if model.has_memory else VARMatcher(target)
        if not model.measure.depends_on_values:
            return None, matcher  # Scores have none of the bumps that relaxation is for.
        latent = model.latent.for_cells(cells)
        gaussian = latent.duplicates.set_apart(latent.correlations_to(model.order))
        return Relaxation(record, gaussian[0]), matcher

    def keys(self, z: Array, batch: Batch) -> Array:
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            relaxation, matcher = self._tools_for(cell)
            # Large realizations go one by one, and so stay in the cache.
            for some in spans(len(z), max(1, _VALUES_AT_ONCE // z[0, 0].size)):
                start = z[some, position]
                if relaxation is not None and relaxation.needed:
                    # Matching first leaves little for the last pass to move, and so to bend again.
                    keys = matcher.match(start, batch.checkpoint, roughly=True).keys
                    noise = batch.noise.for_cell(position).independent().for_realizations(some)
                    start = relaxation.relax(keys, noise)
                matched = matcher.match(start, batch.checkpoint)
                z[some, position] = matched.keys
                self._misses.extend(matched.misses)
                self._failures.extend(matched.misses > matcher.acceptable_miss)
        return z

    def warn(self) -> None:
        misses = np.array(self._misses)
        failures = sum(self._failures)
        if failures:
            remedy = any_of(
                {
                    "lower memory": self._model.has_memory,
                    "lower order": self._model.order > 0 and not self._model.has_memory,
                    "use fewer variables": self._model.width > 1,
                    "use a longer record": True,
                }
            )
            warn(
                f"method='matched' could not reach the record's correlations in "
                f"{failures} of {len(misses)} realizations: they miss by "
                f"up to {misses.max():.4f} RMS. The record is short or spiky for so many "
                f"correlations. {remedy}"
            )
