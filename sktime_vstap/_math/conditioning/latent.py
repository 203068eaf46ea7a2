"""The latent series behind known values, and the process that suits drawing them."""

from dataclasses import replace
from functools import partial
from itertools import count, product
from math import ceil
from typing import NamedTuple

import numpy as np

from ..correlation.measures import MEASURES
from ..data.messages import Warnings
from ..data.record import Record
from ..draws import Batch, Horizon, Pieces, whole
from ..model import Model
from ..numerics.arrays import Array
from ..numerics.normal import moments_between
from ..posteriors.gaussian import FAR, NARROW
from ..processes.base import Known, Process
from ..simulate import Simulator
from ..stages.base import Stages
from ..stages.direction import RADIUS, Direction

#: Innovations should have a variance of 1. With this one, a 90% interval covers only 82%. So many
#: steps give it to within 2%.
_MOST_VARIANCE = 1.5
_CHECKED_STEPS = 4096
#: Each round of EM leaves about the share of the error that is hidden in gaps and ties. It goes on
#: until this share is left, within the rounds below.
_LEFT = 0.005
_FEWEST_ROUNDS = 3
_MOST_ROUNDS = 8
#: It starts from a process in which no relation leaves less variance than this. One that is exact
#: by accident would else be drawn into the gaps, and so confirm itself.
_FIRST_FLOOR = 0.01
#: It looks at so many steps at most, 180 years of days, and at fewer if the band of the values that
#: it draws would pass so many entries, 130 MB.
_MOST_STEPS = 2**16
_MOST_ENTRIES = 2**24
#: The length of a direction's vector is tried anew so many times, by a factor with this spread of
#: its logarithm. That is about the spread that the logarithm has, so half the tries are taken.
_LENGTH_SWEEPS = 10
_LENGTH_STEP = 0.7


class LatentGiven:
    """Draws whole latent series within what is ``known`` of a horizon, or freely for None."""

    fewest_realizations = 1

    def __init__(self, model: Model, horizon: Horizon, known: Known | None) -> None:
        self.sampler = model.innovations.drive(model.process, horizon, known)
        self._length = horizon.length
        self._rings = []
        if known is not None:
            self._is_known = ~np.isnan(known.low[:, known.n_past :])
            rings = (stage.ring for stage in model.stages.all_of(Direction))
            self._rings = [ring for ring in rings if self._is_known[..., ring].any()]
        if self._rings:
            assert horizon.given is not None
            self._free = model.innovations.drive(model.process, horizon, None)
            self._centres = _latent_at_zero(model, horizon.given)

    def generate(self, batch: Batch) -> Pieces:
        """Generate z, in one piece."""
        z = whole(self.sampler.generate(batch))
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
        free = whole(self._free.generate(replace(batch, noise=batch.noise.independent())))
        changes = np.zeros(z.shape)
        for ring in self._rings:
            lengths = np.linalg.norm((free - centres)[..., ring], axis=-1, keepdims=True)
            changes[..., ring] = (lengths / RADIUS - 1) * (z - centres)[..., ring]
        changes *= self._is_known[batch.cells]
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            z[:, position] += self.sampler.given(cell).carried(changes[:, position])


class _LatentOfRecord(LatentGiven):
    """Also makes the vectors of directions long where they last, and short where they turn.

    Without that, a process that is fitted to them would turn too often.
    """

    def __init__(self, model: Model, horizon: Horizon, known: Known) -> None:
        super().__init__(model, horizon, known)
        self._process = model.process
        self._seasons = known.seasons

    def _vary_lengths(self, z: Array, batch: Batch) -> None:
        """Apply Metropolis' rule to ``log r``, whose density is ``r^2 exp(-|e|^2 / 2)``."""
        super()._vary_lengths(z, batch)
        whitened = partial(self._process.for_cells(batch.cells).whitened, seasons=self._seasons)
        centres = self._centres[batch.cells]
        # Steps so far apart change different innovations, and are tried at once.
        spacing = self._process.order + 3
        squares = np.array([np.square(whitened(own)).sum(axis=2) for own in z])
        for _, ring, first in product(range(_LENGTH_SWEEPS), self._rings, range(1, spacing + 1)):
            steps = np.arange(first, self._length, spacing)
            at = np.s_[:, steps[:, None], ring]
            log_factors = _LENGTH_STEP * batch.noise.normals(len(steps))
            log_uniforms = np.log1p(-batch.noise.uniforms(len(steps)))
            for own, before, log_factor, log_uniform in zip(z, squares, log_factors, log_uniforms):
                tried = own.copy()
                tried[at] += np.expm1(log_factor)[..., None] * (own - centres)[at]
                rises = np.square(whitened(tried)).sum(axis=2) - before
                log_odds = 2 * log_factor - np.add.reduceat(rises, steps - 1, axis=1) / 2
                is_taken = log_uniform < log_odds
                own[at] = np.where(is_taken[..., None], tried[at], own[at])
                sizes = np.diff(steps - 1, append=self._length)
                before[:, first - 1 :] += rises[:, first - 1 :] * is_taken.repeat(sizes, axis=1)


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


