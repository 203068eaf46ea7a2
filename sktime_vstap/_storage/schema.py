"""The key under which each part of a model is stored.

The strings here and in the other schema files are the format. No class or field name is, so any of
these can change, while a change to a string needs a new version and an upgrade from this one.
"""

from dataclasses import replace
from typing import NamedTuple

import xarray as xr

from .._containers.labelled_model import LabelledModel, located
from .._containers.reading import as_record
from .._execution.chunks import ChunkedModel
from .._execution.simulator import implied_correlations
from .._math.correlation.duplicates import Duplicates
from .._math.correlation.measures import MEASURES
from .._math.correlation.repair import Repair
from .._math.data.seasons import SeasonOrder
from .._math.innovations.empirical import EmpiricalInnovations
from .._math.innovations.walk import Library
from .._math.model import Model
from .._math.numerics.arrays import Array
from .._math.outputs import OUTPUT_METHODS
from .._math.processes import PROCESSES
from .._math.processes.base import GaussianInnovations, InnovationSource, Process
from .._math.processes.dense import DenseProcess
from .._math.processes.factors import FactorProcess
from .._math.stages.base import Transform
from .._time.cycles import Timeline, read_cycles
from .schema_containers import read_layout, read_panel, write_layout, write_panel
from .schema_stages import Stored, read_stages, write_stages
from .schema_time import read_seasons, write_seasons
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
    header = {
        "parameters": parameters,
        "container": write_layout(labelled.layout),
        "seasons": write_seasons(labelled.seasons),
        "panel": write_panel(labelled.members),
        "measure": {measure: name for name, measure in MEASURES.items()}[model.measure],
        "cycles": [cycle.argument for cycle in labelled.timeline.cycles],
        **write_stages(model),
        **_write_process(model.process),
        **_write_innovations(model.innovations),
    }

    variables = {} if model.has_factors else _of_all_pairs(labelled, parameters)
    for name, (axes, values) in model.process.to_arrays().items():
        variables[name] = xr.Variable((*_EACH_MODEL, *axes), values)

    if labelled.model.training is not None:
        record = labelled.model.training.load().values
        # After transforms, the variables above are the components, and the record has its own
        # columns.
        transformed = any(isinstance(stage, Transform) for stage in model.stages.in_order)
        across = "column" if transformed else "variable"
        variables["record"] = xr.Variable(("cell", "step", across), record)
    return header, variables


def _of_all_pairs(labelled: LabelledModel, parameters: Entry) -> dict[str, xr.Variable]:
    model = labelled.model.overall
    lagged = (*_EACH_MODEL, "lag", *_PAIR)
    variables = {"target_correlations": xr.Variable(lagged, model.process.target_correlations())}
    # These two are for people to look at. Reading does not need them.
    if model.is_plain:
        output = OUTPUT_METHODS[parameters["method"]]
        implied = implied_correlations(labelled.model, output, parameters["tol"])
        variables["implied_correlations"] = xr.Variable(lagged, implied)
    bounds = labelled.model.feasible_bounds
    variables["feasible_bounds"] = xr.Variable((*_EACH_MODEL, "bound", *_PAIR), bounds)
    return variables


def read(contents: Contents) -> LabelledModel:
    """Undo :func:`write`."""
    header, arrays = contents
    layout = read_layout(header["container"])
    seasons = read_seasons(header["seasons"])

    # A key that is absent stands for an option that is not in use.
    timeline = Timeline(tuple(read_cycles(header.get("cycles"))))
    members = read_panel(header.get("panel"))

    training = None
    record = None
    if "record" in arrays:
        values = arrays["record"]
        training = as_record(values, layout) if members is None else members.record(values)
        training = located(training, members or layout.time, seasons, timeline, layout.time)
        record = training.load()

    process = _read_process(contents, seasons.order)
    slot_shape = (1, 1, len(layout.names.variables))
    if isinstance(process, DenseProcess):
        slot_shape = (len(process.target), seasons.order.count, process.width)
    stages = read_stages(Stored(header, slot_shape, layout.names, record))
    model = Model.joining(stages, process, MEASURES[header.get("measure", "pearson")])
    model = replace(model, innovations=_read_innovations(header))
    return LabelledModel(ChunkedModel(model, training), layout, seasons, timeline, members)


def _write_process(process: Process) -> Entry:
    report = process.repair
    repair = {
        "method": report.method,
        "floor": report.floor,
        "distance": report.distance,
        "miss": report.miss,
    }
    if not isinstance(process, DenseProcess):
        return {"process": "factors", "repair": repair}
    return {
        "process": {kind: name for name, kind in PROCESSES.items()}[type(process)],
        "order": process.order,
        "duplicates": {"source": process.duplicates.source, "sign": process.duplicates.sign},
        "repair": repair,
    }


def _read_process(contents: Contents, season_order: SeasonOrder) -> Process:
    header, arrays = contents
    report = header["repair"]
    repair = Repair(report["method"], report["floor"], report["distance"], report["miss"])
    if header["process"] == "factors":
        return FactorProcess.from_arrays(arrays, repair)
    target = arrays["target_correlations"]
    max_lag = target.shape[2] - 1
    order = header.get("order", max_lag)
    duplicates = Duplicates(header["duplicates"]["source"], header["duplicates"]["sign"])
    kind = PROCESSES[header["process"]]
    own = kind.from_arrays(arrays, duplicates)
    return kind(order, max_lag, season_order, repair, target, duplicates, *own)


def _write_innovations(source: InnovationSource) -> Entry:
    if not isinstance(source, EmpiricalInnovations):
        return {}
    libraries = [
        {
            "innovations": own.innovations,
            "states": own.states,
            "axes": own.axes,
            "angles": own.angles,
            "moves": own.moves,
            "run_length": own.run_length,
        }
        for own in source.libraries
    ]
    return {"libraries": libraries}


def _read_innovations(header: Entry) -> InnovationSource:
    if "libraries" not in header:
        return GaussianInnovations()
    keys = "innovations", "states", "axes", "angles", "moves", "run_length"
    return EmpiricalInnovations(
        tuple(Library(*(entry[key] for key in keys)) for entry in header["libraries"])
    )
