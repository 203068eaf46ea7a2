"""The latent series behind known values, and the process that suits drawing them."""

from dataclasses import replace

import numpy as np

from .correlation.measures import MEASURES
from .data.messages import Warnings
from .data.record import Record
from .data.seasons import StepSeasons
from .draws import Batch, Horizon, Pieces
from .model import Model
from .numerics.arrays import Array
from .processes.base import Known, Process
from .simulate import Simulator
from .stages.base import Stages
from .stages.circular import RADIUS, Direction

#: Each round of EM leaves about the share of the error that is hidden in gaps and ties. It goes on
#: until this share is left, within the rounds below.
_LEFT = 0.005
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 8
#: It starts from a process in which no relation leaves less variance than this. One that is exact
#: by accident would else be drawn into the gaps, and so confirm itself.
_FIRST_FLOOR = 0.01
#: It looks at so many steps at most, 90 years of days, and at fewer if its band would pass so many
#: entries, 130 MB.
_MOST_STEPS = 2**15
_MOST_ENTRIES = 2**24
#: A value counts as hidden if its interval of z is wider than this.
_TIED = 0.25


class LatentGiven:
    """Draws whole latent series over a horizon that has ``given``, within what is ``known``."""

    fewest_realizations = 1

    def __init__(self, model: Model, horizon: Horizon, known: Known) -> None:
        self.sampler = model.process.sampler(horizon, known, model.innovations)
        self._length = horizon.length
        self._is_known = ~np.isnan(known.low[:, known.n_past :])
        self._rings = [
            stage.ring
            for stage in model.stages.all_of(Direction)
            if self._is_known[..., stage.ring].any()
        ]
        if self._rings:
            assert horizon.given is not None
            self._free = model.process.sampler(horizon, None, model.innovations)
            self._centres = _latent_at_zero(model, horizon.given)

    def generate(self, batch: Batch) -> Pieces:
        """Generate z, in one piece."""
        z = _whole(self.sampler.generate(batch))
        if self._rings:
            self._vary_lengths(z, batch)
        yield slice(0, self._length), z

    def warn(self) -> None:
        """Say nothing."""

    def _vary_lengths(self, z: Array, batch: Batch) -> None:
        """Give each known direction's vector the length that it has in a free draw.

        A direction says nothing of that length. Short vectors turn fast, so with one length for
        all, the directions between the known ones would be too sure.
        """
        centres = self._centres[batch.cells]
        free = _whole(self._free.generate(replace(batch, noise=batch.noise.independent())))
        changes = np.zeros(z.shape)
        for ring in self._rings:
            lengths = np.linalg.norm((free - centres)[..., ring], axis=-1, keepdims=True)
            changes[..., ring] = (lengths / RADIUS - 1) * (z - centres)[..., ring]
        changes *= self._is_known[batch.cells]
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            z[:, position] += self.sampler.given(cell).carried(changes[:, position])


def _whole(pieces: Pieces) -> Array:
    return np.concatenate([piece for _, piece in pieces], axis=2)


def _latent_at_zero(model: Model, like: Record) -> Array:
    """Return the (C, n, components) z at which the vectors of the directions are zero."""
    in_order = model.stages.in_order
    last = max(number for number, stage in enumerate(in_order) if isinstance(stage, Direction))
    rings = [k for stage in model.stages.all_of(Direction) for k in stage.ring]
    values = np.full((model.n_cells, like.length, max(rings) + 1), np.nan)
    values[..., rings] = 0
    zeros = replace(
        like, values=values, names=replace(like.names, variables=(None,) * len(values.T))
    )
    later = Stages(in_order[last + 1 :], zeros.width)
    return np.nan_to_num(later.inverse(zeros, "given", Warnings())[0])


def suited_to_given_values(model: Model, record: Record, simulator: Simulator) -> Process:
    """Refit the latent process to the training data, by stochastic EM, if it needs that.

    Correlations that were solved for one by one disagree a little. That is harmless in a free draw.
    But where variables are closely related, and above all after a repair, it leaves relations that
    the record does not have, and a conditional draw takes them at their word. The sample
    correlations of the record's own latent series agree with one another.
    """
    has_gaps = np.isnan(record.values[:, record.is_open]).any()
    # With gaps, the normal scores' own correlations rest on different steps, and so disagree too.
    if not (model.process.repair or (has_gaps and model.measure == MEASURES["normal_scores"])):
        return model.process

    per_step = (model.process.order + 1) * model.n_components**2
    length = min(record.length, _MOST_STEPS, _MOST_ENTRIES // per_step)
    seasons = StepSeasons(record.seasons.of_step[:length], record.seasons.order)
    record = replace(record, values=record.values[:, :length], seasons=seasons, closed=None)
    known = model.known(None, record, Warnings())
    assert known is not None
    if length < per_step / model.n_components:  # Too few steps for correlations of their own.
        return model.process
    hidden = np.clip(1 - np.mean(known.high - known.low < _TIED), _LEFT, 1 - _LEFT)
    rounds = int(np.clip(np.ceil(np.log(_LEFT) / np.log(hidden)), _FEWEST_ROUNDS, _MOST_ROUNDS))

    horizon = Horizon(length, seasons, record.times, given=record)
    process = model.process.loosened(_FIRST_FLOOR)
    for trial in range(rounds):
        sampler = LatentGiven(replace(model, process=process), horizon, known)
        (z,) = next(simulator(sampler, known.low.shape, 1, trial))
        process = process.refitted(z, seasons)
    return process
