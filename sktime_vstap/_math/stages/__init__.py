"""The invertible stages between the values and the latent series, and their one order.

The stages before the marginals turn the user's variables into the *components* that are modelled.
Those after them decide which part of its marginal each latent value reaches.
"""

from ..data.messages import Warnings
from ..data.record import Record
from ..settings import Settings
from .base import Fitting, Stage, Stages
from .circular import Direction
from .cycles import Cycles
from .intermittent import WetAndAmount
from .marginal import Marginals
from .ordered import Differences
from .trend import Trend
from .wet_amounts import WetAmounts

#: From the values to the latent series. A draw goes the other way.
STAGE_ORDER: tuple[type[Stage], ...] = (
    Direction,  # It is restored last, when it is known where the speed is zero.
    Differences,
    Trend,  # Rain gets its trend before it is split, so that totals follow it.
    WetAndAmount,
    Marginals,
    Cycles,
    WetAmounts,
)


def fit_stages(
    record: Record, settings: Settings, fewest_values: int, warnings: Warnings
) -> Stages:
    """Fit each stage that the settings ask for, to what those before it leave of the record."""
    stages = Stages((), record.width)
    for kind in STAGE_ORDER:
        for stage in kind.fit(Fitting(record, stages, settings, fewest_values, warnings)):
            stages = stages.extended([stage])
            record = stage.of_training(record)
    return stages


def count_components(width: int, settings: Settings) -> int:
    """Count the components that the stages will make of ``width`` variables."""
    return width + sum(kind.count_added(settings) for kind in STAGE_ORDER)
