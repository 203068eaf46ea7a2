"""The keys under which each kind of stage is stored."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._math.data.messages import Names
from .._math.data.record import Record
from .._math.marginals.fitted import FittedMarginals, ParametricMap
from .._math.marginals.limits import Limits
from .._math.marginals.resolution import Lattice, Rounding
from .._math.marginals.segments import Segments
from .._math.marginals.trend_curves import TREND_CURVES, TrendSpan
from .._math.marginals.warp import Warp
from .._math.model import Model
from .._math.stages import STAGE_ORDER
from .._math.stages.above import Differences
from .._math.stages.base import Stage, Stages, Transform
from .._math.stages.bounds import Bounds
from .._math.stages.cycles import Cycles
from .._math.stages.direction import Direction
from .._math.stages.extension import Extension
from .._math.stages.marginal import Marginals
from .._math.stages.normalising import Normalising
from .._math.stages.rain.amounts import WetAmounts
from .._math.stages.rain.split import WetAndAmount
from .._math.stages.trends.counts import CountTrend
from .._math.stages.trends.level import Trend
from .values import Entry


class Stored(NamedTuple):
    """What stages are read from: the header, and the shape, labels and values of the record."""

    header: Entry
    slot_shape: tuple[int, int, int]
    names: Names
    record: Record | None

    @property
    def transforms(self) -> list[Entry]:
        """The entries of the stages before the marginals."""
        return self.header["steps"]["in_order"]


class _Form(NamedTuple):
    """Writes a stage into a header, and reads all those of its kind, given the earlier ones."""

    write: Callable[[Any, Entry], None]
    read: Callable[[Stored, Stages], Sequence[Stage]]


def write_stages(model: Model) -> Entry:
    """Return the part of the header that describes the stages."""
    added = model.n_components - model.width
    header = {"steps": {"in_order": [], "added": added}, "warp": None}
    for stage in model.stages.in_order:
        _FORMS[type(stage)].write(stage, header)
    return header


def read_stages(stored: Stored) -> Stages:
    """Undo :func:`write_stages`. A key that is absent stands for a stage that is not in use."""
    stages = Stages((), len(stored.names.variables))
    for kind in STAGE_ORDER:
        stages = stages.extended(_FORMS[kind].read(stored, stages))
    if sum(isinstance(stage, Transform) for stage in stages.in_order) != len(stored.transforms):
        raise ValueError("it has a step of an unknown kind")
    return stages


def _listed(tag: str, describe: Callable[[Any], Entry], build: Callable[[Entry], Stage]) -> _Form:
    """Return the form of a transform, which is an entry in a list."""

    def write(stage: Stage, header: Entry) -> None:
        header["steps"]["in_order"].append({"kind": tag, **describe(stage)})

    def read(stored: Stored, earlier: Stages) -> list[Stage]:
        return [build(entry) for entry in stored.transforms if entry["kind"] == tag]

    return _Form(write, read)


def _write_bounds(stage: Bounds, header: Entry) -> None:
    header["limits"] = {
        "stated": stage.own.stated,
        "ends": stage.own.ends,
        "dust": stage.dust,
        "tolerance": stage.tolerance,
    }


def _read_bounds(stored: Stored, earlier: Stages) -> list[Bounds]:
    entry = stored.header["limits"]
    return [Bounds(Limits(entry["stated"], entry["ends"]), entry["dust"], entry["tolerance"])]


def _write_extension(stage: Extension, header: Entry) -> None:
    header["extension"] = {
        "predictors": stage.predictors,
        "weights": stage.weights,
        "in_logs": stage.in_logs,
        "ends": stage.ends,
    }


def _read_extension(stored: Stored, earlier: Stages) -> list[Extension]:
    entry = stored.header.get("extension")
    if entry is None:
        return []
    return [Extension(entry["predictors"], entry["weights"], entry["in_logs"], entry["ends"])]


def _describe_direction(stage: Direction) -> Entry:
    return {
        "column": stage.column,
        "first_added": stage.first_added,
        "period": stage.period,
        "speed": stage.speed,
        "quantiles": stage.quantiles,
        "coarse": stage.coarse,
        "lattices": stage.rounding.lattices,
    }


def _build_direction(entry: Entry) -> Direction:
    return Direction(
        entry["column"],
        entry["first_added"],
        entry["period"],
        entry["speed"],
        entry["quantiles"],
        entry["coarse"],
        Rounding(entry["lattices"]),
    )


def _describe_differences(stage: Differences) -> Entry:
    return {
        "upper": stage.upper,
        "lower": stage.lower,
        "sums": stage.sums,
        "shifts": stage.shifts,
        "ends": stage.ends,
        "pile_edges": stage.pile_edges,
        "lattices": stage.rounding.lattices,
        "readings": stage.readings,
        "fences": stage.fences,
    }


def _build_differences(entry: Entry) -> Differences:
    return Differences(
        entry["upper"],
        entry["lower"],
        entry["sums"],
        entry["shifts"],
        entry["ends"],
        entry["pile_edges"],
        Rounding(entry["lattices"]),
        entry["readings"],
        entry["fences"],
    )


def _describe_span(span: TrendSpan) -> Entry:
    return {
        "curve": {curve: name for name, curve in TREND_CURVES.items()}[type(span.curve)],
        "pieces": span.curve.pieces,
        "first": span.first,
        "length": span.length,
    }


def _build_span(entry: Entry) -> TrendSpan:
    return TrendSpan(TREND_CURVES[entry["curve"]](entry["pieces"]), entry["length"], entry["first"])


def _describe_count_trend(stage: CountTrend) -> Entry:
    return {
        **_describe_span(stage.span),
        "is_count": stage.is_count,
        "is_whole": stage.is_whole,
        "coefs": stage.coefs,
        "bends": stage.bends,
        "dispersions": stage.dispersions,
        "origins": stage.origins,
        "of_families": stage.of_families,
    }


def _build_count_trend(entry: Entry) -> CountTrend:
    return CountTrend(
        _build_span(entry),
        entry["is_count"],
        entry["is_whole"],
        entry["coefs"],
        entry["bends"],
        entry["dispersions"],
        entry["origins"],
        entry["of_families"],
    )


def _describe_trend(stage: Trend) -> Entry:
    return {
        **_describe_span(stage.span),
        "columns": stage.columns,
        "coefs": stage.coefs,
        "reference": stage.reference,
        "softness": stage.softness,
        "ends": stage.ends,
        "lattices": stage.rounding.lattices,
    }


def _build_trend(entry: Entry) -> Trend:
    return Trend(
        _build_span(entry),
        entry["columns"],
        entry["coefs"],
        entry["reference"],
        entry["softness"],
        entry["ends"],
        Rounding(entry["lattices"]),
    )


def _describe_split(stage: WetAndAmount) -> Entry:
    return {"columns": stage.columns, "first_added": stage.first_added}


def _build_split(entry: Entry) -> WetAndAmount:
    return WetAndAmount(entry["columns"], entry["first_added"])


def _write_cycles(stage: Cycles, header: Entry) -> None:
    warp = stage.warp
    header["warp"] = {
        "waves": warp.waves,
        "coefs": warp.coefs,
        "ends": warp.ends,
        "scores": warp.scores,
    }


def _read_cycles(stored: Stored, earlier: Stages) -> list[Cycles]:
    entry = stored.header.get("warp")
    if entry is None:
        return []
    return [Cycles(Warp(entry["waves"], entry["coefs"], entry["ends"], entry["scores"]))]


def _write_normalising(stage: Normalising, header: Entry) -> None:
    header["normal_scores"] = stage.scores


def _read_normalising(stored: Stored, earlier: Stages) -> list[Normalising]:
    scores = stored.header.get("normal_scores")
    return [] if scores is None else [Normalising(scores)]


def _write_marginals(stage: Marginals, header: Entry) -> None:
    header["breakpoints"] = stage.fitted.breakpoints
    header["keeps_resolution"] = stage.fitted.keeps_resolution
    header["marginals"] = _write_parametric(stage.fitted.parametric)


def _read_marginals(stored: Stored, earlier: Stages) -> list[Marginals]:
    components = None if stored.record is None else earlier.of_training(stored.record)
    fitted = FittedMarginals(
        shape=stored.slot_shape,
        names=stored.names if components is None else components.names,
        record=components,
        parametric=_read_parametric(stored.header["marginals"]),
        breakpoints=stored.header["breakpoints"],
        keeps_resolution=stored.header["keeps_resolution"],
    )
    return [Marginals(fitted)]


def _write_parametric(maps: dict[int, ParametricMap]) -> list[Entry]:
    """List each distinct map once, with the slots that have it."""
    entries: dict[int, Entry] = {}
    for slot, (segments, distribution, lattice) in maps.items():
        if id(segments) not in entries:
            entries[id(segments)] = {
                "slots": [],
                "knots": segments.knots,
                "intercepts": segments.intercepts,
                "slopes": segments.slopes,
                "distribution": distribution,
                "lattice": _write_lattice(lattice),
            }
        entries[id(segments)]["slots"].append(slot)
    return list(entries.values())


def _read_parametric(entries: list[Entry]) -> dict[int, ParametricMap]:
    maps: dict[int, ParametricMap] = {}
    for entry in entries:
        segments = Segments(entry["knots"], entry["intercepts"], entry["slopes"])
        own = ParametricMap(segments, entry["distribution"], _read_lattice(entry["lattice"]))
        maps |= dict.fromkeys(entry["slots"], own)
    return maps


def _write_lattice(lattice: Lattice | None) -> Entry | None:
    if lattice is None:
        return None
    return {
        "numerator": float(lattice.numerator),
        "denominator": float(lattice.denominator),
        "origin": float(lattice.origin),
    }


def _read_lattice(entry: Entry | None) -> Lattice | None:
    if entry is None:
        return None
    return Lattice(entry["numerator"], entry["denominator"], entry["origin"])


_FORMS: dict[type[Stage], _Form] = {
    Bounds: _Form(_write_bounds, _read_bounds),
    Extension: _Form(_write_extension, _read_extension),
    Direction: _listed("angle", _describe_direction, _build_direction),
    Differences: _listed("above", _describe_differences, _build_differences),
    CountTrend: _listed("count_trend", _describe_count_trend, _build_count_trend),
    Trend: _listed("trend", _describe_trend, _build_trend),
    WetAndAmount: _listed("intermittent", _describe_split, _build_split),
    Marginals: _Form(_write_marginals, _read_marginals),
    Cycles: _Form(_write_cycles, _read_cycles),
    # It follows from the other stages and the process, so nothing of it is written.
    WetAmounts: _Form(lambda stage, header: None, lambda _, earlier: WetAmounts.after(earlier)),
    Normalising: _Form(_write_normalising, _read_normalising),
}
