"""The keys under which the reversible steps and the warp of the cycles are stored."""

from .._math.cycles.warp import Warp
from .._math.reversible.above import Differences
from .._math.reversible.angle import Direction
from .._math.reversible.intermittent import WetAndAmount
from .._math.reversible.rounding import Rounding
from .._math.reversible.step import NO_STEPS, Chain, ReversibleStep
from .._math.reversible.trend import Trend
from .._math.reversible.trend_curves import TREND_CURVES
from .values import Entry


def write_warp(warp: Warp | None) -> Entry | None:
    """Describe how the marginals follow the cycles."""
    if warp is None:
        return None
    return {"waves": warp.waves, "coefs": warp.coefs, "ends": warp.ends, "scores": warp.scores}


def read_warp(entry: Entry | None) -> Warp | None:
    """Undo :func:`write_warp`."""
    if entry is None:
        return None
    return Warp(entry["waves"], entry["coefs"], entry["ends"], entry["scores"])


def write_chain(chain: Chain) -> Entry:
    """Describe the steps."""
    return {"in_order": [_write_step(step) for step in chain.steps], "added": chain.n_added}


def read_chain(entry: Entry | None) -> Chain:
    """Undo :func:`write_chain`."""
    if entry is None:
        return NO_STEPS
    return Chain(tuple(map(_read_step, entry["in_order"])), entry["added"])


def _write_step(step: ReversibleStep) -> Entry:
    match step:
        case Differences():
            return {
                "kind": "above",
                "upper": step.upper,
                "lower": step.lower,
                "readings": step.readings,
                "sums": step.sums,
                "shifts": step.shifts,
                "lattices": step.rounding.lattices,
            }
        case Trend():
            return {
                "kind": "trend",
                "curve": {curve: name for name, curve in TREND_CURVES.items()}[type(step.curve)],
                "pieces": step.curve.pieces,
                "first": step.first,
                "length": step.length,
                "columns": step.columns,
                "coefs": step.coefs,
                "reference": step.reference,
                "softness": step.softness,
                "lattices": step.rounding.lattices,
            }
        case Direction():
            return {
                "kind": "angle",
                "column": step.column,
                "first_added": step.first_added,
                "period": step.period,
                "speed": step.speed,
                "quantiles": step.quantiles,
                "coarse": step.coarse,
                "lattices": step.rounding.lattices,
            }
        case WetAndAmount():
            return {
                "kind": "intermittent",
                "columns": step.columns,
                "first_added": step.first_added,
            }
    raise TypeError(f"{type(step).__name__} has no stored form")


def _read_step(entry: Entry) -> ReversibleStep:
    match entry["kind"]:
        case "above":
            return Differences(
                entry["upper"],
                entry["lower"],
                Rounding(entry["lattices"]),
                entry["readings"],
                entry["sums"],
                entry["shifts"],
            )
        case "trend":
            return Trend(
                TREND_CURVES[entry["curve"]](entry["pieces"]),
                entry["length"],
                entry["columns"],
                entry["coefs"],
                entry["reference"],
                entry["softness"],
                Rounding(entry["lattices"]),
                entry["first"],
            )
        case "angle":
            return Direction(
                entry["column"],
                entry["first_added"],
                entry["period"],
                entry["speed"],
                entry["quantiles"],
                entry["coarse"],
                Rounding(entry["lattices"]),
            )
        case "intermittent":
            return WetAndAmount(entry["columns"], entry["first_added"])
    raise ValueError(f"unknown step {entry['kind']!r}")
