"""Fit the chain of steps that ``kinds`` and ``trend`` ask for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..cycles.harmonics import OUTLINE, basis, choose_waves
from ..findings import Findings
from ..record import Record
from ..times import CycleScale
from .above import Differences
from .angle import Direction
from .intermittent import WetAndAmount
from .step import Chain, ReversibleStep
from .trend import Trend
from .trend_curves import TrendCurve

#: Within fewer repeats than this, a trend cannot be told from a cycle. Two years of 360 days do.
_FEWEST_REPEATS = 1.95


class AngleColumn(NamedTuple):
    """The ``period`` of a direction, and the column of its ``speed``, if calms show one."""

    period: float
    speed: int | None


@dataclass
class ColumnKinds:
    """The kinds of the columns, by position. ``below`` lists chains from their lowest column up."""

    intermittent: list[int] = field(default_factory=list)
    angles: dict[int, AngleColumn] = field(default_factory=dict)
    below: dict[int, int] = field(default_factory=dict)


def fit_chain(
    record: Record,
    kinds: ColumnKinds,
    trend: type[TrendCurve] | None,
    cycles: Sequence[CycleScale],
    findings: Findings,
) -> Chain:
    """Fit each step to what those before it leave."""
    steps: list[ReversibleStep] = []
    rest = record

    def take(step: ReversibleStep) -> Record:
        steps.append(step)
        return step.remove(rest)

    # Directions are restored last, when it is known where the speed is zero.
    for column, angle in kinds.angles.items():
        rest = take(Direction.fit(rest, column, *angle))
    if kinds.below:
        rest = take(Differences.fit(rest, kinds.below, findings))
    # A direction has no level. Rain gets its trend before it is split, so that totals follow it.
    with_level = [k for k in range(record.width) if k not in kinds.angles]
    if trend is not None and with_level:
        waves, repeats = _outline_of_cycles(record, cycles)
        rest = take(Trend.fit(rest, with_level, trend.suiting(record.length, repeats), waves))
    if kinds.intermittent:
        rest = take(WetAndAmount.fit(rest, kinds.intermittent))
    return Chain(tuple(steps), rest.width - record.width)


def _outline_of_cycles(record: Record, cycles: Sequence[CycleScale]) -> tuple[Array, float]:
    """Return a few waves of the cycles or the seasons, and the repeats of the longest."""
    positions = record.times.positions(slice(0, record.length))
    option = "cycles"
    if record.phases.count > 1:
        option = "season"
        positions = record.phases.of_step[:, None] / record.phases.count
        visits = 1 + np.count_nonzero(np.diff(record.phases.of_step))
        cycles = [CycleScale("the seasons", record.phases.count, visits / record.phases.count)]
    if not cycles:
        return positions, np.inf
    longest = cycles[-1]
    if longest.repeats < _FEWEST_REPEATS:
        raise ValueError(
            f"trend and {option} cannot be told apart: X runs through {longest.name} only "
            f"{longest.repeats:.1f} times, and 2 are needed. Use a longer record, or leave one out."
        )
    return basis(choose_waves(cycles, OUTLINE), positions)[:, 1:], longest.repeats
