"""Extend a column that was observed only in an unusual period, by regression on other columns.

A gauge that was read only in a drought has a marginal that is too dry, and every draw would be too.
So the stages are fitted to an extended record, as in hydrology. The gaps are filled by a regression
on other columns, in logarithms if that has the higher likelihood, plus noise:

    x(t) = b . others(t) + c . waves(t) + residual(t mod m)

The waves are a constant and harmonics of the cycles. The noise repeats the m residuals in their
original order, which keeps their distribution and their autocorrelation.

The extension only fills gaps of the training data, and never changes an observed value. A column
with a trend is not extended: the filled values would alter its trend, and so change its samples
even in the period in which it was observed.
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

#: A column is a candidate if a single gap covers at least this share of the open steps. Scattered
#: gaps leave a representative sample.
_LONG_GAP = 0.1
#: A candidate needs ``_FEWEST_VALUES`` observations, and no single value may make up more than
#: ``_MOST_TIED`` of them, since a linear regression cannot reproduce an atom.
_FEWEST_VALUES = 20
_MOST_TIED = 0.1
#: A regression uses at most ``_MOST_PREDICTORS`` other columns. Each must be observed at a share
#: ``_LEAST_COVER`` of the steps where the column has values, and of the steps where it has none.
_MOST_PREDICTORS = 3
_LEAST_COVER = 0.5
#: A predictor is added only if it cuts the residual variance to less than this share of what it
#: was. The share is ``_LEFT_BY_FIRST`` for the first predictor, and ``_LEFT_BY_LATER`` for the
#: others.
_LEFT_BY_FIRST = 0.75
_LEFT_BY_LATER = 0.9
#: The observed period counts as unusual if the extension moves the column's mean by at least this
#: share of its standard deviation.
_NOTABLE_SHIFT = 0.02
#: The number of harmonics of each cycle in the regression.
_HARMONICS = 2
#: The ridge penalty on their coefficients, in observations. It keeps them moderate in a part of the
#: cycle where the column has no values.
_WAVE_PRIOR = 5.0


@dataclass(frozen=True)
class Extension(ByCell):
    """The regression of each column that is extended.

    ``predictors``, (C, K, 3), has the positions of each column's predictors, padded with -1.
    ``weights``, (C, K, 3 + B), has their coefficients, and then those of the B waves. ``in_logs``,
    (C, K), marks the regressions in logarithms. Filled values are clipped to the lower and upper
    limits in ``ends``, (C, K, 2).
    """

    predictors: Array
    weights: Array
    in_logs: Array
    ends: Array

    @classmethod
    def none(cls, n_cells: int = 0, width: int = 0, n_waves: int = 0) -> Self:
        """Return an extension that extends no column."""
        shape = (n_cells, width)
        weights = np.zeros((*shape, _MOST_PREDICTORS + n_waves))
        predictors = np.full((*shape, _MOST_PREDICTORS), -1)
        return cls(predictors, weights, np.zeros(shape, bool), np.zeros((*shape, 2)))

    @classmethod
    def fit(cls, record: Record, settings: Settings, warnings: Warnings) -> tuple[Self, Record]:
        """Fit a regression to each column that has a long gap and needs one.

        Returns the extension and the extended record, and warns if any column is extended. A column
        is skipped if it has a trend or a kind, or if another column is declared ``Above`` it.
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
                extension.ends[at] = bounds.column_limits.ends[at]
        extended = extension.applied(record, bounds)
        extension._report(record, extended, warnings)
        return extension, extended

    @property
    def sources(self) -> dict[int, list[int]]:
        """A map from each extended column to its predictors in any cell, all by their positions."""
        columns = np.flatnonzero((self.predictors[..., 0] >= 0).any(axis=0)).tolist()
        in_use = {k: dict.fromkeys(self.predictors[:, k].ravel().tolist()) for k in columns}
        return {column: [k for k in used if k >= 0] for column, used in in_use.items()}

    def applied(self, record: Record, bounds: Bounds) -> Record:
        """Return ``record`` with the gaps of the extended columns filled.

        A gap stays where a predictor is missing too. Filled values are rounded to the column's
        resolution. ``bounds`` first removes any rounding error that puts a value just past a limit.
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
        """Warn about the extended column whose mean moves by the most standard deviations."""
        names = record.names
        places = np.argwhere(self.predictors[..., 0] >= 0).tolist()
        others = f" ({len(places)} series are extended in all)" if places[1:] else ""
        for cell, column in places:
            observed, full = record.values[cell, :, column], extended.values[cell, :, column]
            share = np.mean(~np.isnan(observed[record.is_open]))
            used = [repr(names.variables[k]) for k in self.predictors[cell, column] if k >= 0]
            warnings.add(
                "extended",
                float(abs(np.nanmean(full) - np.nanmean(observed)) / np.nanstd(observed)),
                f"X has values of {names.column(column, cell)} in only {share:.0%} of its steps, "
                f"and these are not typical of the rest. Its marginal is fitted to a record that "
                f"is extended by regression on {' and '.join(used)}{others}. That moves its mean "
                f"from {np.nanmean(observed):.4g} to {np.nanmean(full):.4g}, and samples run from "
                f"{np.nanmin(full):.4g} to {np.nanmax(full):.4g}, where it was observed from "
                f"{np.nanmin(observed):.4g} to {np.nanmax(observed):.4g}. Set "
                "extend_columns=False to keep to the observed values.",
            )


def _waves(record: Record, length: int) -> Array:
    """Return the (length, B) Fourier basis of the regression, at the record's first steps.

    It has a constant, and ``_HARMONICS`` harmonics of each cycle, or of the seasons if there are
    several.
    """
    positions = record.times.positions(slice(0, length))
    if record.seasons.count > 1:
        positions = record.seasons.of_step[:length, None] / record.seasons.count
    harmonics = np.arange(1, _HARMONICS + 1)[:, None, None] * np.eye(positions.shape[1], dtype=int)
    return basis([tuple(wave) for by_cycle in harmonics for wave in by_cycle], positions)


def _scaled(values: Array, in_logs: bool) -> Array:
    """Return a copy of (n, K) values, with logarithms of the positive columns if ``in_logs``."""
    positive = in_logs & (np.nanmin(values, axis=0) > 0)
    return np.log(values, out=values.copy(), where=positive)


class _Regression(NamedTuple):
    """A regression of one column on the columns ``predictors`` and on the waves.

    ``weights`` has the coefficients, in that order. ``variance`` is that of the residuals, or
    infinite if they have too few degrees of freedom. ``shift`` is the change in the column's mean
    that filling its gaps would make, in standard deviations. With ``in_logs``, all refer to
    logarithms.
    """

    predictors: list[int]
    weights: Array
    in_logs: bool
    variance: float
    shift: float


def _best_regression(
    values: Array, column: int, others: list[int], waves: Array
) -> _Regression | None:
    """Return the better of the regressions of ``column`` in values and in logarithms.

    ``values`` is (n, K), ``waves`` is (n, B), and ``others`` lists the candidate predictors. The
    result is None if the column has too few values or too many ties, if no predictor explains
    enough, or if the extension would hardly move its mean.
    """
    seen = ~np.isnan(values)
    has_x = seen[:, column]
    x = values[has_x, column]
    if len(x) < _FEWEST_VALUES or np.unique(x, return_counts=True)[1].max() > _MOST_TIED * len(x):
        return None
    cover = np.minimum(seen[has_x].mean(axis=0), seen[~has_x].mean(axis=0))
    others = [k for k in others if cover[k] >= _LEAST_COVER]

    best = _stepwise(values, False, column, others, waves)
    if x.min() > 0:
        of_logs = _stepwise(values, True, column, others, waves)
        # Box and Cox's criterion: multiplying the logarithms by the geometric mean makes the two
        # residual variances comparable.
        if of_logs.variance * np.exp(2 * np.log(x).mean()) < best.variance:
            best = of_logs
    if not best.predictors or abs(best.shift) < _NOTABLE_SHIFT:
        return None
    return best


def _stepwise(
    values: Array, in_logs: bool, column: int, others: list[int], waves: Array
) -> _Regression:
    """Return the regression of ``column`` that forward selection among ``others`` finds.

    Each step adds the predictor that leaves the least residual variance, provided that it reduces
    that variance enough. ``values`` is (n, K), and ``waves`` is (n, B).
    """
    scaled = _scaled(values, in_logs)
    y = scaled[:, column]

    def regression(predictors: list[int]) -> _Regression:
        design = np.hstack([scaled[:, predictors], waves])
        has_predictors = ~np.isnan(design).any(axis=1)
        rows = has_predictors & ~np.isnan(y)
        prior = np.sqrt(_WAVE_PRIOR) * np.eye(design.shape[1])[len(predictors) + 1 :]
        wanted = np.pad(y[rows], (0, len(prior)))
        weights = np.linalg.lstsq(np.vstack([design[rows], prior]), wanted)[0]
        degrees_of_freedom = rows.sum() - design.shape[1]
        if degrees_of_freedom < _FEWEST_VALUES / 2:
            return _Regression(predictors, weights, in_logs, np.inf, 0.0)
        expected = design @ weights
        variance = np.sum((y - expected)[rows] ** 2) / degrees_of_freedom
        shift = (expected[has_predictors].mean() - expected[rows].mean()) / np.nanstd(y)
        return _Regression(predictors, weights, in_logs, variance, shift)

    best = regression([])
    for share_left in (_LEFT_BY_FIRST, *[_LEFT_BY_LATER] * (_MOST_PREDICTORS - 1)):
        tried = [regression([*best.predictors, k]) for k in others if k not in best.predictors]
        better = min(tried, key=lambda fit: fit.variance, default=best)
        if not better.variance < share_left * best.variance:
            break
        best = better
    return best
