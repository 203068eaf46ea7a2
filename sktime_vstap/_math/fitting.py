"""Fit a model to a record, or make one from a specification."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Array
from .calibration import calibrate
from .checks import check_approximation, check_feasible, check_overlap, fewest_observations
from .findings import Findings
from .limits import check_model_size
from .marginals.fitting import fit_tables, given_tables
from .marginals.maps import MarginalMaps
from .marginals.segments import equiprobable
from .model import Model, joined
from .record import Names, Record
from .screening import screen
from .solving import Settings, Solver

_FEWEST_PER_SEGMENT = 4

#: How often fitting a chunk of cells reports progress.
STAGES = 3


def fit_record(
    record: Record, settings: Settings, calibration_seed: int | None, tick: Callable[[int], object]
) -> Model:
    """Fit every cell, a chunk at a time, and warn of what the user should know."""
    chunks, findings = list(record.chunks()), Findings()
    cells = max(chunk.stop - chunk.start for chunk in chunks)
    check_model_size(settings.order, record.values.shape[2], cells * record.cycle.count)
    fewest = min(fewest_observations(record.part(chunk), settings.order) for chunk in chunks)
    breakpoints = None
    if settings.n_breakpoints is not None:
        most = fewest // _FEWEST_PER_SEGMENT - 1 if None in settings.choices else np.inf
        breakpoints = equiprobable(int(max(min(settings.n_breakpoints, most), 0)))

    parts = []
    for chunk in chunks:
        part = record.part(chunk)
        series = part.anomalies()
        screen(part, series, findings)
        target, pairs = part.correlate(series, settings.order)
        check_overlap(pairs, fewest, part.names)
        tick(1)
        tables = fit_tables(part, settings.choices, settings.tail, findings)
        maps = MarginalMaps((*target.shape[:2], target.shape[-1]), tables, part, breakpoints)
        solver = Solver(maps, part.names, settings)
        tick(1)
        # Matching mends whatever the VAR misses, and reports its own miss.
        model = solver.solve(target, Findings() if settings.method == "matched" else findings)
        if calibration_seed is None:
            check_approximation(model, settings.method, findings)
        else:
            model = calibrate(model, solver, settings.method, calibration_seed, tick)
        parts.append(replace(model, maps=replace(maps, record=None)) if record.lazy else model)
        tick(1)
    findings.warn()
    return joined(parts, record) if record.lazy else parts[0]


def fit_spec(target: Array, names: Names, settings: Settings) -> Model:
    """Make the model of given distributions and (p+1, K, K) correlations."""
    check_model_size(settings.order, target.shape[-1])
    tables, findings = given_tables(list(settings.choices), names), Findings()
    breakpoints = None if settings.n_breakpoints is None else equiprobable(settings.n_breakpoints)
    maps = MarginalMaps((1, 1, target.shape[-1]), tables, None, breakpoints)
    check_feasible(maps.exact, target[None, None], names)
    model = Solver(maps, names, settings).solve(target[None, None], findings)
    check_approximation(model, settings.method, findings)
    findings.warn()
    return model
