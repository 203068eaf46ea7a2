"""Read the ``kinds`` argument."""

from collections.abc import Hashable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TypeAlias

import numpy as np

from .._containers.layout import Layout
from .._execution.chunks import ChunkedRecord
from .._math.reversible.fitting import AngleColumn, ColumnKinds
from .._types import OneMarginal
from ..kinds import Above, Angle, Intermittent, Kind

#: One kind for all columns, or some by name.
KindsLike: TypeAlias = Kind | Mapping[Hashable, Kind | None] | None

#: A column is the speed of a direction if this share of the zeros of each are zeros of the other.
_SHARED_ZEROS = 0.9
#: The columns that a message lists.
_COLUMNS_SHOWN = 20


def check_kinds(kinds: object) -> None:
    """Raise unless ``kinds`` is None, a kind, or a dict of them."""
    listed = kinds.values() if isinstance(kinds, Mapping) else [kinds]
    for kind in listed:
        if not isinstance(kind, Kind | None):
            raise ValueError(
                "kinds must be Intermittent(), Angle(period), Above(other), or a dict of these by "
                f"column; got {kind!r}."
            )


def read_kinds(
    kinds: KindsLike, record: ChunkedRecord, layout: Layout, marginals: Sequence[OneMarginal]
) -> ColumnKinds:
    """Find the columns of each kind, given the marginal that was chosen for each."""
    variables = layout.names.variables
    found = ColumnKinds()
    for column, kind in _by_position(kinds, layout).items():
        match kind:
            case Intermittent():
                found.intermittent.append(column)
                continue
            case Angle(period):
                found.angles[column] = AngleColumn(period, _speed_of(record, column))
            case Above(other):
                found.below[column] = _column_below(other, column, variables)
        if marginals[column] is not None:
            raise ValueError(
                f"kinds has {kind!r} for column {variables[column]!r}, whose marginal then follows "
                "from the record, so marginals cannot set it. Name only other columns in marginals."
            )
    for column, angle in found.angles.items():
        if angle.speed in found.angles:  # Two vanes are calm together, and neither is a speed.
            found.angles[column] = angle._replace(speed=None)
    for upper, lower in found.below.items():
        if lower in found.angles:
            raise ValueError(
                f"kinds has column {variables[upper]!r} above {variables[lower]!r}, which is an "
                "Angle, and directions have no order. Leave one of the two out of kinds."
            )
    found.below = _from_lowest_up(found.below, variables)
    return found


def _is_named(label: Hashable, key: Hashable) -> bool:
    """Match a label, or its first level: a Dataset's variable stands for all its grid cells."""
    return label == key or (isinstance(label, tuple) and label[0] == key)


def _by_position(kinds: KindsLike, layout: Layout) -> dict[int, Kind]:
    variables = layout.names.variables
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping):
        return dict.fromkeys(range(len(variables)), kinds)
    unknown = [key for key in kinds if not any(_is_named(own, key) for own in layout.value_labels)]
    if unknown:
        raise ValueError(
            f"kinds names {unknown}, which are not columns of X. Choose from "
            f"{list(variables[:_COLUMNS_SHOWN])}."
        )
    return {
        column: kind
        for column, label in enumerate(variables)
        for key, kind in kinds.items()
        if kind is not None and _is_named(label, key)
    }


def _speed_of(record: ChunkedRecord, column: int) -> int | None:
    """Find the column that is zero where a direction is: weather reports write calms so."""
    is_zero = record.values == 0
    is_seen = ~np.isnan(record.values)
    own = slice(column, column + 1)
    both_zero = is_zero & is_zero[..., own]
    either_zero = (is_zero | is_zero[..., own]) & is_seen & is_seen[..., own]
    # Counted together, lazy values are read once.
    both, either = np.asarray(np.stack([both_zero, either_zero]).sum(axis=(1, 2)))
    both[column] = 0
    shares = both / np.maximum(either, 1)
    if shares.max() < _SHARED_ZEROS:
        return None
    return int(shares.argmax())


def _column_below(other: Hashable, column: int, variables: tuple[Hashable, ...]) -> int:
    label = variables[column]
    if isinstance(label, tuple) and (other, *label[1:]) in variables:
        return variables.index((other, *label[1:]))
    if other not in variables:
        raise ValueError(
            f"kinds has column {label!r} above {other!r}, which is no column of X with values. "
            f"Choose from {list(variables[:_COLUMNS_SHOWN])}."
        )
    return variables.index(other)


def _from_lowest_up(below: dict[int, int], variables: tuple[Hashable, ...]) -> dict[int, int]:
    try:
        order = list(TopologicalSorter({k: [lower] for k, lower in below.items()}).static_order())
    except CycleError as error:
        circle = " above ".join(repr(variables[column]) for column in reversed(error.args[1]))
        raise ValueError(
            f"kinds goes in a circle: {circle}. Leave the lowest column out of kinds."
        ) from None
    return {column: below[column] for column in order if column in below}
