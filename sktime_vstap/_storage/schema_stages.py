"""The keys under which each kind of stage is stored."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._math.data.messages import Names
from .._math.data.record import Record
from .._math.extension import Extension
from .._math.marginals.fitted import FittedMarginals, ParametricMap
from .._math.marginals.limits import Limits
from .._math.marginals.resolution import Lattice, Rounding
from .._math.marginals.segments import Segments
from .._math.marginals.trend_curves import TREND_CURVES, TrendSpan
from .._math.marginals.warp import Warp
from .._math.model import Model
from .._math.numerics.arrays import Array
from .._math.settings import LabelSet, Switch
from .._math.stages import STAGE_ORDER
from .._math.stages.above import Differences
from .._math.stages.base import Stage, Stages
from .._math.stages.bounds import Bounds
from .._math.stages.cycles import Cycles
from .._math.stages.direction import Direction
from .._math.stages.distance import Distance
from .._math.stages.entities import Entities
from .._math.stages.given_labels import Follower, GivenLabels
from .._math.stages.labels import Labels
from .._math.stages.marginal import Marginals
from .._math.stages.nights import HOURS
from .._math.stages.normalising import Normalising
from .._math.stages.rain.amounts import WetAmounts
from .._math.stages.rain.split import WetAndAmount
from .._math.stages.switched import Switched
from .._math.stages.trends.counts import CountTrend
from .._math.stages.trends.idle import Idle
from .._math.stages.trends.level import Trend
from .._math.stages.wandering.stage import Wandering
from .keys import Keys
from .values import Entry, Value

#: The kinds of entry in the list of transforms.
_STEP_KINDS = (
    "switched",
    "angle",
    "above",
    "idle",
    "count_trend",
    "trend",
    "given_labels",
    "labels",
    "intermittent",
    "entities",
)
_EXTENSION = Keys(Extension, "predictors", "weights", "in_logs", "ends")
_BOUNDS = Keys(Bounds, Keys(Limits, "stated", "ends"), "dust", "tolerance")
_ROUNDING = Keys(Rounding, "lattices")
_WARP = Keys(Warp, "waves", "coefs", "ends", "scores")
_SEGMENTS = Keys(Segments, "knots", "intercepts", "slopes")
_LATTICE = Keys(Lattice, "numerator", "denominator", "origin")


class _Stored(NamedTuple):
    """What stages are rebuilt from: the header, the columns' names, and the training data.

    ``record`` has had the extension applied. It is None for a model from ``from_spec``.
    """

    header: Entry
    names: Names
    record: Record | None


class _Form(NamedTuple):
    """How one class of stage is stored.

    ``write(stage, header)`` adds a stage to the header. ``read(stored, earlier)`` returns all the
    stages of the class, given the stages that come before them.
    """

    write: Callable[[Any, Entry], None]
    read: Callable[[_Stored, Stages], Sequence[Stage]]


def write_stages(model: Model) -> Entry:
    """Return the part of the header that describes the stages and the extension."""
    added = model.n_components - model.width
    header: Entry = {"steps": {"in_order": [], "added": added}, "warp": None}
    for stage in model.stages.in_order:
        _FORMS[type(stage)].write(stage, header)
    if model.extension.sources:
        header["extension"] = _EXTENSION.write(model.extension)
    return header


def read_stages(header: Entry, names: Names, record: Record | None) -> tuple[Stages, Extension]:
    """Undo :func:`write_stages`. A key that is absent stands for a stage that is not in use."""
    extension = _EXTENSION.read(header["extension"]) if "extension" in header else Extension.none()
    prepared = record and extension.applied(record, _BOUNDS.read(header["limits"]))
    stages = Stages((), len(names.variables))
    for kind in STAGE_ORDER:
        stages = stages.extended(_FORMS[kind].read(_Stored(header, names, prepared), stages))
    if any(entry["kind"] not in _STEP_KINDS for entry in header["steps"]["in_order"]):
        raise ValueError("it has a step of an unknown kind")
    return stages, extension


def _under(key: str, describe: Callable[[Any], Value], build: Callable[[Value], Stage]) -> _Form:
    """Return the form of a stage that occurs at most once, and is stored as ``header[key]``.

    ``describe`` turns the stage into that value, and ``build`` turns it back.
    """

    def write(stage: Stage, header: Entry) -> None:
        header[key] = describe(stage)

    def read(stored: _Stored, earlier: Stages) -> list[Stage]:
        entry = stored.header.get(key)
        return [] if entry is None else [build(entry)]

    return _Form(write, read)


def _listed(tag: str, keys: Keys[Any]) -> _Form:
    """Return the form of a transform, which may occur several times.

    Each is an entry of the list ``header["steps"]["in_order"]``, with ``tag`` as its "kind".
    """

    def write(stage: Stage, header: Entry) -> None:
        header["steps"]["in_order"].append({"kind": tag, **keys.write(stage)})

    def read(stored: _Stored, earlier: Stages) -> list[Stage]:
        # ``_Columns`` needs the (C, K) shape of its mask, which is taken from the stored limits.
        shape = {"shape": stored.header["limits"]["stated"].shape[:2]}
        entries = stored.header["steps"]["in_order"]
        return [keys.read(entry | shape) for entry in entries if entry["kind"] == tag]

    return _Form(write, read)


class _Span:
    """Stores a ``TrendSpan``: the curve of a trend, and the steps that it spans."""

    def write(self, span: TrendSpan) -> Entry:
        return {
            "curve": {curve: name for name, curve in TREND_CURVES.items()}[type(span.curve)],
            "pieces": span.curve.pieces,
            "first": span.first,
            "length": span.length,
        }

    def read(self, entry: Entry) -> TrendSpan:
        curve = TREND_CURVES[entry["curve"]](entry["pieces"])
        return TrendSpan(curve, entry["length"], entry["first"])


class _Columns:
    """Stores a (C, K) mask that is the same in all cells, as the positions of its columns."""

    def write(self, mask: Array) -> Entry:
        return {"columns": tuple(np.flatnonzero(mask[0]).tolist())}

    def read(self, entry: Entry) -> Array:
        mask = np.zeros(entry["shape"], bool)
        mask[:, list(entry["columns"])] = True
        return mask


class _Several(NamedTuple):
    """Stores a tuple of objects under one ``key``, as a list of their entries."""

    key: str
    keys: Keys[Any]

    def write(self, values: tuple[object, ...]) -> Entry:
        return {self.key: list(map(self.keys.write, values))}

    def read(self, entry: Entry) -> tuple[Any, ...]:
        return tuple(map(self.keys.read, entry[self.key]))


def _write_marginals(stage: Marginals, header: Entry) -> None:
    header["breakpoints"] = stage.fitted.breakpoints
    header["keeps_resolution"] = stage.fitted.keeps_resolution
    header["marginals"] = _write_parametric(stage.fitted.parametric)


def _read_marginals(stored: _Stored, earlier: Stages) -> list[Marginals]:
    components = stored.record and earlier.of_training(stored.record)
    fitted = FittedMarginals(
        shape=components.slot_shape if components else (1, 1, earlier.width),
        names=components.names if components else stored.names,
        record=components,
        parametric=_read_parametric(stored.header["marginals"]),
        breakpoints=stored.header["breakpoints"],
        keeps_resolution=stored.header["keeps_resolution"],
    )
    return [Marginals(fitted)]


def _write_differences(stage: Differences, header: Entry) -> None:
    for distance in stage.distances:
        _listed("above", _DISTANCE).write(distance, header)


def _read_differences(stored: _Stored, earlier: Stages) -> list[Stage]:
    distances: Any = _listed("above", _DISTANCE).read(stored, earlier)
    return [Differences(tuple(distances))] if distances else []


def _write_cycles(stage: Cycles) -> Entry:
    return _WARP.write(stage.warp) | {"off_scores": stage.off_scores, "dark": stage.is_dark}


def _read_cycles(entry: Entry) -> Cycles:
    never_off = np.full(entry["scores"].shape[:2], -np.inf)
    never_dark = np.zeros((*never_off.shape, HOURS), bool)
    off_scores, is_dark = entry.get("off_scores", never_off), entry.get("dark", never_dark)
    return Cycles(_WARP.read(entry), off_scores, is_dark)


def _write_parametric(maps: dict[int, ParametricMap]) -> list[Entry]:
    """List each distinct map once, with the slots that have it."""
    entries: dict[int, Entry] = {}
    for slot, (segments, distribution, lattice) in maps.items():
        if id(segments) not in entries:
            entries[id(segments)] = {
                "slots": [],
                **_SEGMENTS.write(segments),
                "distribution": distribution,
                "lattice": None if lattice is None else _LATTICE.write(map(float, lattice)),
            }
        entries[id(segments)]["slots"].append(slot)
    return list(entries.values())


def _read_parametric(entries: list[Entry]) -> dict[int, ParametricMap]:
    maps: dict[int, ParametricMap] = {}
    for entry in entries:
        lattice = None if entry["lattice"] is None else _LATTICE.read(entry["lattice"])
        parametric = ParametricMap(_SEGMENTS.read(entry), entry["distribution"], lattice)
        maps |= dict.fromkeys(entry["slots"], parametric)
    return maps


_SWITCHES = _Several("switches", Keys(Switch, "column", "flag", "off", "on", "has_other_zeros"))
_LABEL_SETS = _Several("sets", Keys(LabelSet, "column", "codes", "texts"))
_FOLLOWERS = _Several(
    "followers", Keys(Follower, "column", "driver", "codes", "quantiles", "moves", _ROUNDING)
)
_ENTITIES = Keys(
    Entities,
    "columns",
    "steps",
    "first",
    "length",
    "varying",
    "usual_length",
    "first_added",
    "known",
)
_DIRECTION = Keys(
    Direction, "column", "first_added", "period", "speed", "quantiles", "coarse", _ROUNDING
)
_DISTANCE = Keys(
    Distance,
    *("upper", "lower", "sums", "shifts", "ends", "pile_edges", _ROUNDING, "readings", "fences"),
)
_COUNT_TREND = Keys(
    CountTrend, _Span(), "is_count", "is_whole", "coefs", "bends", "dispersions", "origins"
)
_TREND = Keys(Trend, _Span(), _Columns(), "coefs", "reference", "softness", "ends", _ROUNDING)
_WANDERING = Keys(
    Wandering,
    *("is_listed", "waves", "lag", "spans", "ends", "link_ends", "softness", "partners", "weights"),
    *("poles", "zeros", "coefs", "levels", "errors", "means", "spreads", "widening", _ROUNDING),
    "known",
)

_FORMS: dict[type[Stage], _Form] = {
    Bounds: _under("limits", _BOUNDS.write, _BOUNDS.read),
    Direction: _listed("angle", _DIRECTION),
    Differences: _Form(_write_differences, _read_differences),
    Switched: _listed("switched", Keys(Switched, _SWITCHES)),
    Idle: _listed("idle", Keys(Idle, "active", "levels")),
    Wandering: _under("wandering", _WANDERING.write, _WANDERING.read),
    CountTrend: _listed("count_trend", _COUNT_TREND),
    Trend: _listed("trend", _TREND),
    WetAndAmount: _listed("intermittent", Keys(WetAndAmount, "columns", "first_added")),
    GivenLabels: _listed("given_labels", Keys(GivenLabels, _FOLLOWERS)),
    Labels: _listed("labels", Keys(Labels, _LABEL_SETS, "first_added")),
    Entities: _listed("entities", _ENTITIES),
    Marginals: _Form(_write_marginals, _read_marginals),
    Normalising: _under("normal_scores", lambda stage: stage.scores, Normalising),
    Cycles: _under("warp", _write_cycles, _read_cycles),
    # This stage is rebuilt from the other stages and the process, so nothing is written for it.
    WetAmounts: _Form(lambda stage, header: None, lambda _, earlier: WetAmounts.after(earlier)),
}
