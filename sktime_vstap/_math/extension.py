"""Extend a column that was observed only in an unusual period, from the other columns.

A gauge that was read only in a drought has a marginal that is too dry, and no draw could leave it.
So the stages are fitted to an extended record, as hydrologists make one: a regression on the other
columns, in logarithms if that has the higher likelihood, plus noise.

    x(t) = b . others(t) + c . waves(t) + residual(t mod n)

The noise is the n residuals in their own order, which keeps their distribution and their memory.

This is a step of preparation. It fills gaps of the training data, and never changes an observed
value. A column with a trend is left alone: the filled values would bend its trend, and so change
its samples in the very period in which it was observed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .data.messages import Warnings
from .data.record import Record
from .data.times import basis
from .marginals.resolution import Rounding
from .numerics.arrays import Array, ByCell, run_lengths
from .settings import Settings
from .stages.bounds import Bounds

#: A column is extended if one gap takes this share of the record. Gaps that are scattered leave a
#: fair sample.
_LONG_GAP = 0.1
#: It needs so many values, and no value may be over this share of them: ties are no line's doing.
_FEWEST_VALUES = 20
_MOST_TIED = 0.1
#: It rests on so many others at most. Each must cover this share of its values and of its gaps.
_MOST_PREDICTORS = 3
_LEAST_COVER = 0.5
#: The first must leave less than this share of the variance, and each later one of what is left.
_LEFT_BY_FIRST = 0.75
_LEFT_BY_LATER = 0.9
#: The period is unusual if the extension moves the mean by this share of the standard deviation.
_NOTABLE_SHIFT = 0.02
#: The harmonics of each cycle in the regression, and the weight of a prior that pulls them to zero,
#: in observations. It keeps them tame in a part of the cycle that the column has no values in.
_HARMONICS = 2
_WAVE_PRIOR = 5.0


@dataclass(frozen=True)
class Extension(ByCell):
    """The regression of each column that is extended.

    ``predictors`` is (C, K, 3): the positions of the columns that it rests on, or -1. ``weights``
    has the coefficients of the predictors and then of the waves, and ``in_logs`` is (C, K). Filled
    values are kept within the (C, K, 2) ``ends``.
    """

    predictors: Array
    weights: Array
    in_logs: Array
    ends: Array

    @classmethod
    def none(cls, n_cells: int = 0, width: int = 0, n_waves: int = 0) -> Self:
        """Return the extension of no column."""
        shape = (n_cells, width)
        weights = np.zeros((*shape, _MOST_PREDICTORS + n_waves))
        predictors = np.full((*shape, _MOST_PREDICTORS), -1)
        return cls(predictors, weights, np.zeros(shape, bool), np.zeros((*shape, 2)))

    @classmethod
    def fit(cls, record: Record, settings: Settings, warnings: Warnings) -> tuple[Self, Record]:
        """Regress each column that has a long gap, unless it has a trend or is of a kind.

        Returns the extension and the extended record, and reports each column that it extends.
        """
        if not settings.extends_columns:
            return cls.none(), record
        extension = cls.none(len(record.values), record.width, _waves(record, length=1).shape[1])
        if not np.isnan(record.values).any():
            return extension, record

        steps = np.flatnonzero(record.is_open)
        longest_gaps = run_lengths(np.isnan(record.values[:, steps]).mT).max(axis=-1)
        kinds = settings.kinds
        lower_columns = [k for lower in kinds.below.values() for k in lower]
        longest_gaps[:, [*kinds.by_column, *lower_columns, *settings.trending]] = 0
        candidates = np.argwhere(longest_gaps >= _LONG_GAP * len(steps)).tolist()
        if not candidates:
            return extension, record

        bounds = Bounds.of(record, settings)
        values = bounds.of_training(record).values[:, steps]
        waves = _waves(record, record.length)[steps]
        for cell, column in candidates:
            others = [k for k in range(record.width) if k not in (column, *kinds.by_column)]
            best = _best_regression(values[cell], column, others, waves)
            if best is not None:
                at, count = (cell, column), len(best.predictors)
                extension.predictors[at][:count] = best.predictors
                extension.weights[at][:count] = best.weights[:count]
                extension.weights[at][_MOST_PREDICTORS:] = best.weights[count:]
                extension.in_logs[at] = best.in_logs
                extension.ends[at] = bounds.own.ends[at]
        extended = extension.applied(record, bounds)
        extension._report(record, extended, warnings)
        return extension, extended

    @property
    def sources(self) -> dict[int, list[int]]:
        """The position of each extended column, with those of its predictors in any cell."""
        columns = np.flatnonzero((self.predictors[..., 0] >= 0).any(axis=0)).tolist()
        in_use = {k: dict.fromkeys(self.predictors[:, k].ravel().tolist()) for k in columns}
        return {column: [k for k in used if k >= 0] for column, used in in_use.items()}

    def applied(self, record: Record, bounds: Bounds) -> Record:
        """Fill the gaps of the extended columns, at the steps where their predictors have values.

        ``bounds`` clears the predictors of rounding errors at their limits.
        """
        extended = np.argwhere(self.predictors[..., 0] >= 0).tolist()
        if not extended:
            return record
        cleared = bounds.of_training(record).values
        values = record.values.copy()
        waves = _waves(record, record.length)
        for cell, column in extended:
            at = (cell, column)
            used = self.predictors[at] >= 0
            scaled = _scaled(cleared[cell], self.in_logs[at])
            expected = scaled[:, self.predictors[at][used]] @ self.weights[at][: used.sum()]
            expected += waves @ self.weights[at][_MOST_PREDICTORS:]
            residuals = scaled[:, column] - expected
            filled = expected + np.resize(residuals[~np.isnan(residuals)], record.length)
            if self.in_logs[at]:
                filled = np.exp(filled)

            x = cleared[cell, :, column]
            rounded = Rounding.of(x[None, :, None]).round(filled[None, None], 0)[0, 0]
            if self.in_logs[at]:  # Rounding must not make zeros. Gaps stay gaps.
                rounded = np.where(rounded > 0, rounded, np.nanmin(x) + 0 * rounded)
            np.copyto(values[cell, :, column], rounded.clip(*self.ends[at]), where=np.isnan(x))
        return replace(record, values=values)

    def _report(self, record: Record, extended: Record, warnings: Warnings) -> None:
        """Warn of the column whose mean the extension moves by most standard deviations."""
        names = record.names
        places = np.argwhere(self.predictors[..., 0] >= 0).tolist()
        others = f" ({len(places)} series are extended in all)" if places[1:] else ""
        for cell, column in places:
            observed, whole = record.values[cell, :, column], extended.values[cell, :, column]
            share = np.mean(~np.isnan(observed[record.is_open]))
            used = [repr(names.variables[k]) for k in self.predictors[cell, column] if k >= 0]
            warnings.add(
                "extended",
                float(abs(np.nanmean(whole) - np.nanmean(observed)) / np.nanstd(observed)),
                f"X has values of {names.column(column, cell)} in only {share:.0%} of its steps, "
                f"and these are not typical of the rest. Its marginal is fitted to a record that "
                f"is extended by regression on {' and '.join(used)}{others}. That moves its mean "
                f"from {np.nanmean(observed):.4g} to {np.nanmean(whole):.4g}, and samples run from "
                f"{np.nanmin(whole):.4g} to {np.nanmax(whole):.4g}, where it was observed from "
                f"{np.nanmin(observed):.4g} to {np.nanmax(observed):.4g}. Set "
                "extend_columns=False to keep to the observed values.",
            )


def _waves(record: Record, length: int) -> Array:
    """Return a constant, and the first harmonics of each cycle or of the seasons."""
    positions = record.times.positions(slice(0, length))
    if record.seasons.count > 1:
        positions = record.seasons.of_step[:length, None] / record.seasons.count
    harmonics = np.arange(1, _HARMONICS + 1)[:, None, None] * np.eye(positions.shape[1], dtype=int)
    return basis([tuple(wave) for each in harmonics for wave in each], positions)


def _scaled(values: Array, in_logs: bool) -> Array:
    """Take the logarithms of those of the (n, K) columns that are positive, if asked to."""
    positive = in_logs & (np.nanmin(values, axis=0) > 0)
    return np.log(values, out=values.copy(), where=positive)


class _Regression(NamedTuple):
    """The ``variance`` of the residuals, and the ``shift`` of the mean that the gaps make."""

    predictors: list[int]
    weights: Array
    in_logs: bool
    variance: float
    shift: float


def _best_regression(
    values: Array, column: int, others: list[int], waves: Array
) -> _Regression | None:
    """Choose between values and logarithms. Returns None if the column needs no extension."""
    seen = ~np.isnan(values)
    own = seen[:, column]
    x = values[own, column]
    if len(x) < _FEWEST_VALUES or np.unique(x, return_counts=True)[1].max() > _MOST_TIED * len(x):
        return None
    cover = np.minimum(seen[own].mean(axis=0), seen[~own].mean(axis=0))
    others = [k for k in others if cover[k] >= _LEAST_COVER]

    best = _stepwise(values, False, column, others, waves)
    if x.min() > 0:
        of_logs = _stepwise(values, True, column, others, waves)
        # Box and Cox's criterion: the logarithms are scaled by the geometric mean.
        if of_logs.variance * np.exp(2 * np.log(x).mean()) < best.variance:
            best = of_logs
    if not best.predictors or abs(best.shift) < _NOTABLE_SHIFT:
        return None
    return best


def _stepwise(
    values: Array, in_logs: bool, column: int, others: list[int], waves: Array
) -> _Regression:
    """Add the predictor that explains most, for as long as it explains enough."""
    scaled = _scaled(values, in_logs)
    y = scaled[:, column]

    def regression(predictors: list[int]) -> _Regression:
        design = np.hstack([scaled[:, predictors], waves])
        has_predictors = ~np.isnan(design).any(axis=1)
        rows = has_predictors & ~np.isnan(y)
        prior = np.sqrt(_WAVE_PRIOR) * np.eye(design.shape[1])[len(predictors) + 1 :]
        wanted = np.pad(y[rows], (0, len(prior)))
        weights = np.linalg.lstsq(np.vstack([design[rows], prior]), wanted)[0]
        freedom = rows.sum() - design.shape[1]
        if freedom < _FEWEST_VALUES / 2:
            return _Regression(predictors, weights, in_logs, np.inf, 0.0)
        expected = design @ weights
        variance = np.sum((y - expected)[rows] ** 2) / freedom
        shift = (expected[has_predictors].mean() - expected[rows].mean()) / np.nanstd(y)
        return _Regression(predictors, weights, in_logs, variance, shift)

    best = regression([])
    for left in (_LEFT_BY_FIRST, *[_LEFT_BY_LATER] * (_MOST_PREDICTORS - 1)):
        tried = [regression([*best.predictors, k]) for k in others if k not in best.predictors]
        better = min(tried, key=lambda each: each.variance, default=best)
        if not better.variance < left * best.variance:
            break
        best = better
    return best
