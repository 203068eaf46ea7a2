"""The key under which each part of a model is stored.

The strings here and in the other schema files are the file format. Changing one needs a new
version, and an upgrade from the present one. The names of classes and fields are not part of the
format, and can change freely.
"""

from typing import NamedTuple

import xarray as xr

from .._containers.labelled_model import Calendar, LabelledModel
from .._execution.chunks import ChunkedModel
from .._execution.simulator import implied_correlations
from .._math.correlation.measures import MEASURES
from .._math.model import Model
from .._math.numerics.arrays import Array
from .._math.outputs import OUTPUT_METHODS
from .._math.stages.transform import Transform
from .._time.cycles import Timeline, read_cycles
from .schema_containers import read_layout, read_members, write_layout, write_members
from .schema_processes import read_innovations, read_process, write_innovations, write_process
from .schema_stages import read_stages, write_stages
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
        "seasons": write_seasons(labelled.calendar.seasons),
        "panel": write_members(labelled.members),
        "measure": {measure: name for name, measure in MEASURES.items()}[model.measure],
        "cycles": [cycle.argument for cycle in labelled.calendar.timeline.cycles],
        **write_stages(model),
        **write_process(model.process),
        **write_innovations(model.innovations),
    }

    variables = _of_all_pairs(labelled, parameters)
    for name, (axes, values) in model.process.to_arrays().items():
        variables[name] = xr.Variable((*_EACH_MODEL, *axes), values)

    if labelled.model.training is not None:
        record = labelled.model.training.load().values
        # With a transform, the dimension "variable" counts the components, so the record's columns
        # need another dimension.
        across = "column" if model.stages.all_of(Transform) else "variable"
        variables["record"] = xr.Variable(("cell", "step", across), record)
    return header, variables


def _of_all_pairs(labelled: LabelledModel, parameters: Entry) -> dict[str, xr.Variable]:
    """Return the target and implied correlations and the feasible bounds, as variables.

    There are none unless the process was solved for every pair of variables. Only a plain model
    stores its implied correlations.
    """
    model = labelled.model.overall
    target = model.process.target_correlations()
    if target is None:
        return {}
    lagged = (*_EACH_MODEL, "lag", *_PAIR)
    variables = {"target_correlations": xr.Variable(lagged, target)}
    # The implied correlations and the bounds are for people to look at. Loading does not use them.
    if model.is_plain:
        output = OUTPUT_METHODS[parameters["method"]]
        implied = implied_correlations(labelled.model, output, parameters["tol"])
        variables["implied_correlations"] = xr.Variable(lagged, implied)
    bounds = labelled.model.feasible_bounds
    variables["feasible_bounds"] = xr.Variable((*_EACH_MODEL, "bound", *_PAIR), bounds)
    return variables


def read(contents: Contents) -> LabelledModel:
    """Undo :func:`write`. A key that is absent stands for an option that is not in use."""
    header, arrays = contents
    layout = read_layout(header["container"])
    members = read_members(header.get("panel"), layout)
    timeline = Timeline(tuple(read_cycles(header.get("cycles"))))
    calendar = Calendar(read_seasons(header["seasons"]), timeline, layout.time)

    training = None
    if "record" in arrays:
        training = calendar.locate(members.record(arrays["record"]), members.time)
    stages, extension = read_stages(header, layout.names, training.load() if training else None)
    process = read_process(header, arrays, calendar.seasons.order)
    measure = MEASURES[header.get("measure", "pearson")]
    model = Model(stages, process, measure, read_innovations(header), extension)
    return LabelledModel(ChunkedModel(model.with_process(process), training), members, calendar)
