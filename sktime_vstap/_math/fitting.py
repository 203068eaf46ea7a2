"""Fit a model to a record, or make one from a specification."""

from collections.abc import Callable

import numpy as np

from . import steps
from .arrays import Array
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
from .psi.transform import Psi
from .record import Record
from .screening import screen
from .settings import Settings

#: A line through fewer of the record's values would follow their noise.
_FEWEST_PER_SEGMENT = 4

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
    target, pairs = correlate(series, settings.order, record.phases)
    check_overlap(pairs, fewest_values, record)
    advance(1)

    marginals = FittedMarginals(
        shape=record.slot_shape,
        phase_order=record.phases.order,
        names=record.names,
        record=record,
        parametric=fit_parametric(record, settings.marginals, findings),
        breakpoints=_breakpoints(settings, fewest_values),
    )
    psi = Psi(settings.output.solving_maps(marginals))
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
    psi = Psi(settings.output.solving_maps(marginals))
    model, findings = steps.solve(target, marginals, psi, settings)
    check_approximation(model, settings.output, findings)
    return model, findings


def _breakpoints(settings: Settings, fewest_values: int) -> Array | None:
    """Return the breakpoints asked for, or fewer if a marginal comes from too few values."""
    count = settings.n_breakpoints
    if count is None:
        return None
    if settings.marginals.any_empirical:
        count = np.clip(fewest_values // _FEWEST_PER_SEGMENT - 1, 0, count)
    return equiprobable(int(count))
