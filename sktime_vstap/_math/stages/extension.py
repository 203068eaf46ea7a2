"""A column that was observed only in an unusual period gets the rest of its record from others.

A gauge that was read only in a drought has a marginal that is too dry, and no draw could leave it.
So the later stages are fitted to an extended record, as hydrologists make one:
a regression on the other columns, in logarithms if that is likelier, plus noise.

    x(t) = b . others(t) + c . waves(t) + residual(t mod n)

The noise is the n residuals in their own order, which keeps their distribution and their memory.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..data.messages import Warnings
from ..data.record import Record
from ..data.times import basis
from ..draws import Forward, Unchanged
from ..marginals.resolution import Rounding
from ..numerics.arrays import Array, run_lengths
from ..outputs.base import Draw
from .base import Fitting, Intervals, Stage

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
class Extension(Stage):
    """Fills the training data, and changes no draw.

    ``predictors`` is (C, K, 3), with -1 for none, and ``in_logs`` is (C, K). ``weights`` has those
    of the predictors and then of the waves. Values are kept within the (C, K, 2) ``ends``.
    """

    predictors: Array
    weights: Array
    in_logs: Array
    ends: Array

    is_plain: ClassVar[bool] = True

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Regress each column that has a long gap, unless it is of a kind or is only reordered."""
        record, limits, _, settings, *_ = fitting
        # To try every column as a predictor would cost a factor model its linear time.
        if record.width == 1 or settings.output.reorders or settings.factors:
            return []
        shape = (len(record.values), record.width)
        n_waves = _waves(record, length=1).shape[1]
        stage = cls(
            predictors=np.full((*shape, _MOST_PREDICTORS), -1),
            weights=np.zeros((*shape, _MOST_PREDICTORS + n_waves)),
            in_logs=np.zeros(shape, bool),
            ends=limits.ends,
        )
        if not np.isnan(record.values).any():
            return [stage]

        steps = np.flatnonzero(record.is_open)
        values = record.values[:, steps]
        longest = run_lengths(np.isnan(values).mT).max(axis=-1)
        kinds = settings.kinds
        of_a_kind = [*kinds.by_column, *(k for lower in kinds.below.values() for k in lower)]
        longest[:, of_a_kind] = 0
        for cell, column in np.argwhere(longest >= _LONG_GAP * len(steps)).tolist():
            others = [k for k in range(record.width) if k not in (column, *kinds.by_column)]
            found = _best_regression(
                values[cell], column, others, _waves(record, record.length)[steps]
            )
            if found is not None:
                count = len(found.predictors)
                stage.predictors[cell, column, :count] = found.predictors
                stage.weights[cell, column, :count] = found.weights[:count]
                stage.weights[cell, column, _MOST_PREDICTORS:] = found.weights[count:]
                stage.in_logs[cell, column] = found.in_logs
        return [stage]

    def forward(self, draw: Draw) -> Forward:
        """Leave the values as they are."""
        return Unchanged()

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Leave the values as they are."""
        return known

    def of_training(self, record: Record) -> Record:
        """Fill the gaps at which the predictors have values."""
        extended = np.argwhere(self.predictors[..., 0] >= 0).tolist()
        if not extended:
            return record
        values = record.values.copy()
        waves = _waves(record, record.length)
        for cell, column in extended:
            at = (cell, column)
            used = self.predictors[at] >= 0
            scaled = _scaled(record.values[cell], self.in_logs[at])
            expected = scaled[:, self.predictors[at][used]] @ self.weights[at][: used.sum()]
            expected += waves @ self.weights[at][_MOST_PREDICTORS:]
            residuals = scaled[:, column] - expected
            filled = expected + np.resize(residuals[~np.isnan(residuals)], record.length)
            if self.in_logs[at]:
                filled = np.exp(filled)

            x = record.values[cell, :, column]
            rounded = Rounding.of(x[None, :, None]).round(filled[None, None], 0)[0, 0]
            if self.in_logs[at]:  # Rounding must not make zeros.
                rounded = np.where(rounded > 0, rounded, np.nanmin(x) + 0 * rounded)
            values[cell, :, column] = np.where(np.isnan(x), rounded.clip(*self.ends[at]), x)
        return replace(record, values=values)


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
