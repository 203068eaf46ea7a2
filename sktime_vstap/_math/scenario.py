"""A scenario: the process and the innovations of one model, under the stages of another record.

It is fitted as any model is, by a recipe whose process and innovations are kept as they are.

Users read a scenario by the change in each season's mean. But the cycles are fitted by a penalised
likelihood, which misses each mean a little, and shrinks a change by a tenth or more. So the level
of the scenario's cycles is moved until it misses its record's means just as the first model does.
The two models then differ as the two records do.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .correlation.goal import Goal
from .data.messages import Names, Warnings
from .data.record import Record
from .data.times import Wave, basis, columns_of
from .fit import Recipe
from .innovations.base import InnovationFit
from .marginals.fitted import FittedMarginals
from .marginals.warp import Warp
from .model import Model
from .numerics.arrays import Array, divide
from .processes.base import Process, ProcessFit
from .simulate import Simulator
from .stages.base import Stages
from .stages.cycles import Cycles, moments_along
from .stages.marginal import Marginals

#: The number of corrections of the level. Each leaves about a fifth of the error.
_ROUNDS = 3
#: An error is standardised by at least this share of the mean standard deviation, so that times
#: without any spread, such as nights for sunshine, do not dominate.
_LEAST_STD = 0.25


class MeanErrors(NamedTuple):
    """How a model's mean cycles miss its record's, in the Fourier basis of ``waves``.

    ``products`` is (C, B, K): the mean over the observed steps of each of the B basis functions
    times the standardised error, ``(x - mean) / std``.
    """

    waves: tuple[Wave, ...]
    products: Array

    @classmethod
    def of(cls, warp: Warp, marginals: FittedMarginals) -> Self:
        """Measure the errors of the components, whose ``marginals`` hold their record."""
        record = marginals.record
        assert record is not None
        mean, std = moments_along(warp, marginals.exact, record.positions())
        std = np.maximum(std, _LEAST_STD * std.mean(axis=2, keepdims=True))
        errors = divide(record.values.mT - mean, std)
        sums = np.nan_to_num(errors) @ basis(warp.waves, record.positions())
        return cls(warp.waves, divide(sums, np.sum(~np.isnan(errors), 2, keepdims=True)).mT)

    @classmethod
    def of_parts(cls, parts: Iterable[Model], by_columns: bool) -> Self:
        """Measure a model that has cycles, given its blocks of columns or its chunks of cells."""
        found = [cls.of(part.stages.all_of(Cycles)[0].warp, part.marginals) for part in parts]
        products = np.concatenate([each.products for each in found], axis=2 if by_columns else 0)
        return cls(found[0].waves, products)

    def imposed(self, stages: Stages, first_column: int) -> Stages:
        """Move the level of the cycles of some cells and columns, until they have these errors.

        Raising the level by one spread raises the mean by about one standard deviation. So each
        round fits the excess of the errors by the basis, and adds that times the spread.
        """
        (stage,) = stages.all_of(Marginals)
        marginals, record = stage.fitted, stage.fitted.record
        assert record is not None
        columns = slice(first_column, first_column + record.width)
        wanted = self.products[_cells(record.names, len(record.values)), :, columns]

        def moved(cycles: Cycles) -> Cycles:
            warp, positions = cycles.warp, record.positions()
            shared = [wave for wave in warp.waves if wave in self.waves]
            own, theirs = columns_of(shared, warp.waves), columns_of(shared, self.waves)
            design = basis(warp.waves, positions)[:, own]
            inverse = np.linalg.pinv(design.T @ design / len(design), hermitian=True)
            spreads = warp.shapes(positions)[1]
            for _ in range(_ROUNDS):
                excess = MeanErrors.of(warp, marginals).products[:, own] - wanted[:, theirs]
                rise = inverse @ design.T @ (spreads * (design @ inverse @ excess)) / len(design)
                coefs = warp.coefs.copy()
                # A column that lacks a cycle has coefficients of zero for it, and keeps them.
                coefs[:, 0, own] += rise * (coefs[:, 0, own] != 0)
                warp = replace(warp, coefs=coefs)
            return replace(cycles, warp=warp)

        return stages.changing(Cycles, moved)


def keeping_dependence(recipe: Recipe, model: Model, errors: MeanErrors | None) -> Recipe:
    """Return the recipe that fits only the stages, and takes the rest from ``model``.

    ``errors`` are those of its mean cycles, or None if it has no cycles.
    """
    return replace(
        recipe,
        settings=replace(recipe.settings, calibrate=False),
        process=_KeptProcess(model),
        innovations=_KeptInnovations(model),
        revise=errors.imposed if errors else recipe.revise,
    )


@dataclass(frozen=True)
class _KeptProcess(ProcessFit):
    model: Model

    @property
    def by_columns(self) -> bool:
        """Whether the model was fitted a block of columns at a time."""
        return self.model.by_columns

    def count_joint(self, n_components: int) -> int:
        """Return 1, since no new correlations are held."""
        return 1

    def fit(self, goal: Goal, warnings: Warnings) -> Process:
        """Return the process of the cells, or the block of columns, that the goal is for."""
        n_cells, _, width = goal.marginals.shape
        if self.by_columns:
            return self.model.process.for_columns(goal.first_column + np.arange(width))
        return self.model.process.for_cells(_cells(goal.marginals.names, n_cells))


@dataclass(frozen=True)
class _KeptInnovations(InnovationFit):
    model: Model

    def fit(self, model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> Model:
        """Return the new model with the kept innovations of its cells."""
        cells = _cells(record.names, model.n_cells)
        return replace(model, innovations=self.model.innovations.for_cells(cells))


def _cells(names: Names, count: int) -> slice:
    """Return the place among all cells of the ``count`` that have these ``names``."""
    return slice(names.first_cell, names.first_cell + count)
