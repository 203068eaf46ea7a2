"""The target of a latent process's fit, and the Gaussian correlations that give that target."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.messages import Warnings, any_of, unfitted_error
from ..data.record import Record, normal_scores
from ..data.seasons import SeasonOrder
from ..marginals.fitted import FittedMarginals
from ..marginals.segments import Moments
from ..numerics.arrays import Array
from .entries import EntryPsi, FreeEntries
from .estimates import correlate
from .expansion import Expanded

#: An RMS error in correlations that no sample of ordinary length would reveal.
NEGLIGIBLE_ERROR = 1e-3
#: A change in a record's correlations below this gets no warning, however long the record is.
_NOTABLE_ERROR = 0.01


class Departures(NamedTuple):
    """A record's departures from its mean in each season or cycle.

    ``series`` has them standardised, (C, K, n). ``moments`` computes that mean, and the standard
    deviation about it, at each step.
    """

    record: Record
    series: Array
    moments: Callable[[], Moments]


@dataclass(frozen=True)
class Goal:
    """The target correlations of the values at lags up to ``max_lag``, together with their psi.

    The first three fields are functions, so that a process computes only what it needs.

    Attributes
    ----------
    target
        Computes all the correlations, (C, S, max_lag+1, K, K), in the seasons of ``season_order``.
    psi
        Computes the map from Gaussian correlations to those of the values.
    expanded
        Computes each column's series and Hermite coefficients, for a process that cannot afford
        K x K arrays.
    is_plain
        Whether psi of the marginals alone gives the correlations of samples.
    is_empirical
        Whether all the marginals are the record's empirical distributions.
    is_reordered
        Whether samples are reorderings of the record, and so are never drawn from a history.
    is_provisional
        Whether the process will be refitted, and only has to start that refit.
    first_column
        The index of the first column in the whole record, if this goal is for a block of columns.
    correction
        The amount that calibration adds to the target before psi is inverted.
    """

    target: Callable[[], Array]
    psi: Callable[[], EntryPsi]
    expanded: Callable[[], Expanded]
    marginals: FittedMarginals
    season_order: SeasonOrder
    order: int
    max_lag: int
    is_plain: bool
    is_empirical: bool
    is_reordered: bool = False
    is_provisional: bool = False
    first_column: int = 0
    correction: Array | float = 0.0

    @property
    def solved_lag(self) -> int:
        """The last lag that psi covers. A provisional process needs none past the order."""
        return self.order if self.is_provisional else self.max_lag

    @property
    def record(self) -> Record | None:
        """The components of the training data, unless the target was specified."""
        return self.marginals.record


def notable_error(record: Record | None) -> float:
    """Return the least change in the correlations that gets a warning.

    ``record`` is None if the target was specified, and so has no sampling error.
    """
    if record is None:
        return NEGLIGIBLE_ERROR
    # A record's correlations are known only to about 1 / sqrt(rows) anyway.
    return max(_NOTABLE_ERROR, 0.5 / np.sqrt(record.steps_per_season))


def gaussian_correlations(target: Array, goal: Goal, warnings: Warnings) -> Array:
    """Return the Gaussian correlations that psi maps to ``target``. Both are (C, S, lags, K, K).

    A target beyond the feasible bounds of its two marginals is clipped, with a warning if the
    change is notable. Each entry is solved separately, so the result need not be positive definite.
    """
    marginals = goal.marginals
    entries = FreeEntries.of(target.shape, goal.season_order)
    wanted = target[entries.free]

    def naive_guess() -> Array:
        # The paper starts from the correlations of the record's normal scores.
        record = marginals.record
        if record is None:
            return wanted
        scores = normal_scores(record.anomalies())
        return correlate(scores, goal.solved_lag, record.seasons).correlations[entries.free]

    rho, feasible = goal.psi().inverse(entries, wanted, naive_guess)
    unfitted = np.isnan(rho + wanted)
    if unfitted.any():
        entry = marginals.names.entry(entries.position(unfitted.argmax()))
        raise unfitted_error(f"The correlation of {entry}")
    excess = np.abs(wanted - feasible)
    notable = NEGLIGIBLE_ERROR
    if not goal.is_plain:
        # The marginals are then estimates, and the record need not keep within their bounds.
        notable = notable_error(marginals.record)
    if excess.max(initial=0) > notable:
        worst = excess.argmax()
        approximated = marginals.breakpoints is not None
        remedy = any_of(
            {
                "use marginals nearer to the data": not goal.is_empirical,
                "use n_breakpoints=None": approximated,
                "use a longer record with fewer gaps": goal.is_empirical and not approximated,
            }
        )
        warnings.add(
            "clipped",
            excess[worst],
            f"The correlation of {marginals.names.entry(entries.position(worst))} "
            f"is {wanted[worst]:.3f}, beyond the feasible bound of their marginals, and was "
            f"clipped by {excess[worst]:.3f} to {feasible[worst]:.3f} "
            f"({np.sum(excess > notable)} clipped in all). {remedy}",
        )
    return entries.fill(rho)
