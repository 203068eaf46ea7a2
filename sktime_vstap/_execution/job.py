"""A draw that is fully decided, of which any realizations and cells can be carried out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._math.arrays import Array
from .._math.conditioning.sampler import ConditionedSampler
from .._math.output.protocol import OutputMethod
from .._math.sampling import Horizon, Sampler
from .._math.steps import ModelSampler
from .batches import Seeding, fill
from .chunks import ChunkedModel, ChunkedRecord
from .memory import allocate
from .progress import progress
from .simulation import fixed_simulator
from .system import one_blas_thread


class PreparedCells(NamedTuple):
    """The sampler of some cells, and where their output is to have gaps, if anywhere."""

    sampler: Sampler
    gaps: Array | None

    def finish(self, out: Array) -> None:
        """Blank the gaps in what the sampler has drawn, and give its warnings."""
        if self.gaps is not None:
            out[:, self.gaps] = np.nan
        self.sampler.warn()


@dataclass(frozen=True)
class SamplingJob:
    """What to draw from a model, and how.

    ``template`` is the X of ``transform``. The output has its gaps and, if the method reorders,
    its values.
    """

    model: ChunkedModel
    output: OutputMethod
    horizon: Horizon
    seeding: Seeding
    dtype: np.dtype
    template: ChunkedRecord | None = None

    def shape(self, count: int) -> tuple[int, int, int, int]:
        """Return the shape of ``count`` realizations."""
        return count, self.model.overall.n_cells, self.horizon.length, self.model.overall.width

    def run(self, count: int, threads: int = 1, verbose: int = 0, first: int = 0) -> Array:
        """Draw ``count`` realizations into memory, from number ``first`` on."""
        remedy = "Use sample_lazy to write it in chunks, or stream for one long series."
        out = allocate(self.shape(count), self.dtype, remedy)
        with progress(verbose, out.size, "sample", "value") as advance:
            for cells in self.model.chunks():
                prepared = self.prepare(cells)
                seeding = self.seeding.starting_at(first, cells.start)
                fill(out[:, cells], prepared.sampler, seeding, threads, advance)
                prepared.finish(out[:, cells])
        return out

    def prepare(
        self, cells: slice, training: Array | None = None, template: Array | None = None
    ) -> PreparedCells:
        """Prepare some cells, given their values in the two records if these are at hand."""
        model = self.model.load(cells, training)
        horizon = self.horizon.for_cells(cells)
        record = model.record
        gaps = None
        if self.template is not None:
            record = self.template.load(cells, template)
            if np.isnan(record.values).any():
                gaps = np.isnan(record.values)
        with one_blas_thread():
            if horizon.given is not None:
                sampler = ConditionedSampler(model, self.output, horizon)
                if horizon.totals is not None and self.model.training is not None:
                    record = self.model.training.load(cells, training)
                    sampler.learn_contrasts(
                        model, self.output, horizon, record, fixed_simulator(cells)
                    )
                return PreparedCells(sampler, None)
            return PreparedCells(ModelSampler(model, self.output, horizon, record), gaps)
