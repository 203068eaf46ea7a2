"""Read the ``kinds`` argument."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._containers.layout import Layout
from .._execution.chunks import ChunkedRecord
from .._math.settings import ColumnKinds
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
    by_column = _by_position(kinds, layout)
    for column, kind in by_column.items():
        if isinstance(kind, Above):
            by_column[column] = Above(_column_below(kind.other, column, variables))
        if marginals[column] is not None and not isinstance(kind, Intermittent):
            raise ValueError(
                f"kinds has {kind!r} for column {variables[column]!r}, whose marginal then follows "
                "from the record, so marginals cannot set it. Name only other columns in marginals."
            )
    found = ColumnKinds(by_column)
    angles = found.of(Angle)
    for upper, above in found.of(Above).items():
        if above.other in angles:
            lower = variables[above.other]
            raise ValueError(
                f"kinds has column {variables[upper]!r} above {lower!r}, which is an "
                "Angle, and directions have no order. Leave one of the two out of kinds."
            )
    speeds = {}
    for column in angles:
        speed = _speed_of(record, column)
        if speed is not None and speed not in angles:  # Two vanes are calm together.
            speeds[column] = speed
    return replace(found, speeds=speeds)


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
