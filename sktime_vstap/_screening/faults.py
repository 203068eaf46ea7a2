"""Warn of signs that a record does not suit a stationary model of its correlations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._math.data.messages import Warnings
from .._math.data.record import Record
from .._math.data.times import CycleScale, recurs
from .._math.numerics.arrays import Array, divide
from .files import find_faults_of_file
from .findings import Finding, Findings, SuspectedCycle
from .levels import without_own_levels

#: The check for outliers looks at a *handful* of the most extreme values: ``_FEWEST_OUTLIERS``, or
#: one for every ``_STEPS_PER_OUTLIER`` steps if that is more.
_FEWEST_OUTLIERS = 3
_STEPS_PER_OUTLIER = 2000
#: They are outliers if they hold more than this share of the variance. In skewed river flows and
#: rain they hold less.
_OUTLIER_SHARE = 0.7
#: The fewest values for that check. With fewer, any skewed variable could reach that share.
_FEWEST_FOR_OUTLIERS = 200


@dataclass(frozen=True)
class Screening:
    """The checks that a fit makes of its record.

    ``cycles`` are the calendar cycles that the record could show and the model lacks.
    ``trend_remedy`` is the advice in a warning about a trend. In it, ``{trend}`` stands for the
    argument that would model it. ``modelled`` are the cycles that the model has. If it
    ``has_entities``, its random effects take care of levels and of trends that all share.
    ``of_labels`` has the positions of the components that stand for labels, which take no trend.
    """

    cycles: Sequence[SuspectedCycle]
    trend_remedy: str
    modelled: Sequence[CycleScale] = ()
    has_entities: bool = False
    of_labels: Sequence[int] = ()

    def __call__(
        self, record: Record, components: Record, series: Array, warnings: Warnings
    ) -> None:
        """Add to ``warnings`` whatever the checks find.

        ``record`` has the user's columns. ``components`` has the series that are modelled, and
        ``series`` their standardised (C, K, n) anomalies.
        """
        find_unobserved_parts(record, self.cycles, warnings)
        if find_faults_of_file(record, warnings):
            return  # Codes would pass for outliers, or for a shift.
        _find_outliers(components, series, warnings)
        if self.has_entities and not self.cycles:
            return
        series = without_own_levels(
            components, series, Warnings() if self.has_entities else warnings
        )
        findings, departures = Findings(components, series, self.cycles, self.modelled), None
        if self.modelled:  # The criterion fits the cycles itself, as it does for AutoVSTAP.
            whole = without_own_levels(components, components.anomalies(), Warnings())
            findings, departures = replace(findings, series=whole), series
        for finding in findings.large(departures):
            if finding.cycle:
                message = (
                    f"A{finding.text[1:]}, and samples will not have it. {finding.cycle.remedy}"
                )
                warnings.add(f"{finding.cycle.name} cycle", finding.size, message)
            elif not self.has_entities:
                warnings.add("drift", finding.size, self._drift_message(components, finding))

    def _drift_message(self, record: Record, drift: Finding) -> str:
        """Return the warning for a trend, with the advice that suits the record."""
        trend = f"trend={drift.course!r}"
        if drift.course == "stochastic":
            trend += " or trend='smooth'"
        size = ""
        if drift.course in ("stochastic", "smooth"):
            size = f" (the means of its fifths make up {drift.size:.0%} of its variance)"
        message = (
            f"The record is not stationary: {drift.text}{size}, and samples will not follow that. "
        )
        if drift.variable in self.of_labels:
            return f"{message}Labels take no trend, so fit a part of X in which they are steady."
        message += self.trend_remedy.format(trend=trend)
        if drift.course != "shift":
            message += f", or difference it first, as in {record.names.idioms.changes}"
        if not (self.cycles or record.names.seasons or record.times.positions(slice(0, 1)).size):
            message += ". If it is part of a cycle, set cycles= or season="
        changes = np.diff(record.values[..., drift.variable])
        if np.allclose(changes, changes[0, 0], atol=0):
            message += ". It moves in equal steps: if it counts rows or days, make it the index"
        return f"{message}."


def find_unobserved_parts(
    record: Record, cycles: Sequence[SuspectedCycle], warnings: Warnings
) -> None:
    """Warn of a column that never has values in some hours, weekdays or months.

    There is no warning if the column's usual rate of gaps could explain that by chance.
    """
    is_open = record.is_open
    gaps = np.isnan(record.values[:, is_open])
    if not gaps.any():
        return
    for cycle in cycles:
        if cycle.doubt > 1:  # Samples are no guess where no cycle is likely.
            continue
        part = cycle.part[is_open]
        # A visit is a run of consecutive steps in one part of the cycle. For the G parts that
        # occur, ``missing`` is the (C, K, G) share of gaps.
        visits = np.bincount(part[np.diff(part, prepend=-1) != 0])
        in_part = part[:, None] == np.flatnonzero(visits)
        missing = gaps.mT.astype(np.float32) @ in_part / in_part.sum(axis=0)
        never = missing == 1
        usual = divide(np.sum(missing * ~never, axis=-1), np.sum(~never, axis=-1))
        for cell, variable in np.argwhere(never.any(axis=-1)):
            unobserved = never[cell, variable]
            if recurs(visits[visits > 0][unobserved], usual[cell, variable], len(unobserved)).any():
                warnings.add(
                    "cycle not covered",
                    unobserved.mean(),
                    f"There are values of {record.names.column(variable, cell)} in only "
                    f"{1 - unobserved.mean():.0%} of the {cycle.name} cycle, so what is drawn in "
                    "the rest is a guess. Drop the column, or those rows with "
                    f"{record.names.idioms.complete}.",
                )


def _find_outliers(record: Record, series: Array, warnings: Warnings) -> None:
    """Warn if a handful of values hold more than ``_OUTLIER_SHARE`` of a column's variance.

    A sparse column, whose lower and upper quartiles are equal, is exempt.
    """
    counts = np.sum(~np.isnan(series), axis=-1)
    handful = max(_FEWEST_OUTLIERS, series.shape[-1] // _STEPS_PER_OUTLIER)
    squares = np.fmax(series * series, 0)  # Gaps count as zero.
    possible = squares.max(axis=-1) * handful > _OUTLIER_SHARE * counts
    for cell, variable in np.argwhere(possible & (counts >= _FEWEST_FOR_OUTLIERS)):
        steps = np.sort(np.argsort(squares[cell, variable])[-handful:])
        share = squares[cell, variable, steps].sum() / counts[cell, variable]
        lower, upper = np.nanpercentile(record.values[cell, :, variable], [25, 75])
        if share > _OUTLIER_SHARE and upper > lower:
            tail = np.ceil(1000 * handful / (counts[cell, variable] - 1)) / 1000
            label = repr(record.names.variables[variable])
            clipped = record.names.idioms.clipped.format(low=tail, high=1 - tail, label=label)
            # A component that kinds derives is no column of X, and so no call can name it.
            is_derived = record.names.phrases and record.names.phrases[variable]
            # Name only the values that matter, which may be fewer than a handful.
            steps = steps[squares[cell, variable, steps] > 0.01 * counts[cell, variable]]
            holders = f"{len(steps)} values hold" if len(steps) > 1 else "one value holds"
            warnings.add(
                "outliers",
                share,
                f"A few outliers decide the correlations: {holders} {share:.0%} of the "
                f"variance of {record.names.column(variable, cell)} (time steps "
                f"{', '.join(map(str, steps[:8]))}). If they are artefacts, set them to NaN or "
                f"clip them{'' if is_derived else f', as in {clipped}'}.",
            )
