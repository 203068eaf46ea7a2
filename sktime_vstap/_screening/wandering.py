"""Find the columns that need a stochastic trend, by fitting one to those that may."""

from dataclasses import replace

import numpy as np

from .._math.checks import fewest_observations
from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.numerics.arrays import Array, divide, observed_mean
from .._math.processes.order import regressors_of, residuals
from .._math.settings import Settings
from .._math.stages import fit_stages
from .._math.stages.trends.counts import is_small_count
from .._math.stages.wandering.stage import Wandering, count_neighbours
from ..kinds import Angle, Intermittent

#: A column may wander only if the means of ``_STRETCHES`` equal stretches of the record make up
#: ``_SLOW_SHARE`` of its variance. For a random walk they make up about 0.85.
_STRETCHES = 8
_SLOW_SHARE = 0.3
#: With fewer one-step errors than this, nothing tells a walk from noise.
FEWEST_ERRORS = 10


def changes_slowly(series: Array) -> Array:
    """Return a (C, K) mask of the standardised (C, K, n) ``series`` that have a slow course."""
    stretches = np.array_split(series, min(_STRETCHES, series.shape[-1]), axis=-1)
    between = sum(observed_mean(x) ** 2 * np.sum(~np.isnan(x), axis=-1) for x in stretches)
    return divide(np.asarray(between), np.sum(~np.isnan(series), axis=-1)) > _SLOW_SHARE


def may_wander(record: Record, settings: Settings) -> list[int]:
    """List the columns that have a slow course in most cells, and that a stochastic trend suits.

    It does not suit directions, amounts that are often zero, flags or small counts.
    """
    series = residuals(record.anomalies(), regressors_of(record, settings.cycles, ()))
    is_slow = changes_slowly(series).mean(axis=0) > 0.5
    is_slow &= count_neighbours(record.values).min(axis=0) >= FEWEST_ERRORS
    unsuited = settings.kinds.of(Angle).keys() | settings.kinds.of(Intermittent).keys()
    return [
        column
        for column in np.flatnonzero(is_slow).tolist()
        if column not in unsuited and not _has_few_levels(record.values[..., column].ravel())
    ]


def find_wandering(record: Record, settings: Settings, columns: list[int]) -> dict[int, str]:
    """Return those of some ``columns`` that wander in most cells, each with the evidence."""
    if not columns:
        return {}
    settings = replace(settings, wandering=columns)
    stages = fit_stages(record, settings, fewest_observations(record, 0), Warnings(), Wandering)
    (stage,) = stages.all_of(Wandering)
    returns = stage.poles[..., 0] < 1
    found = {}
    for k, column in enumerate(columns):
        subject = record.names.subject(column)
        if stage.weights[0, k]:
            partner = record.names.variables[columns[stage.partners[0, k]]]
            found[column] = f"{subject} wanders together with {partner!r}"
        elif returns[:, k].mean() < 0.5:
            found[column] = f"{subject} shows no clear return to a level or a line"
    return found


def _has_few_levels(values: Array) -> bool:
    return is_small_count(values) or len(np.unique(values[~np.isnan(values)])) <= 2
