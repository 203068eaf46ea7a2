"""From known values to intervals of the latent series, back through every stage of a draw."""

import numpy as np

from ..arrays import Array
from ..findings import Findings
from ..latent.protocol import Known
from ..marginals.inverse import FARTHEST, latent_intervals
from ..model import Model
from ..record import Record


def known_of(
    model: Model, history: Record | None, given: Record | None, findings: Findings
) -> Known | None:
    """Return what a history, and values over the steps of a draw, say of the latent series."""
    parts = {"history": history, "given": given}
    records = {name: record for name, record in parts.items() if record is not None}
    if not records:
        return None
    bounds = [intervals_of(model, record, name, findings) for name, record in records.items()]
    low, high = model.latent.duplicates.onto_sources(*np.concatenate(bounds, axis=2))
    phases = np.concatenate([record.phases.of_step for record in records.values()])
    return Known(low, high, phases, n_past=0 if history is None else history.length)


def intervals_of(model: Model, record: Record, argument: str, findings: Findings) -> Array:
    """Return the lower and the upper bounds of z, as (2, C, n, K)."""
    components = model.chain.remove(record)
    bounds = np.array(latent_intervals(components, model.marginals, argument, findings))
    steps = slice(0, record.length)
    if model.warp is not None:
        positions = record.times.positions(steps)
        bounds = np.array([model.warp.to_latent(each, positions) for each in bounds])
        bounds = bounds.clip(-FARTHEST, FARTHEST)
    wet = model.wet_amounts()
    if wet is not None:
        selection = wet.selection(slice(0, model.n_cells), steps, record.phases, record.times)
        for each in bounds:
            each[..., wet.pairs.amounts] = selection.to_latent(each[..., wet.pairs.amounts])
    return bounds
