"""The one-step errors of a record's latent series, and the density of the model's copula.

Let z(t) given its past have the mean m(t) and the covariance S. Then

    residual(t) = S^(-1/2) (z(t) - m(t))
    log copula density(t) = (|z(t)|^2 - |residual(t)|^2 - log det S) / 2

The root is the symmetric one, so the order of the columns does not matter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .conditioning.latent import drawn_within
from .correlation.windows import to_windows
from .data.messages import Warnings
from .data.record import Record
from .model import Model
from .numerics.arrays import Array, groups
from .processes.base import GaussianInnovations, Known, Process
from .simulate import Simulator
from .stages import ranges
from .stages.adapting import adapted
from .stages.base import Intervals

#: A process with a long memory is predicted from at most this many past values, over all columns.
_MOST_PREDICTORS = 400
#: This is added to the latent variances, so that columns that are copies can be predicted too.
_RIDGE = 1e-8


class Predicted(NamedTuple):
    """The (C, n, K) ``residuals`` of the columns, and the (C, n) ``log_density`` of each step.

    Both are NaN where the record has no value.
    """

    residuals: Array
    log_density: Array


def predicted(model: Model, record: Record, simulator: Simulator, warnings: Warnings) -> Predicted:
    """Predict each step of one series from those before it.

    A gap or a tie hides its latent value, which is drawn given all the others. So the residuals are
    normal under the model even there, as Dunn and Smyth's (1996) randomised residuals are.
    """
    in_no_cell = np.zeros(model.n_cells, bool)
    stages = adapted(model.stages, [Intervals.of_points("X", record)], in_no_cell, warnings)
    model = replace(model, stages=stages, innovations=GaussianInnovations())
    low, high = stages.inverse(record, "X", warnings)
    known = Known(low, high, record.seasons.of_step, n_past=0)
    z = drawn_within(model, record, known, simulator, trial=0)
    mean = model.process.mean(record.times, slice(0, record.length))
    errors, log_determinants = _whitened(model.process, z - mean, record.seasons.of_step)
    log_density = (np.vecdot(z, z) - np.vecdot(errors, errors) - log_determinants) / 2

    # A column with two latent series, as rain has, gets their sum, scaled to a variance of 1.
    residuals = errors[..., : model.width]
    uppers = [upper for upper, _ in model.orders]
    for column, sources in enumerate(ranges.sources(stages, model.n_components)):
        if len(sources) > 1 and column not in uppers:
            residuals[..., column] = errors[..., sources].sum(axis=-1) / np.sqrt(len(sources))
    return Predicted(
        np.where(np.isnan(record.values), np.nan, residuals),
        np.where(record.is_blank, np.nan, log_density),
    )


def lags_predicted_from(process: Process, width: int) -> int:
    """Return the number of past steps from which ``width`` latent series are predicted."""
    return max(process.order, min(process.reach, _MOST_PREDICTORS // width))


def _whitened(process: Process, z: Array, seasons: Array) -> tuple[Array, Array]:
    """Return the residuals of (C, n, K) latent series, and the (C, n) values of log det S.

    The first steps are predicted from as many as there are before them.
    """
    n_cells, length, width = z.shape
    n_lags = lags_predicted_from(process, width)
    windows = to_windows(process.correlations_to(n_lags), process.season_order)
    windows = windows + _RIDGE * np.eye(windows.shape[-1])
    n_seasons = process.season_order.count
    errors, log_determinants = np.empty(z.shape), np.empty((n_cells, length))
    for kind, steps in groups(
        np.minimum(np.arange(length), n_lags) * n_seasons + seasons % n_seasons
    ):
        n_past, season = divmod(kind, n_seasons)
        # A window lists the steps from the earliest to the present one.
        size = n_past * width
        window = windows[:, season, -size - width :, -size - width :]
        weights = np.linalg.solve(window[:, :size, :size], window[:, :size, size:])
        variances, axes = np.linalg.eigh(
            window[:, size:, size:] - window[:, size:, :size] @ weights
        )
        variances = variances.clip(_RIDGE)
        error = z[:, steps]
        for position in range(n_past):
            error -= z[:, steps - n_past + position] @ weights[:, position * width :][:, :width]
        errors[:, steps] = error @ (axes / np.sqrt(variances[:, None])) @ axes.mT
        log_determinants[:, steps] = np.log(variances).sum(axis=1, keepdims=True)
    return errors, log_determinants
