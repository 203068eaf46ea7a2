"""The two latent series of an intermittent variable: z for whether it is wet, u for how much.

Large amounts fall in the midst of wet spells and wet areas, and small ones at their edges. So u is
``gamma z + sqrt(1 - gamma^2) e``, where e is independent of every z at every lag. The correlations
of z give the record's wet and dry sequence, and those of e are left to give its values theirs.

Wet steps then select high values of u. This stage makes them standard normal again.
"""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Self, cast

import numpy as np
from scipy.special import ndtr, ndtri

from ...correlation.entries import Entries, EntryPsi
from ...data.messages import Warnings
from ...data.record import Record, rank_shares
from ...draws import Batch, Forward, Horizon, Picked, Pieces, Pointwise
from ...numerics.arrays import Array, as_index, cached_by_slices
from ...outputs.base import Draw
from ...processes.base import Process
from ..base import Fitting, Intervals, Stages
from ..marginal import Marginals
from ..measured import ChangesCorrelations, Measured
from ..seasonality import Seasonality, seasonality_of
from .selection import Selection
from .split import WetAndAmount, WetPairs
from .wet_psi import WetPsi

#: The pieces whose selection is kept for the next batch.
_PIECES_KEPT = 64


@dataclass(frozen=True)
class WetAmounts(ChangesCorrelations):
    """``gamma`` of each amount, and the score above which it is wet. Both are (C, S, amounts).

    The z at which that score is reached changes with time as the ``marginals`` do.
    """

    pairs: WetPairs
    gamma: Array
    wet_score: Array
    marginals: Seasonality

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Follow the earlier stages. Gamma is fitted with psi, and read from the process."""
        return cls.after(fitting.earlier)

    @classmethod
    def after(cls, earlier: Stages) -> list[Self]:
        """Return the stage for the intermittent variables, if there are any, with a gamma of 0."""
        (marginals,) = earlier.all_of(Marginals)
        stages = []
        for split in earlier.all_of(WetAndAmount):
            pairs = split.wet_pairs
            share = marginals.fitted.exact.moments().mean[..., pairs.indicators].clip(0, 1)
            stages.append(cls(pairs, np.zeros(share.shape), -ndtri(share), seasonality_of(earlier)))
        return stages

    def with_process(self, process: Process) -> Self:
        """Read gamma, the correlation of u with z, so that it holds after a repair."""
        cell, season, pair = np.indices(self.gamma.shape).reshape(3, -1)
        amount, indicator = np.array(self.pairs)[:, pair]
        order = process.season_order
        entries = Entries(cell, order.own(season), np.zeros_like(cell), amount, indicator, order)
        return replace(self, gamma=process.correlations(entries).reshape(self.gamma.shape))

    def forward(self, draw: Draw) -> Forward:
        """Prepare the selection along the horizon."""
        return _Unselecting(self, draw.horizon)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Turn the scores of the amounts into u."""
        selection = self.selection(known.record.seasons.of_step, known.record.positions())
        bounds = known.bounds.copy()
        for each in bounds:
            each[..., self.pairs.amounts] = selection.to_latent(each[..., self.pairs.amounts])
        return known._replace(bounds=bounds)

    def psi(self, earlier: EntryPsi, measured: Measured) -> EntryPsi:
        """Add the entries of the amounts."""
        return WetPsi(earlier, self.pairs, measured)

    def without_dry_amounts(self, scores: Record) -> Record:
        """Blank the amounts at the dry steps of scores, which need not be normal."""
        shares = scores.seasons.within_each(
            rank_shares, scores.values[..., self.pairs.indicators].mT
        )
        is_wet = shares.mT > ndtr(self.wet_score)[:, scores.seasons.of_step]
        values = scores.values.copy()
        values[..., self.pairs.amounts] = np.where(is_wet, values[..., self.pairs.amounts], np.nan)
        return replace(scores, values=values)

    def selection(self, seasons: Array, positions: Array) -> Selection:
        """Return the selection of (C, steps, amounts) values, given the time of each step."""
        thresholds, which = self.marginals.thresholds(
            self.wet_score, self.pairs.indicators, seasons, positions
        )
        # Even one time is laid along the steps, since broadcasting a short row is slow.
        return Selection.of(self.gamma, thresholds).picked(lambda each: each.take(which, axis=1))


class _Unselecting(Forward):
    """Makes the latent series of the amounts standard normal at wet steps."""

    def __init__(self, stage: WetAmounts, horizon: Horizon) -> None:
        self.pairs = stage.pairs

        def along(cells: slice, steps: slice) -> Selection:
            seasons = horizon.seasons.at(steps)
            return stage.for_cells(cells).selection(seasons, horizon.times.positions(steps))

        self.selection = cached_by_slices(along, _PIECES_KEPT)

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        amounts = as_index(self.pairs.amounts)
        for steps, z in pieces:
            z[..., amounts] = self.selection(batch.cells, steps).to_scores(z[..., amounts])
            yield steps, z

    def before(self, later: list[Forward]) -> list[Forward]:
        """Skip the dry steps up to the values, if all the variables are intermittent."""
        pointwise = list(takewhile(lambda each: isinstance(each, Pointwise), later))
        stages = cast(list[Pointwise], pointwise)
        is_all = self.pairs.amounts == list(range(self.pairs.indicators[0]))
        if is_all and stages and stages[-1].gives_values:
            return [_AtWetSteps(self, stages), *later[len(stages) :]]
        return [self, *later]


class _AtWetSteps(Forward):
    """Runs the selection and the ``later`` stages on the few values that a dry step does not erase.

    The components are the amounts, and then their indicators. Dry amounts are left at zero.
    """

    def __init__(self, unselecting: _Unselecting, later: list[Pointwise]) -> None:
        self._selection = unselecting.selection
        self._width = len(unselecting.pairs.amounts)
        self._later = later

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        for steps, z in pieces:
            yield steps, self._components(z, batch, steps)

    def _components(self, z: Array, batch: Batch, steps: slice) -> Array:
        width = self._width
        length = z.shape[2]
        selection = self._selection(batch.cells, steps)

        # The wet values, as positions in (M, N, amounts), in (N, amounts) and in z.
        wet = np.flatnonzero(z[..., width:] > selection.threshold)
        row = wet // width
        variable = wet - row * width
        step = row - row // length * length
        in_time = step * width + variable
        in_z = wet + row * width

        amounts = selection.picked(lambda each: each.take(in_time)).to_scores(z.take(in_z))
        for stage in self._later:
            amounts = stage.at(amounts, Picked(batch, steps, step, variable))

        components = np.zeros(z.shape)
        components.reshape(-1)[in_z + width] = 1
        components.reshape(-1)[in_z] = amounts
        return components
