"""The two latent series of an intermittent variable: z for whether it is wet, u for how much.

Large amounts fall in the middle of wet spells and wet areas, and small ones at their edges. So

    u = gamma z + sqrt(1 - gamma^2) e

where e is independent of every z at every lag. The correlations of z are chosen to reproduce the
record's sequence of wet and dry steps, and those of e to reproduce the correlations of its values.

Wet steps then select high values of u. This stage maps u to its normal score among the wet steps,
so that the amounts get their marginal. ``selection.py`` has that map.
"""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Self, cast

import numpy as np
from scipy.special import ndtr, ndtri

from ...correlation.entries import Entries, EntryPsi
from ...data.messages import Warnings
from ...data.record import Record
from ...draws import Batch, Forward, Horizon, Picked, Pieces, Pointwise
from ...numerics.arrays import Array, as_index, cached_by_slices
from ...outputs.base import Draw
from ...processes.base import Process
from ..base import Fitting, Intervals, Stages
from ..correcting import HidesComponents
from ..marginal import Marginals
from ..measured import ChangesCorrelations, Measured
from ..seasonality import Seasonality, seasonality_of
from .selection import Selection
from .split import WetAndAmount, WetPairs
from .wet_psi import WetPsi

#: The number of pieces of a draw whose :class:`Selection` is cached for later batches.
_PIECES_KEPT = 64


@dataclass(frozen=True)
class WetAmounts(ChangesCorrelations, HidesComponents):
    """Maps the latent series u of each amount in ``pairs`` to its normal score among wet steps.

    ``gamma`` is the correlation of u with z. ``wet_score`` is the normal score of the indicator
    above which a step is wet. Both are (C, S, amounts). ``seasonality`` converts that score to a
    threshold of z, which varies with time if there are cycles.
    """

    pairs: WetPairs
    gamma: Array
    wet_score: Array
    seasonality: Seasonality

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the stage if there are intermittent variables, with a gamma of 0.

        Gamma is estimated later, by :class:`WetPsi`, and reaches the stage through
        :meth:`with_process`.
        """
        return cls.after(fitting.earlier)

    @classmethod
    def after(cls, earlier: Stages) -> list[Self]:
        """Return a stage, with a gamma of 0, for each ``WetAndAmount`` among ``earlier``."""
        (marginals,) = earlier.all_of(Marginals)
        stages = []
        for split in earlier.all_of(WetAndAmount):
            pairs = split.wet_pairs
            # The mean of an indicator is the probability of a wet step.
            share = marginals.fitted.exact.moments().mean[..., pairs.indicators].clip(0, 1)
            stages.append(cls(pairs, np.zeros(share.shape), -ndtri(share), seasonality_of(earlier)))
        return stages

    def with_process(self, process: Process) -> Self:
        """Set gamma to the lag-0 correlation of u with z in the solved process.

        That can differ from the estimate of gamma, if the correlations were repaired.
        """
        cell, season, pair = np.indices(self.gamma.shape).reshape(3, -1)
        amount, indicator = np.array(self.pairs)[:, pair]
        order = process.season_order
        entries = Entries(cell, order.own(season), np.zeros_like(cell), amount, indicator, order)
        return replace(self, gamma=process.correlations(entries).reshape(self.gamma.shape))

    def forward(self, draw: Draw) -> Forward:
        """Prepare the selection along the horizon."""
        return _Unselecting(self, draw.horizon)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Map both bounds of the known amounts from their normal scores to u."""
        selection = self.selection(known.record.seasons.of_step, known.record.positions())
        bounds = known.bounds.copy()
        for bound in bounds:
            bound[..., self.pairs.amounts] = selection.to_latent(bound[..., self.pairs.amounts])
        return known._replace(bounds=bounds)

    def psi(self, earlier: EntryPsi, measured: Measured) -> EntryPsi:
        """Extend the ``earlier`` psi to the correlations that involve an amount."""
        return WetPsi(earlier, self.pairs, measured)

    def without_hidden(self, scores: Record, components: Record) -> Record:
        """Return a record of simulated ``scores`` with NaN for the amounts at dry steps.

        The scores need not be normal, so a step is wet if its indicator ranks high enough in its
        season.
        """
        values = scores.values.copy()
        for cell, season, pair in np.ndindex(self.wet_score.shape):
            steps = np.arange(scores.length)[scores.seasons.steps[season]]
            indicator = values[cell, steps, self.pairs.indicators[pair]]
            n_dry = round(ndtr(self.wet_score[cell, season, pair]) * np.sum(~np.isnan(indicator)))
            if n_dry:
                dry = np.argpartition(indicator, n_dry - 1)[:n_dry]
                values[cell, steps[dry], self.pairs.amounts[pair]] = np.nan
        return replace(scores, values=values)

    def selection(self, seasons: Array, positions: Array) -> Selection:
        """Return the map from u to its normal score at n time steps, for (C, n, amounts) values.

        ``seasons`` is (n,), and ``positions`` is (n, cycles).
        """
        thresholds, which = self.seasonality.thresholds(
            self.wet_score, self.pairs.indicators, seasons, positions
        )
        # Even a single time is repeated along the steps, since broadcasting a short row is slow.
        return Selection.of(self.gamma, thresholds).picked(lambda field: field.take(which, axis=1))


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
        """Return the maps to apply in turn, with the dry steps skipped if that is possible.

        It is possible if all the variables are intermittent, and the ``later`` maps are pointwise
        up to the one that gives values. One :class:`_AtWetSteps` then replaces this map and those.
        """
        pointwise = list(takewhile(lambda stage: isinstance(stage, Pointwise), later))
        stages = cast(list[Pointwise], pointwise)
        all_intermittent = self.pairs.amounts == list(range(self.pairs.indicators[0]))
        if all_intermittent and stages and stages[-1].gives_values:
            return [_AtWetSteps(self, stages), *later[len(stages) :]]
        return [self, *later]


class _AtWetSteps(Forward):
    """Applies the selection and the ``later`` maps only at wet steps, which saves time.

    The components are the amounts, and then their indicators. The amount at a dry step is left at
    zero, since it will be multiplied by an indicator of zero.
    """

    def __init__(self, unselecting: _Unselecting, later: list[Pointwise]) -> None:
        self._selection = unselecting.selection
        self._width = len(unselecting.pairs.amounts)
        self._later = later

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        for steps, z in pieces:
            yield steps, self._components(z, batch, steps)

    def _components(self, z: Array, batch: Batch, steps: slice) -> Array:
        """Map the (M, 1, N, 2 amounts) latent series of one cell to amounts and 0/1 indicators."""
        width = self._width
        length = z.shape[2]
        selection = self._selection(batch.cells, steps)

        # The flat indices of the wet values: wet into (M, N, amounts), in_time into (N, amounts),
        # and in_z into z.
        wet = np.flatnonzero(z[..., width:] > selection.threshold)
        row = wet // width
        variable = wet - row * width
        step = row - row // length * length
        in_time = step * width + variable
        in_z = wet + row * width

        amounts = selection.picked(lambda field: field.take(in_time)).to_scores(z.take(in_z))
        for stage in self._later:
            amounts = stage.at(amounts, Picked(batch, steps, step, variable))

        components = np.zeros(z.shape)
        components.reshape(-1)[in_z + width] = 1
        components.reshape(-1)[in_z] = amounts
        return components
