"""The key under which each part of a model is stored.

The strings here and in the other schema files are the format. No class or field name is, so any of
these can change, while a change to a string needs a new version and an upgrade from this one.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .._containers.labelled_model import LabelledModel, located
from .._containers.reading import as_record
from .._execution.chunks import ChunkedModel
from .._execution.simulation import implied_correlations
from .._math.arrays import Array
from .._math.duplicates import Duplicates
from .._math.latent import LATENT_PROCESSES
from .._math.marginals.fitted import FittedMarginals
from .._math.marginals.parametric import ParametricMap
from .._math.marginals.resolution import Lattice
from .._math.marginals.segments import Segments
from .._math.measures import MEASURES
from .._math.model import Model
from .._math.output import OUTPUT_METHODS
from .._math.repair.report import Repair
from .._time.timeline import Timeline, read_cycles
from .schema_containers import read_layout, write_layout
from .schema_panels import read_members, write_members
from .schema_steps import read_chain, read_warp, write_chain, write_warp
from .schema_time import read_phases, write_phases
from .values import Entry

_EACH_MODEL = ("cell", "season")
_PAIR = ("variable", "lagged_variable")


class Contents(NamedTuple):
    """What a file holds: its decoded header, and its arrays with all their axes."""

    header: Entry
    arrays: dict[str, Array]


def write(labelled: LabelledModel, parameters: Entry) -> tuple[Entry, dict[str, xr.Variable]]:
    """Return the header and the variables of a model."""
    model = labelled.model.overall
    process_names = {process: name for name, process in LATENT_PROCESSES.items()}
    header = {
        "parameters": parameters,
        "container": write_layout(labelled.layout),
        "seasons": write_phases(labelled.phases),
        "process": process_names[type(model.latent)],
        "duplicates": {
            "source": model.latent.duplicates.source,
            "sign": model.latent.duplicates.sign,
        },
        "repair": {
            "method": model.repair.method,
            "floor": model.repair.floor,
            "distance": model.repair.distance,
            "miss": model.repair.miss,
        },
        "breakpoints": model.marginals.breakpoints,
        "keeps_resolution": model.marginals.keeps_resolution,
        "marginals": _write_parametric(model.marginals.parametric),
        "panel": write_members(labelled.members),
        "order": model.order,
        "measure": {measure: name for name, measure in MEASURES.items()}[model.measure],
        "cycles": [cycle.argument for cycle in labelled.timeline.cycles],
        "warp": write_warp(model.warp),
        "steps": write_chain(model.chain),
    }

    lagged = (*_EACH_MODEL, "lag", *_PAIR)
    variables = {"target_correlations": xr.Variable(lagged, model.target)}
    for name, (axes, values) in model.latent.to_arrays().items():
        variables[name] = xr.Variable((*_EACH_MODEL, *axes), values)

    # These two are for people to look at. Reading does not need them.
    if model.is_plain:
        output = OUTPUT_METHODS[parameters["method"]]
        implied = implied_correlations(labelled.model, output, parameters["tol"])
        variables["implied_correlations"] = xr.Variable(lagged, implied)
    bounds = labelled.model.feasible_bounds
    variables["feasible_bounds"] = xr.Variable((*_EACH_MODEL, "bound", *_PAIR), bounds)

    if labelled.model.training is not None:
        record = np.asarray(labelled.model.training.values)
        # With steps, the variables above are the components, and the record has its own columns.
        across = "column" if model.chain.steps else "variable"
        variables["record"] = xr.Variable(("cell", "step", across), record)
    return header, variables


def read(contents: Contents) -> LabelledModel:
    """Undo :func:`write`."""
    header, arrays = contents
    layout = read_layout(header["container"])
    phases = read_phases(header["seasons"])

    # A key that is absent stands for an option that is not in use.
    timeline = Timeline(tuple(read_cycles(header.get("cycles"))))
    members = read_members(header.get("panel"))
    chain = read_chain(header.get("steps"))

    training = None
    components = None
    if "record" in arrays:
        values = arrays["record"]
        training = as_record(values, layout) if members is None else members.record(values)
        training = located(training, members or layout.time, phases, timeline, layout.time)
        components = chain.of_training(training.load())

    target = arrays["target_correlations"]
    n_cells, n_phases, n_lags, width, _ = target.shape
    marginals = FittedMarginals(
        shape=(n_cells, n_phases, width),
        phase_order=phases.order,
        names=components.names if components else layout.names,
        record=components,
        parametric=_read_parametric(header["marginals"]),
        breakpoints=header["breakpoints"],
        keeps_resolution=header["keeps_resolution"],
    )
    duplicates = Duplicates(header["duplicates"]["source"], header["duplicates"]["sign"])
    latent = LATENT_PROCESSES[header["process"]].from_arrays(arrays, phases.order, duplicates)
    report = header["repair"]
    repair = Repair(report["method"], report["floor"], report["distance"], report["miss"])
    order = header.get("order", n_lags - 1)
    measure = MEASURES[header.get("measure", "pearson")]
    model = Model(
        marginals, target, latent, repair, order, measure, chain, read_warp(header.get("warp"))
    )
    return LabelledModel(ChunkedModel(model, training), layout, phases, timeline, members)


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