def conditioning_process(model: Model, record: Record, simulator: Simulator) -> Process:
    """Return the process for every draw from known values, given the training data.

    That is the model's own process, unless it is suspect. Correlations that were solved for one by
    one disagree a little, which is harmless in a free draw. But where variables are closely
    related, and above all after a repair, they imply tight linear relations that the record does
    not have, and a conditional draw would enforce these. The process is then refitted to the
    record's own latent series, whose sample correlations agree with one another.
    """
    # The fit of other innovations has refitted it, and random effects are shrunk in their fit.
    if not model.innovations.is_gaussian or model.process.has_entities:
        return model.process
    has_gaps = np.isnan(record.values[:, record.is_open]).any()
    # With gaps, the normal scores' own correlations rest on different steps, and so disagree too.
    has_uneven_scores = has_gaps and model.measure == MEASURES["normal_scores"]
    is_suspect = model.process.is_approximate or has_uneven_scores
    if is_suspect or _is_overconfident(model, record.first(_CHECKED_STEPS), simulator):
        part = affordable_part(model, record)
        if part.steps_per_season >= model.process.fewest_steps:
            return refitted(model, part, simulator).process
    return model.process


def _is_overconfident(model: Model, record: Record, simulator: Simulator) -> bool:
    """Tell whether the record's own innovations are plainly larger than the process expects."""
    record = affordable_part(model, record)
    z = drawn_within(model, record, _known_of(model, record), simulator, trial=0)
    innovations = model.process.whitened(z, record.seasons.of_step)
    return bool(np.square(innovations).mean(axis=1).max() > _MOST_VARIANCE)


def affordable_part(model: Model, record: Record) -> Record:
    """Return as much of the start of a record as its latent series can be drawn for."""
    record = record.first(_MOST_STEPS)
    return record.first(int(record.length / max(_cost(model, record), 1)))


def affordable_order(model: Model, record: Record, wanted: int) -> int:
    """Lower the ``wanted`` order of a VAR, to 1 at least, until that part is not cut for it."""
    cost_per_lag = _cost(model, record.first(_MOST_STEPS)) / (model.process.order + 1)
    while wanted > 1 and (wanted + 1) * cost_per_lag > 1:
        wanted -= 1
    return wanted


def _cost(model: Model, record: Record) -> float:
    """Return the entries of the band that draws the latent series, over the most it may have."""
    known = _known_of(model, record)
    drawn = np.mean(~(known.high - known.low <= NARROW))
    return record.length * model.process.band_entries(float(drawn)) / _MOST_ENTRIES


class Refit(NamedTuple):
    """A ``process``, and the (C, n, components) ``series`` behind a record that it is fitted to."""

    process: Process
    series: Array


def refitted(model: Model, record: Record, simulator: Simulator) -> Refit:
    """Fit the process to the latent series of a record, by stochastic EM.

    Each round draws the series in the gaps and within the ties, going on from the last draw, and
    fits the process to it. Neighbouring steps tell most about a tied value, so the rounds use a
    process of short memory, which is far quicker. A long memory takes further rounds only for gaps.
    """
    known = _known_of(model, record)
    trials = count()

    def redrawn(process: Process, z: Array) -> Array:
        tried = replace(model, process=process)
        return drawn_within(tried, record, replace(known, start=z), simulator, next(trials))

    def after_rounds(process: Process, z: Array, n_rounds: int) -> Refit:
        for _ in range(n_rounds):
            z = redrawn(process, z)
            process = process.refitted(z, record.seasons)
        return Refit(process, z)

    # The chain starts from the mean of each interval, which one draw without a fit roughens.
    first = model.process.short_memory().loosened(_FIRST_FLOOR)
    means, _ = moments_between(np.fmax(known.low - NARROW, -FAR), np.fmin(known.high + NARROW, FAR))
    n_rounds = max(_rounds_for(known.is_hidden), _FEWEST_ROUNDS)
    short = after_rounds(first, redrawn(first, means), n_rounds)
    if not model.process.has_memory:
        return short
    long = model.process.refitted(short.series, record.seasons)
    return after_rounds(long, short.series, _rounds_for(np.isnan(record.values)) - 1)


def _rounds_for(is_hidden: Array) -> int:
    """Return the rounds of EM that leave ``_LEFT`` of the error, given a mask of hidden values."""
    share = np.clip(is_hidden.mean(), _LEFT, 1 - _LEFT)
    return min(ceil(np.log(_LEFT) / np.log(share)), _MOST_ROUNDS)


def drawn_within(
    model: Model, record: Record, known: Known, simulator: Simulator, trial: int
) -> Array:
    """Return one draw of the (C, n, components) latent series of a record, within ``known``."""
    horizon = replace(Horizon.of(record), given=record)
    (z,) = next(simulator(_LatentOfRecord(model, horizon, known), known.low.shape, 1, trial))
    return z


def _known_of(model: Model, record: Record) -> Known:
    known = model.known(None, record, Warnings())
    assert known is not None
    return known
