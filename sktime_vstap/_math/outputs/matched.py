"""The record's own values, reordered until each realization has the record's correlations."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ...exceptions import warn
from ..correlation.duplicates import Duplicates
from ..data.messages import any_of
from ..data.record import Record
from ..draws import Batch, Forward
from ..marginals.fitted import FittedMarginals
from ..numerics.arrays import Array, spans
from .base import Draw, OutputMethod
from .matching import Matcher, MatchTarget, SpectralMatcher, VARMatcher
from .rank import RankConverter, RankOutput
from .relaxation import Relaxation

#: The number of cells whose tools are cached. A batch has no more cells than this, so each is
#: prepared once for all its realizations.
_CELLS_KEPT = 256
#: The number of values that are matched together: 4 MB.
_VALUES_AT_ONCE = 2**19

_Tools = tuple[Relaxation | None, Matcher]


class MatchedOutput(RankOutput):
    """Starts from the order of :class:`RankOutput`, and reorders until the correlations match."""

    matches_target = True

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Prepare to reorder the record."""
        assert draw.record is not None
        if draw.record.length < draw.process.max_lag + 2:
            return RankConverter(draw.record)  # Too short to have correlations to match.
        return _MatchingConverter(draw, draw.record, is_training=draw.record is marginals.record)

    def unmatched(self) -> OutputMethod:
        """Return the method that matching starts from."""
        return RankOutput()


class _MatchingConverter(RankConverter):
    """Reorders ``record`` by keys that are matched to its correlations, and collects the errors.

    If it ``is_training`` data of one cell, its tools are cached on the process for later draws.
    """

    def __init__(self, draw: Draw, record: Record, is_training: bool) -> None:
        super().__init__(record)
        self._process = draw.process
        self._measure = draw.measure
        self._tools_for: Callable[[int], _Tools] = lru_cache(_CELLS_KEPT)(self._make_tools)
        if is_training and len(record.values) == 1:
            # A hypothesis test draws from one model many times, and preparing the tools takes as
            # long as one realization.
            tools = draw.process.remembered("matching", partial(self._make_tools, 0))
            self._tools_for = lambda cell: tools
        self._errors: list[float] = []
        self._failures: list[bool] = []

    def _make_tools(self, cell: int) -> _Tools:
        """Return one cell's relaxation, or None for a measure of ranks, and its matcher."""
        cells = slice(cell, cell + 1)
        process = self._process.for_cells(cells)
        record = self._measure.of_record(self._record.for_cells(cells))
        target = MatchTarget(record, process.max_lag)
        matcher: Matcher = SpectralMatcher(target) if process.has_memory else VARMatcher(target)
        if not self._measure.depends_on_values:
            return None, matcher  # Scores of ranks have no sampling bumps for relaxation to treat.
        aimed_at = process.target_correlations()
        assert aimed_at is not None
        duplicates = Duplicates.find(aimed_at)
        gaussian = duplicates.set_apart(process.correlations_to(process.order))
        return Relaxation(record, gaussian[0]), matcher

    def keys(self, z: Array, batch: Batch) -> Array:
        """Overwrite (M, C, K, n) Gaussian series with keys whose rank order matches the record."""
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            relaxation, matcher = self._tools_for(cell)
            # Large realizations are matched one at a time, so that they stay in the cache.
            for block in spans(len(z), max(1, _VALUES_AT_ONCE // z[0, 0].size)):
                start = z[block, position]
                if relaxation is not None and relaxation.needed:
                    # Matching roughly before relaxation leaves little for the final matching to
                    # change, and so little of the relaxation for it to undo.
                    keys = matcher.match(start, batch.checkpoint, roughly=True).keys
                    noise = batch.noise.for_cell(position).independent().for_realizations(block)
                    start = relaxation.relax(keys, noise)
                matched = matcher.match(start, batch.checkpoint)
                z[block, position] = matched.keys
                self._errors.extend(matched.errors)
                self._failures.extend(matched.errors > matcher.acceptable_error)
        return z

    def warn(self) -> None:
        """Warn if any realization so far has more than the matcher's acceptable error."""
        errors = np.array(self._errors)
        failures = sum(self._failures)
        if failures:
            remedy = any_of(
                {
                    "lower memory": self._process.has_memory,
                    "lower order": self._process.order > 0 and not self._process.has_memory,
                    "use fewer variables": self._record.width > 1,
                    "use a longer record": True,
                }
            )
            warn(
                f"method='matched' could not reach the record's correlations in "
                f"{failures} of {len(errors)} realizations: their RMS error is "
                f"up to {errors.max():.4f}. The record is too short or spiky for this "
                f"number of correlations. {remedy}"
            )
