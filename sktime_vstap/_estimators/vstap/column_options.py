"""Read the arguments that describe columns, such as ``kinds``, ``bounds`` and ``trend``."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..._arguments import check_choice
from ..._containers.coding import check_count, texts_of
from ..._containers.layout import Layout
from ..._execution.chunks import ChunkedRecord
from ..._math.marginals.tails import Sides
from ..._math.marginals.trend_curves import TREND_CURVES, TrendCurve, TrendName
from ..._math.settings import ColumnKinds, LabelSet
from ..._time.cycles import CyclesLike, OwnCycles, Timeline
from ..._types import OneMarginal
from ...kinds import Above, Angle, Categorical, Intermittent, Kind

#: One kind for all columns, or some by name.
KindsLike: TypeAlias = Kind | Mapping[Hashable, Kind | None] | None

#: The least and the greatest value that a column can have, or None for no limit.
Pair: TypeAlias = Sequence[float | None]
#: One pair for all columns, or some by name.
BoundsLike: TypeAlias = Pair | Mapping[Hashable, Pair | None] | None
#: One trend for all columns, or some by name.
AnyTrend: TypeAlias = TrendName | Literal["stochastic"]
TrendLike: TypeAlias = AnyTrend | Mapping[Hashable, AnyTrend | None] | None
#: Whether the spread follows the cycles: in all columns, or in some by name.
SpreadLike: TypeAlias = bool | Mapping[Hashable, bool]
#: A tail on both sides, or a pair for the lower and the upper one; for all columns, or by name.
OneTail: TypeAlias = Literal["pareto"] | Sequence[Literal["pareto"] | None]
TailLike: TypeAlias = OneTail | Mapping[Hashable, OneTail | None] | None
Value = TypeVar("Value")

#: A column is the speed of a direction if both are zero in at least this share of the steps at
#: which either is zero.
_SHARED_ZEROS = 0.9
#: The most columns that an error message lists.
_COLUMNS_SHOWN = 20


def check_kinds(kinds: object) -> None:
    """Raise unless ``kinds`` is None, a kind, or a dict of them."""
    listed = kinds.values() if isinstance(kinds, Mapping) else [kinds]
    for kind in listed:
        if not isinstance(kind, Kind | None):
            raise ValueError(
                "kinds must be Intermittent(), Angle(period), Above(other), Categorical(), or a "
                f"dict of these by column; got {kind!r}."
            )


def with_labels(kinds: KindsLike, layout: Layout) -> KindsLike:
    """Return ``kinds`` with ``Categorical`` for each column that was read as labels.

    Raises if a dict gives such a column another kind.
    """
    if not layout.coding:
        return kinds
    by_label: dict[Hashable, Kind | None] = (
        dict(kinds) if isinstance(kinds, Mapping) else dict.fromkeys(layout.names.variables, kinds)
    )
    for label in layout.coding:
        if isinstance(kinds, Mapping) and not isinstance(kinds.get(label), Categorical | None):
            raise ValueError(
                f"kinds has {kinds[label]!r} for column {label!r}, which holds labels. Leave it "
                "out of kinds, or convert it to numbers."
            )
        by_label[label] = Categorical()
    return {label: kind for label, kind in by_label.items() if kind is not None}


def read_kinds(
    kinds: KindsLike, record: ChunkedRecord, layout: Layout, marginals: Sequence[OneMarginal]
) -> ColumnKinds:
    """Return the kind of each column by its position, and the speed of each direction.

    ``marginals`` has the user's marginal for each variable, or None. Raises if an ``Angle`` or an
    ``Above`` column has one, or if a column is above an ``Angle``.
    """
    variables = layout.names.variables
    by_column: dict[int, Kind] = by_position("kinds", kinds, layout)
    positions = {label: k for k, label in reversed(list(enumerate(variables)))}
    for column, kind in by_column.items():
        if isinstance(kind, Above):
            by_column[column] = Above(_columns_below(kind.other, variables[column], positions))
        if marginals[column] is not None and not isinstance(kind, Intermittent):
            raise ValueError(
                f"kinds has {kind!r} for column {variables[column]!r}, whose marginal then follows "
                "from the record, so marginals cannot set it. Name only other columns in marginals."
            )
    found = ColumnKinds(by_column)
    angles = found.of(Angle)
    for upper, below in found.below.items():
        for lower in (angles | found.of(Categorical)).keys() & below:
            raise ValueError(
                f"kinds has column {variables[upper]!r} above {variables[lower]!r}, which "
                "is an Angle or Categorical. Labels and directions have no order. Leave one of the "
                "two out of kinds."
            )
    speeds = {}
    for column in angles:
        speed = _speed_of(record, column)
        # Two directions share their calms too, but neither is the other's speed.
        if speed is not None and speed not in angles:
            speeds[column] = speed
    labels = tuple(_labels_of(record, layout, column) for column in found.of(Categorical))
    return replace(found, speeds=speeds, labels=labels)


def _labels_of(record: ChunkedRecord, layout: Layout, column: int) -> LabelSet:
    """Return the labels that a column has, from the rarest. Raises if they are too many."""
    values, label = np.asarray(record.values[..., column]), layout.names.variables[column]
    codes, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    check_count(len(codes), counts.sum(), label)
    codes = codes[np.argsort(counts, kind="stable")]
    texts = texts_of(layout.coding[label]) if label in layout.coding else {}
    return LabelSet(
        column, tuple(codes.tolist()), tuple(texts.get(code, f"{code:g}") for code in codes)
    )


def check_bounds(bounds: object) -> None:
    """Raise unless ``bounds`` is None, a pair of limits, or a dict of them."""
    for argument, pair in _entries("bounds", bounds):
        if pair is not None:
            _as_limits(pair, argument)


def read_bounds(bounds: BoundsLike, layout: Layout) -> dict[int, tuple[float, float]]:
    """Return (floor, ceiling) by the position of each bounded column. No limit is infinity."""
    pairs = by_position("bounds", bounds, layout)
    return {column: _as_limits(pair, "bounds") for column, pair in pairs.items()}


def _as_limits(pair: object, argument: str) -> tuple[float, float]:
    """Return a user's pair as (floor, ceiling), with infinities for None; or raise."""
    ends = list(pair) if isinstance(pair, list | tuple | np.ndarray) and np.iterable(pair) else []
    if len(ends) == 2 and all(isinstance(end, Real | None) for end in ends):
        floor = -np.inf if ends[0] is None else float(ends[0])
        ceiling = np.inf if ends[1] is None else float(ends[1])
        if floor < ceiling:
            return floor, ceiling
    raise ValueError(
        f"{argument} must be a lower and a higher limit, with None for none, such as (0, 100) or "
        f"(0, None); got {pair!r}. For several columns, pass a dict of such pairs."
    )


