"""The record's own values, in the rank order of z."""

import numpy as np

from ..arrays import Array, time_last
from ..marginals.fitted import FittedMarginals
from ..marginals.quantile_maps import QuantileMaps
from ..model import Model
from ..record import Record
from ..reordering.ranks import Reordering
from ..sampling import Batch, Horizon, Pieces
from .protocol import Converter, OutputMethod

#: Reordering holds whole series, so a batch is not made larger than this many values: 32 MB.
_MOST_VALUES = 2**22


class RankOutput(OutputMethod):
    """The largest value goes where z is largest, and so on, within each phase."""

    reorders = True

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the record's step functions."""
        return marginals.exact.stepwise

    def converter(self, model: Model, horizon: Horizon, record: Record | None) -> Converter:
        """Prepare to reorder ``record``."""
        assert record is not None
        return RankConverter(record)


class RankConverter(Converter):
    """Reorders a record by keys, which here are the Gaussian series themselves."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._reordering = Reordering.of(time_last(record.values), record.phases)

    def batch_floor(self, wanted: int) -> int:
        """Take fewer realizations of a large record."""
        return int(np.clip(_MOST_VALUES // self._record.values.size, 1, wanted))

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        """Collect whole Gaussian series, and yield the values in one piece."""
        reordering = self._reordering.for_cells(batch.cells)
        series = np.empty((batch.n_realizations, *reordering.ordered.shape))
        for steps, piece in z:
            series[..., steps] = piece.mT
            batch.checkpoint()
        yield slice(0, self._record.length), reordering(self.keys(series, batch)).mT

    def keys(self, z: Array, batch: Batch) -> Array:
        """Return the (M, C, K, n) series whose rank order the values take."""
        return z
