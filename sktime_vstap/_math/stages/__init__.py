"""The invertible stages between the values and the latent series, and their order.

The stages before the marginals turn the user's variables into the *components* that are modelled.
Those after them decide which part of its marginal each latent value reaches.
"""

import numpy as np

from ..data.messages import Warnings, unfitted_error
from ..data.record import Record
from ..marginals.limits import Limits
from ..marginals.resolution import Rounding
from ..numerics.arrays import ByCell
from ..settings import Settings
from .above import Differences
from .base import Fitting, Stage, Stages
from .bounds import Bounds
from .cycles import Cycles
from .direction import Direction
from .entities import Entities
from .given_labels import GivenLabels
from .labels import Labels
from .marginal import Marginals
from .normalising import Normalising
from .rain.amounts import WetAmounts
from .rain.split import WetAndAmount
from .ranges import ChangesRanges
from .switched import Switched
from .trends.counts import CountTrend
from .trends.idle import Idle
from .trends.level import Trend
from .wandering.stage import Wandering

#: From the values to the latent series. A draw goes the other way.
STAGE_ORDER: tuple[type[Stage], ...] = (
    Bounds,
    Switched,
    Direction,  # It is restored late, when it is known where the speed is zero.
    Differences,
    Idle,
    Wandering,
    CountTrend,
    Trend,  # Rain gets its trend before it is split, so that totals follow it.
    GivenLabels,
    Labels,
    WetAndAmount,
    Entities,
    Marginals,
    Normalising,
    Cycles,
    WetAmounts,
)


def fit_stages(
    record: Record,
    settings: Settings,
    fewest_values: int,
    warnings: Warnings,
    last: type[Stage] = STAGE_ORDER[-1],
) -> Stages:
    """Fit each stage that the settings ask for, to what those before it leave of the record.

    The stages after the class ``last`` are left out.
    """
    stages = Stages((), record.width)
    limits = Limits.none(len(record.values), record.width)
    for kind in STAGE_ORDER[: STAGE_ORDER.index(last) + 1]:
        for stage in kind.fit(Fitting(record, limits, stages, settings, fewest_values, warnings)):
            stages = stages.extended([stage])
            _check_fitted(stage)
            record = stage.of_training(record)
            if isinstance(stage, ChangesRanges):
                limits = stage.limits(limits, settings)
    return stages


def _check_fitted(part: ByCell) -> None:
    """Raise if a stage, or a part of one, has NaN in its arrays.

    A ``Rounding`` is passed over, since NaN there stands for a column that is not rounded.
    """
    for field in vars(part).values():
        if isinstance(field, np.ndarray) and np.isnan(field).any():
            raise unfitted_error(f"The {type(part).__name__.lower()} of X")
        if isinstance(field, ByCell) and not isinstance(field, Rounding):
            _check_fitted(field)