def check_tail(tail: object) -> None:
    """Raise unless ``tail`` is None, "pareto", a pair of these, or a dict of those."""
    for argument, value in _entries("tail", tail):
        _as_sides(value, argument)


def read_tails(tail: TailLike, layout: Layout) -> dict[int, Sides]:
    """Return the sides that get a tail, by the position of each column that has any."""
    by_column: dict[int, OneTail] = by_position("tail", tail, layout)
    sides = {column: _as_sides(value, "tail") for column, value in by_column.items()}
    return {column: own for column, own in sides.items() if any(own)}


def _as_sides(value: object, argument: str) -> Sides:
    """Return the sides that a user's tail, or pair of tails, stands for; or raise."""
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) == 2 and all(isinstance(t, str | None) and t in (None, "pareto") for t in pair):
        return Sides(*map(bool, pair))
    raise ValueError(
        f"{argument} must be None or 'pareto', or a pair of these for the lower and the upper "
        f"side, such as (None, 'pareto'); got {value!r}. For some columns, pass a dict."
    )


def check_trend(trend: object) -> None:
    """Raise unless ``trend`` is None, the name of a trend, or a dict of them."""
    for argument, name in _entries("trend", trend):
        check_choice(argument, name, (None, *TREND_CURVES, "stochastic"))


class Trends(NamedTuple):
    """The positions of the columns that follow each type of curve in use, and that wander.

    ``wandering`` is None if none was asked to. ``cannot_wander`` lists the ``Intermittent`` columns
    that were, and that follow a smooth curve instead.
    """

    curves: dict[type[TrendCurve], list[int]]
    wandering: list[int] | None
    cannot_wander: list[int]


def read_trends(trend: TrendLike, kinds: KindsLike, layout: Layout) -> Trends:
    """Sort the columns by their trend. Directions and labels have none, whatever was asked."""
    names: dict[int, AnyTrend] = by_position("trend", trend, layout)
    by_column: dict[int, Kind] = by_position("kinds", kinds, layout)
    names = {k: name for k, name in names.items() if not isinstance(by_column.get(k), Categorical)}
    asked = sorted(column for column, name in names.items() if name == "stochastic")
    rain = [column for column in asked if isinstance(by_column.get(column), Intermittent)]
    names.update((column, "smooth") for column in rain)
    curves = {
        curve: [column for column, chosen in names.items() if chosen == name]
        for name, curve in TREND_CURVES.items()
        if name in names.values()
    }
    wandering = [k for k in asked if not isinstance(by_column.get(k), Intermittent | Angle)]
    return Trends(curves, wandering or None, rain)


