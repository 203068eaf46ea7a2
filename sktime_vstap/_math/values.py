"""From latent series to values, through every stage that a model has."""

from functools import partial

from .cycles.warp import WarpAlong
from .model import Model
from .output.protocol import OutputMethod
from .record import Record
from .sampling import Batch, Horizon, Pieces
from .wet.amounts import WetAmountsAlong
from .wet.only_wet import OnlyWet, is_all_intermittent


class ValueMaker:
    """The stages, prepared for one draw. An ``output`` that reorders takes ``record``'s values."""

    def __init__(
        self, model: Model, output: OutputMethod, horizon: Horizon, record: Record | None
    ) -> None:
        self.converter = output.converter(model, horizon, record)
        self._adjustments: list[WetAmountsAlong | WarpAlong] = []
        wet = model.remembered("wet amounts", model.wet_amounts)
        if wet is not None and is_all_intermittent(model):
            self.converter = OnlyWet(model, wet, horizon)
        else:
            if wet is not None:
                self._adjustments.append(WetAmountsAlong(wet, horizon))
            if model.warp is not None:
                self._adjustments.append(WarpAlong(model.warp, horizon))
        self._chain = model.chain
        self._times = horizon.times

    def make(self, z: Pieces, batch: Batch) -> Pieces:
        """Turn a batch of latent series, which it may overwrite, into values."""
        # Wet steps and cycles decide which part of its marginal each z reaches.
        for adjustment in self._adjustments:
            z = adjustment.apply(z, batch)
        components = self.converter.convert(z, batch)

        # Put back the trend, and make each kind of column from its components.
        chain = self._chain.for_cells(batch.cells)
        for steps, values in components:
            yield steps, chain.restore(values, partial(self._times.elapsed, steps))
