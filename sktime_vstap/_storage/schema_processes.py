"""The keys under which each latent process, and each source of innovations, is stored."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from .._math.correlation.duplicates import Duplicates
from .._math.correlation.repair import Repair
from .._math.data.seasons import SeasonOrder
from .._math.innovations.empirical import EmpiricalInnovations
from .._math.innovations.walk import Library
from .._math.numerics.arrays import Array
from .._math.processes.base import GaussianInnovations, InnovationSource, Process
from .._math.processes.dense import DenseProcess
from .._math.processes.effects.process import RandomEffects
from .._math.processes.factors import FactorProcess
from .._math.processes.moving_average import MovingAverage
from .._math.processes.var import GaussianVAR
from ..exceptions import warn
from .keys import Keys
from .values import Entry

_REPAIR = Keys(Repair, "method", "floor", "distance", "miss")
_DUPLICATES = Keys(Duplicates, "source", "sign")
#: The keys of a library that has no levels, as those of version 3 have not.
_WHOLE_LIBRARY = ("innovations", "states", "axes", "angles", "moves", "run_length")


class StoredProcess(NamedTuple):
    """What a process is rebuilt from. ``arrays`` includes all that its ``to_arrays`` returned."""

    header: Entry
    arrays: dict[str, Array]
    season_order: SeasonOrder
    repair: Repair


class _Form(NamedTuple):
    """How one class of process is stored.

    ``name`` identifies it in files. ``describe`` returns the keys that it adds to the header, and
    ``build`` makes the process from what was stored.
    """

    name: str
    describe: Callable[[Any], Entry]
    build: Callable[[StoredProcess], Process]


def write_process(process: Process) -> Entry:
    """Return the part of the header that describes a process."""
    form = _FORMS[type(process)]
    return {"process": form.name, **form.describe(process), "repair": _REPAIR.write(process.repair)}


def read_process(header: Entry, arrays: dict[str, Array], season_order: SeasonOrder) -> Process:
    """Undo :func:`write_process`."""
    form = {form.name: form for form in _FORMS.values()}[header["process"]]
    return form.build(StoredProcess(header, arrays, season_order, _REPAIR.read(header["repair"])))


def _describe_dense(process: DenseProcess) -> Entry:
    return {"order": process.order, "duplicates": _DUPLICATES.write(process.duplicates)}


def _build_dense(kind: type[DenseProcess], stored: StoredProcess) -> Process:
    header, arrays, season_order, repair = stored
    target = arrays["target_correlations"]
    max_lag = target.shape[2] - 1
    order = header.get("order", max_lag)
    duplicates = _DUPLICATES.read(header["duplicates"])
    solved = kind.from_arrays(arrays, duplicates)
    return kind(order, max_lag, season_order, repair, target, duplicates, *solved)


def _build_factors(stored: StoredProcess) -> Process:
    return FactorProcess.from_arrays(stored.arrays, stored.repair)


def _describe_effects(process: RandomEffects) -> Entry:
    return {"first_time": process.first, "span_components": process.spans}


def _build_effects(stored: StoredProcess) -> Process:
    first, spans = stored.header["first_time"], stored.header["span_components"]
    return RandomEffects.from_arrays(stored.arrays, first, spans, stored.repair)


_FORMS: dict[type[Process], _Form] = {
    GaussianVAR: _Form("var", _describe_dense, partial(_build_dense, GaussianVAR)),
    MovingAverage: _Form("moving_average", _describe_dense, partial(_build_dense, MovingAverage)),
    FactorProcess: _Form("factors", lambda process: {}, _build_factors),
    RandomEffects: _Form("random_effects", _describe_effects, _build_effects),
}


def write_innovations(source: InnovationSource) -> Entry:
    """Return the part of the header that describes the innovations: empty for Gaussian ones."""
    if not isinstance(source, EmpiricalInnovations):
        return {}
    return {"libraries": list(map(_write_library, source.libraries))}


def read_innovations(header: Entry) -> InnovationSource:
    """Undo :func:`write_innovations`."""
    if "libraries" not in header:
        return GaussianInnovations()
    return EmpiricalInnovations(tuple(map(_read_library, header["libraries"])))


def _write_library(library: Library) -> Entry:
    """Describe a library. Its states and moves are three quarters of it, and are left out."""
    if library.levels is None:
        return dict(zip(_WHOLE_LIBRARY, vars(library).values()))
    return {
        "innovations": library.innovations.astype(np.float32),
        "levels": library.levels,
        "axes": library.axes,
        "angles": library.angles,
        "run_length": library.run_length,
        "checksum_of_moves": _checksum(library.moves),
    }


def _read_library(entry: Entry) -> Library:
    """Undo :func:`_write_library`. Warns if the moves come out otherwise than they were."""
    if "moves" in entry:
        return Library(*(entry[key] for key in _WHOLE_LIBRARY))
    keys = "innovations", "levels", "axes", "angles", "run_length"
    library = Library.built(*(entry[key] for key in keys))
    if _checksum(library.moves) != entry["checksum_of_moves"]:
        warn(
            "This installation finds other neighbours among the stored innovations than the one "
            "that stored them. The model is as good, but a seed may give other samples. For the "
            "same ones, use the version of scipy that it was stored with."
        )
    return library


def _checksum(moves: Array) -> int:
    return crc32(moves.astype("<i4").tobytes())
