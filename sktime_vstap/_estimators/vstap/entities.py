"""What ``random_effects`` changes in the settings of a fit, and in the arguments of a draw."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._containers.coding import check_count
from ..._containers.frame_reading import read_values
from ..._containers.labelled_model import LabelledModel
from ..._containers.members import Members
from ..._containers.other_frames import as_pandas
from ..._math.data.entities import find_fixed
from ..._math.data.record import FEWEST_VALUES, Record
from ..._math.numerics.arrays import Array
from ..._math.outputs.quantile import QuantileOutput
from ..._math.settings import Settings
from ..._math.stages.entities import Entities
from ...exceptions import warn
from ...kinds import Intermittent
from .parameters import Parameters

#: The order is at most this share of the longest series. The longer lags must tell the level from
#: the memory of the VAR.
_MOST_ORDER_SHARE = 1 / 3


def highest_order(members: Members) -> int:
    """Return the highest order that random effects can have beside the levels of a panel."""
    return int(_MOST_ORDER_SHARE * members.length)


def order_within_entities(order: int, parameters: Parameters, members: Members) -> int:
    """Lower an order to the :func:`highest_order`, with a warning if the user chose it.

    Raises unless the panel has enough series for levels.
    """
    count, highest = len(members.layouts), highest_order(members)
    if count < FEWEST_VALUES:
        raise ValueError(
            f"random_effects=True needs a panel of {FEWEST_VALUES} series or more, and X has "
            f"{count}. For a long table, name its columns in instance_dim and time_dim."
        )
    if order > highest and parameters.is_set("order") and parameters.order != "auto":
        warn(
            f"The longest series of X has {members.length} steps, too few to tell order={order} "
            f"from the levels, so the order is {highest}. Set that."
        )
    return min(order, highest)


def with_entities(settings: Settings, record: Record) -> Settings:
    """Return the settings of a fit with random effects.

    They list the record's *fixed* columns, which are static or rise by one step in every entity,
    and give these no trend and no cycles. Raises if one is declared ``Above`` a column that is not
    fixed, or if its labels are so many that they name the entities.

    Any ``Intermittent`` kind is dropped, so that such a column keeps one latent series. One level
    then sets both how often an entity has a zero and how large its other values are. With a series
    for each, the two would lose their link.
    """
    steps, kinds, names = find_fixed(record), settings.kinds, record.names
    for upper, lowers in kinds.below.items():
        if upper in steps and not steps.keys() >= set(lowers):
            raise ValueError(
                f"kinds has Above for {names.subject(upper)}, which random_effects=True "
                "keeps fixed in each entity while the lower column moves. Leave it out of kinds."
            )
    for column, codes, _ in kinds.labels:
        if column in steps:
            check_count(len(codes), len(record.starts), names.variables[column])
    whole = kinds.of(Intermittent)
    trends = {curve: [k for k in own if k not in steps] for curve, own in settings.trends.items()}
    return replace(
        settings,
        fixed=tuple(steps),
        kinds=replace(
            kinds, by_column={k: v for k, v in kinds.by_column.items() if k not in whole}
        ),
        trends={curve: own for curve, own in trends.items() if own},
        lacking={**settings.lacking, **dict.fromkeys(steps, tuple(range(len(settings.cycles))))},
    )


def entities_of(labelled: LabelledModel) -> Entities | None:
    """Return the stage that describes a model's entities, or None without random effects."""
    return next(iter(labelled.model.overall.stages.all_of(Entities)), None)


def attributes_of(given: Any, labelled: LabelledModel, history: object) -> Array | None:
    """Read a ``given`` that only describes a sort of entity, such as ``{"sex": "f"}``.

    That is a dict, or a frame of one row without a time, whose columns are all static. The result
    is (1, 1, K), with NaN for the other columns. It is None for any other ``given``. Raises if a
    dict has a column that is not static, or comes with a ``history``.
    """
    if given is None:
        return None
    entities, layout = entities_of(labelled), labelled.layout
    variables, static = layout.names.variables, []
    if entities is not None and (training := labelled.model.training) is not None:
        steps = labelled.model.remembered("fixed", lambda: find_fixed(training.load()))
        static = [variables[k] for k, step in steps.items() if not step]
    given = as_pandas(given)
    if isinstance(given, pd.DataFrame) and given.index.equals(pd.RangeIndex(1)) and history is None:
        given = given.iloc[0].to_dict() if given.columns.isin(static).all() else given
    if not isinstance(given, Mapping) or hasattr(given, "data_vars"):
        return None
    if history is not None:
        raise ValueError(
            "given is a dict, which describes new entities, and so takes no history. Pass given "
            "as a frame with times."
        )
    for label, value in given.items():
        if label not in static:
            raise ValueError(
                f"given is a dict with {label!r}, but the static columns under random_effects are "
                f"{static}. For any other values, pass a frame with their times."
            )
        _check_attribute(label, value, labelled)
    row = pd.DataFrame([[given.get(label, np.nan) for label in variables]])
    values, _ = read_values(row, np.arange(len(variables)), list(variables), layout.coding)
    return values[None]


def _check_attribute(label: Hashable, value: Any, labelled: LabelledModel) -> None:
    """Raise unless a static column can have a given value. Labels are checked when read."""
    layout = labelled.layout
    ranges = labelled.model.integer_ranges(QuantileOutput())
    wanted = None
    if not pd.api.types.is_scalar(value):
        wanted = "one value, and draw each sort of entity by itself"
    elif label in layout.coding or pd.isna(value):
        return
    elif ranges[layout.names.variables.index(label)].tolist() == [0, 1] and value not in (0, 1):
        wanted = "True or False"
    elif not isinstance(value, Real | np.bool_):
        wanted = "a number"
    if wanted:
        raise ValueError(f"given has {value!r} for column {label!r}. Pass {wanted}.")
