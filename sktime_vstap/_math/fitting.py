"""Fit a model to a record, or make one from a specification."""

from collections.abc import Callable

import numpy as np

from . import steps
from .arrays import Array, divide
from .calibration import Simulator, calibrate
from .checks import check_approximation, check_feasible, check_overlap
from .correlations import correlate
from .findings import Findings
from .marginals.fitted import FittedMarginals
from .marginals.parametric import fit_parametric, tabulate_given
from .marginals.segments import equiprobable
from .model import Model
from .names import Names
from .phases import SINGLE_PHASE
from .psi.protocol import SlotPsi
from .record import Record
from .screening import screen
from .settings import Settings

#: A line through fewer of the record's values would follow their noise.
_FEWEST_PER_SEGMENT = 4

#: A far lag is taken at face value if it has this share of the pairs of the best observed lag.
#: Its standard error is then at most three times as large.
_ENOUGH_PAIRS = 0.1

#: How often :func:`fit_record` reports progress.
STAGES = 3


def fit_record(
    record: Record,
    settings: Settings,
    fewest_values: int,
    simulator: Simulator | None,
    advance: Callable[[int], object],
) -> tuple[Model, Findings]:
    """Fit every cell of a record, and calibrate the result if there is a ``simulator``.

    ``fewest_values`` counts the observations of the scarcest marginal. It is an argument because
    the record may be part of a larger one, whose cells must all have the same breakpoints.
    """
    findings = Findings()
    series = record.anomalies()
    screen(record, series, settings.unmodelled_cycles, findings)
    if not settings.measure.depends_on_values:
        series = settings.measure.of_record(record).anomalies()
    target, pairs = correlate(series, settings.max_lag, record.phases)
    check_overlap(pairs[:, :, : settings.order + 1], fewest_values, record)
    target = _discounted(target, pairs, settings.order)
    advance(1)

    marginals = FittedMarginals(
        shape=record.slot_shape,
        phase_order=record.phases.order,
        names=record.names,
        record=record,
        parametric=fit_parametric(record, settings.marginals, findings),
        breakpoints=_breakpoints(settings, fewest_values),
    )
    psi = SlotPsi(
        settings.measure.of_maps(settings.output.solving_maps(marginals)),
        settings.solver,
        settings.tol,
    )
    advance(1)

    model, shortfalls = steps.solve(target, marginals, psi, settings)
    # An output that matches the target mends whatever the process misses, and reports its own miss.
    if not settings.output.matches_target:
        findings.include(shortfalls)
    if simulator is None:
        check_approximation(model, settings.output, findings)
    else:
        model = calibrate(model, psi, settings, simulator)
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
    check_feasible(marginals.exact, target, names)
    psi = SlotPsi(settings.output.solving_maps(marginals), settings.solver, settings.tol)
    model, findings = steps.solve(target, marginals, psi, settings)
    check_approximation(model, settings.output, findings)
    return model, findings


def _discounted(target: Array, pairs: Array, order: int) -> Array:
    """Shrink the correlations past ``order`` that gaps or closures leave with few pairs."""
    if target.shape[2] == order + 1:
        return target
    enough = _ENOUGH_PAIRS * pairs.max(axis=2, keepdims=True)
    trust = np.minimum(divide(pairs, enough), 1)
    trust[:, :, : order + 1] = 1
    return target * trust


def _breakpoints(settings: Settings, fewest_values: int) -> Array | None:
    """Return the breakpoints asked for, or fewer if a marginal comes from too few values."""
    count = settings.n_breakpoints
    if count is None or not settings.measure.depends_on_values:
        return None
    if settings.marginals.any_empirical:
        count = np.clip(fewest_values // _FEWEST_PER_SEGMENT - 1, 0, count)
    return equiprobable(int(count))
