"""Fit a model to a record, or make one from a specification."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from . import steps
from .arrays import Array
from .calibration import calibrate
from .checks import check_approximation, check_feasible, check_overlap
from .correlations import correlate
from .cycles.fitting import fit_warp
from .cycles.psi import CyclicPsi
from .cycles.warp import Warp
from .findings import Findings
from .marginals.fitted import FittedMarginals
from .marginals.parametric import fit_parametric, tabulate_given
from .marginals.quantile_maps import QuantileMaps
from .marginals.segments import equiprobable
from .model import Model
from .names import Names
from .phases import SINGLE_PHASE
from .psi.protocol import EntryPsi, SlotPsi
from .record import Record
from .reversible.fitting import fit_chain
from .screening import screen
from .settings import Settings
from .simulated import Simulator, simulate_like
from .targets import Departures, find_target
from .wet.psi import WetPsi

#: A line through fewer of the record's values would follow their noise.
_FEWEST_PER_SEGMENT = 4

#: How often :func:`fit_record` reports progress.
STAGES = 3


def fit_record(
    record: Record,
    settings: Settings,
    fewest_values: int,
    simulator: Simulator,
    advance: Callable[[int], object],
) -> tuple[Model, Findings]:
    """Fit every cell of a record.

    ``fewest_values`` counts the observations of the scarcest marginal. It is an argument because
    the record may be part of a larger one, whose cells must all have the same breakpoints.
    """
    # Take off the trend and the kinds, and find the marginals of what is left.
    findings = Findings()
    chain = fit_chain(record, settings.kinds, settings.trend, settings.cycles, findings)
    components = chain.of_training(record)
    choices = chain.marginal_choices(settings.marginals, record.phases.count)
    marginals = FittedMarginals(
        shape=components.slot_shape,
        phase_order=components.phases.order,
        names=components.names,
        record=components,
        parametric=fit_parametric(components, choices, findings),
        breakpoints=_breakpoints(settings, fewest_values),
    )
    maps = settings.measure.of_maps(settings.output.solving_maps(marginals))
    warp = fit_warp(components, settings.cycles, findings) if settings.cycles else None
    advance(1)

    # Measure the correlations to aim at, and find what the marginals do to a correlation.
    departures = Departures.of(settings.measure.of_record(components), warp, maps)
    screen(
        components,
        departures.series,
        settings.unmodelled_cycles,
        _remedy_for_trend(settings),
        findings,
    )
    target, pairs = find_target(departures, chain, settings.order, settings.max_lag)
    if components.occasional:  # Amounts may well be rare. It is the variables that must overlap.
        pairs = correlate(record.anomalies(), settings.order, record.phases).pairs
    check_overlap(
        pairs[:, :, : settings.order + 1, : record.width, : record.width], fewest_values, record
    )
    psi = _psi(maps, warp, components, settings)
    if chain.wet_pairs is not None:
        psi = WetPsi(psi, target, departures, chain.wet_pairs, maps, warp, settings.order)
    advance(1)

    # Solve for the latent process.
    model, shortfalls = steps.solve(target, marginals, psi, settings)
    # An output that matches the target mends whatever the process misses, and reports its own miss.
    if not settings.output.matches_target:
        findings.include(shortfalls)
    if settings.calibrate:
        model = calibrate(model, psi, settings, simulator)
    else:
        check_approximation(model, settings.output, findings)
    model = replace(model, chain=chain, warp=warp)
    # A trend leaves no one marginal to correct to.
    if settings.trend is None:
        simulate = partial(simulate_like, model, record, simulator)
        model = replace(model, chain=chain.corrected(record, simulate))
    advance(1)
    return model, findings


def fit_spec(target: Array, names: Names, settings: Settings) -> tuple[Model, Findings]:
    """Make the model of given distributions and (p+1, K, K) correlations."""
    target = target[None, None]
    marginals = FittedMarginals(
        shape=(1, 1, target.shape[-1]),
        phase_order=SINGLE_PHASE,
        names=names,
        record=None,
        parametric=tabulate_given(settings.marginals, names),
        breakpoints=_breakpoints(settings, fewest_values=0),
    )
    check_feasible(settings.measure.of_maps(marginals.exact), target, names)
    maps = settings.measure.of_maps(settings.output.solving_maps(marginals))
    psi = SlotPsi(maps, settings.solver, settings.tol)
    model, findings = steps.solve(target, marginals, psi, settings)
    check_approximation(model, settings.output, findings)
    return model, findings


def _remedy_for_trend(settings: Settings) -> str:
    if settings.trend is not None:
        return settings.trend.remedy
    remedy = "Set trend='linear' or trend='smooth'"
    if settings.output.reorders:
        remedy += " with method='quantile'"
    return remedy


def _psi(maps: QuantileMaps, warp: Warp | None, record: Record, settings: Settings) -> EntryPsi:
    if warp is None:
        return SlotPsi(maps, settings.solver, settings.tol)
    positions = record.times.positions(slice(0, record.length))
    return CyclicPsi(warp, maps, positions, settings.cycles, settings.max_lag, settings.tol)


def _breakpoints(settings: Settings, fewest_values: int) -> Array | None:
    """Return the breakpoints asked for, or fewer if a marginal comes from too few values."""
    count = settings.n_breakpoints
    # Lines would blur the jump of an indicator, and ranks and cycles have tables of their own.
    needs_exact = settings.kinds.intermittent or settings.kinds.angles or settings.cycles
    if count is None or needs_exact or not settings.measure.depends_on_values:
        return None
    if settings.marginals.any_empirical:
        count = np.clip(fewest_values // _FEWEST_PER_SEGMENT - 1, 0, count)
    return equiprobable(int(count))