def read_lacking(cycles: CyclesLike, layout: Layout) -> dict[int, tuple[int, ...]]:
    """Return, for each column, the positions of the model's cycles that a dict does not give it."""
    if not isinstance(cycles, Mapping):
        return {}
    of_model = Timeline.find(cycles, layout.time).cycles
    by_column: dict[int, OwnCycles] = by_position("cycles", cycles, layout)
    lacking = {}
    for column in range(len(layout.names.variables)):
        own = Timeline.find(by_column.get(column), layout.time).cycles
        lacking[column] = tuple(k for k, cycle in enumerate(of_model) if cycle not in own)
    return lacking


def check_cyclic_spread(cyclic_spread: object) -> None:
    """Raise unless ``cyclic_spread`` is a bool, or a dict of them."""
    for argument, follows in _entries("cyclic_spread", cyclic_spread):
        check_choice(argument, follows, (False, True))


def read_level_only(cyclic_spread: SpreadLike, layout: Layout) -> list[int]:
    """Return the positions of the columns whose level follows the cycles, but not their spread."""
    by_column: dict[int, bool] = by_position("cyclic_spread", cyclic_spread, layout)
    return [column for column, follows in by_column.items() if not follows]


def _entries(argument: str, given: object) -> list[tuple[str, object]]:
    """List (name, value) for each entry of a dict, or for the one value that is no dict.

    The name is for error messages, as in ``bounds['rain']``.
    """
    if not isinstance(given, Mapping):
        return [(argument, given)]
    return [(f"{argument}[{label!r}]", value) for label, value in given.items()]


def _is_named(label: Hashable, key: Hashable) -> bool:
    """Return whether ``key`` is a column's ``label``, or the first level of that label.

    So the name of a Dataset's variable stands for all its grid cells.
    """
    return key in (label, label[0] if isinstance(label, tuple) else label)


def by_position(
    argument: str, given: Value | Mapping[Hashable, Value | None] | None, layout: Layout
) -> dict[int, Value]:
    """Return an argument's value for each column that has one, by the position of the column.

    ``given`` is one value for all the columns, or a dict by label, or None. Raises if the dict has
    a key that names no column.
    """
    variables = layout.names.variables
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(range(len(variables)), given)
    labels = layout.value_labels
    unknown = [key for key in given if not any(_is_named(label, key) for label in labels)]
    if unknown:
        raise ValueError(
            f"{argument} names {unknown}, which are not columns of X. Choose from "
            f"{list(variables[:_COLUMNS_SHOWN])}."
        )
    return {
        column: value
        for column, label in enumerate(variables)
        for key, value in given.items()
        if value is not None and _is_named(label, key)
    }


def _speed_of(record: ChunkedRecord, column: int) -> int | None:
    """Return the position of the speed that belongs to the direction in ``column``, or None.

    Weather reports write a calm as zero for both speed and direction. So the speed is the column
    that shares most zeros with the direction, if that share reaches ``_SHARED_ZEROS``.
    """
    is_zero = record.values == 0
    is_seen = ~np.isnan(record.values)
    direction = slice(column, column + 1)
    both_zero = is_zero & is_zero[..., direction]
    either_zero = (is_zero | is_zero[..., direction]) & is_seen & is_seen[..., direction]
    # Count both in one sum, so that lazy values are read once.
    both, either = np.asarray(np.stack([both_zero, either_zero]).sum(axis=(1, 2)))
    both[column] = 0
    shares = both / np.maximum(either, 1)
    if shares.max() < _SHARED_ZEROS:
        return None
    return int(shares.argmax())


def _columns_below(
    other: Hashable, label: Hashable, positions: dict[Hashable, int]
) -> tuple[int, ...]:
    """Return the positions of the columns that ``Above(other)`` puts below the column ``label``.

    ``other`` is a label, or else a tuple of labels. In a Dataset, the name of a variable stands for
    its column in the same grid cell. ``positions`` has the position of every label.
    """
    if isinstance(label, tuple) and (other, *label[1:]) in positions:
        return (positions[other, *label[1:]],)
    if other in positions:
        return (positions[other],)
    if isinstance(other, tuple):
        found = (k for lower in other for k in _columns_below(lower, label, positions))
        return tuple(dict.fromkeys(found))
    raise ValueError(
        f"kinds has column {label!r} above {other!r}, which is no column of X with values. "
        f"Choose from {sorted(positions, key=positions.__getitem__)[:_COLUMNS_SHOWN]}."
    )
