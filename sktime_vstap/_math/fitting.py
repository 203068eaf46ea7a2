"""Fit a model to a record, or make one from a specification."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import Array, divide
from .calibration import calibrate
from .findings import Findings
from .limits import check_model_size
from .marginals.fitting import Tables, fit_tables, given_tables
from .marginals.maps import MarginalMaps
from .marginals.segments import equiprobable
from .model import Model
from .psi.entries import transformed
from .record import Names, Record
from .screening import screen
from .solving import Settings, Solver
from .var.process import GaussianVAR
from .var.twins import Twins

_FEWEST_PER_SEGMENT = 4
_FEWEST_PAIRS = 10

#: How often fitting a chunk of cells reports progress.
STAGES = 3


def fit_record(
    record: Record, settings: Settings, calibration_seed: int | None, tick: Callable[[int], object]
) -> Model:
    """Fit every cell, a chunk at a time, and warn of what the user should know."""
    chunks, findings = list(record.chunks()), Findings()
    cells = max(chunk.stop - chunk.start for chunk in chunks)
    check_model_size(settings.order, record.values.shape[2], cells * record.cycle.count)
    fewest = min(_fewest_observations(record.part(chunk), settings.order) for chunk in chunks)
    breakpoints = None
    if settings.n_breakpoints is not None:
        most = fewest // _FEWEST_PER_SEGMENT - 1 if None in settings.choices else np.inf
        breakpoints = equiprobable(int(max(min(settings.n_breakpoints, most), 0)))

    parts = []
    for chunk in chunks:
        part = record.part(chunk)
        series = part.anomalies()
        screen(part, series, findings)
        target = _target(part, series, settings.order, fewest)
        tick(1)
        tables = fit_tables(part, settings.choices, settings.tail, findings)
        maps = MarginalMaps((*target.shape[:2], target.shape[-1]), tables, part, breakpoints)
        solver = Solver(maps, part.names, settings)
        tick(1)
        # Matching mends whatever the VAR misses, and reports its own miss.
        model = solver.solve(target, Findings() if settings.method == "matched" else findings)
        if calibration_seed is None:
            _check_approximation(model, settings.method, findings)
        else:
            model = calibrate(model, solver, settings.method, calibration_seed, tick)
        parts.append(replace(model, maps=replace(maps, record=None)) if record.lazy else model)
        tick(1)
    findings.warn()
    return _joined(parts, record) if record.lazy else parts[0]


def fit_spec(target: Array, names: Names, settings: Settings) -> Model:
    """Make the model of given distributions and (p+1, K, K) correlations."""
    check_model_size(settings.order, target.shape[-1])
    tables, findings = given_tables(list(settings.choices), names), Findings()
    breakpoints = None if settings.n_breakpoints is None else equiprobable(settings.n_breakpoints)
    maps = MarginalMaps((1, 1, target.shape[-1]), tables, None, breakpoints)
    check_feasible(maps, target, names)
    model = Solver(maps, names, settings).solve(target[None, None], findings)
    _check_approximation(model, settings.method, findings)
    findings.warn()
    return model


def check_feasible(maps: MarginalMaps, target: Array, names: Names) -> None:
    """Raise if the marginals rule out a target."""
    low, high = maps.bounds[0, 0]
    excess = np.maximum(target - high, low - target)
    np.fill_diagonal(excess[0], 0)
    if excess.max() > 2e-5:
        lag, i, j = np.unravel_index(excess.argmax(), excess.shape)
        i, j = sorted((i, j)) if lag == 0 else (i, j)
        raise ValueError(
            f"The correlation {target[lag, i, j]:g} of {names.entry((0, 0, lag, i, j))} is "
            f"outside the feasible range [{low[i, j]:.4f}, {high[i, j]:.4f}] of their marginals. "
            "Move it into that range, or change the marginals."
        )


def _fewest_observations(record: Record, order: int) -> int:
    """Count the observations of the scarcest marginal, and raise if they are too few."""
    if record.length < max(order + 2, 3):
        raise ValueError(
            f"X has too few rows: {record.length} sample(s), where order={order} needs "
            f"{max(order + 2, 3)}. Pass a longer record, or lower order."
        )
    seen = ~np.isnan(record.values)
    if record.seasons is None and seen.all():
        return record.length
    counts = np.stack([seen[:, record.steps(s)].sum(axis=1) for s in range(record.cycle.count)], 1)
    if counts.min() < 3:
        cell, season, k = map(int, np.unravel_index(counts.argmin(), counts.shape))
        raise ValueError(
            f"There are only {counts.min()} values of {record.names.column(k, cell, season)}, and "
            "3 are needed. Drop the column (X.dropna(axis=1, how='all') drops empty ones), or use "
            + (
                "a longer record."
                if record.seasons is None
                else "a longer record or fewer seasons."
            )
        )
    return int(counts.min())


def _target(record: Record, series: Array, order: int, fewest: int) -> Array:
    """Measure the record's correlations, and raise if one rests on too few pairs."""
    target, pairs = record.correlate(series, order)
    needed = np.clip((fewest - order) // 2, 2, _FEWEST_PAIRS)
    if pairs.min() < needed:
        worst = np.unravel_index(pairs.argmin(), pairs.shape)
        raise ValueError(
            f"Too little overlap: {record.names.entry(worst)} are observed together "
            f"{pairs.min():.0f} times, and {needed} are needed. Drop one of the columns, lower "
            "order, or fill some gaps."
        )
    return target


def _check_approximation(model: Model, method: str, findings: Findings) -> None:
    """Report if psi of the piecewise fit is far from psi of the marginals that samples have."""
    if model.maps.breakpoints is None or method in ("piecewise", "matched"):
        return
    # The error is of the size of the variance that the fit leaves out, which is quick to find.
    fitted, exact = model.maps.piecewise.moments()[1], model.maps.solved_on(method).moments()[1]
    if divide(exact - fitted, exact).max() < 0.04:
        return
    gaussian = model.var.correlations_to(model.var.order)
    given, solved = (
        transformed(gaussian, marginals, model.var.cycle, 5e-3)
        for marginals in (model.maps.of(method), model.maps.solved_on(method))
    )
    error = np.abs(given - solved)
    if error.max() > 0.05:
        findings.add(
            "approximation",
            error.max(),
            f"{len(model.maps.breakpoints)} breakpoints fit these marginals loosely: the "
            f"correlation of {model.names.entry(np.unravel_index(error.argmax(), error.shape))} "
            f"will be off by {error.max():.3f}. Use n_breakpoints=None.",
        )


def _joined(parts: list[Model], record: Record) -> Model:
    """Join the models of successive chunks of ``record``."""

    def join(get: Callable[[Model], Array]) -> Array:
        return np.concatenate([get(part) for part in parts])

    tables: Tables = {}
    _, seasons, width = parts[0].maps.shape
    for part in parts:
        first = part.names.first_cell * seasons * width
        tables.update({first + slot: table for slot, table in part.maps.tables.items()})
    shape = len(record.values), seasons, width
    var = GaussianVAR(
        join(lambda part: part.var.correlations),
        join(lambda part: part.var.coefs),
        join(lambda part: part.var.innovation),
        record.cycle,
        Twins(join(lambda part: part.var.twins.source), join(lambda part: part.var.twins.sign)),
    )
    maps = MarginalMaps(shape, tables, record, parts[0].maps.breakpoints)
    repair = max((part.repair for part in parts), key=lambda report: report.miss)
    return Model(maps, join(lambda part: part.target), var, repair, record.names)
