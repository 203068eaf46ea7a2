"""The Gaussian correlations behind a whole array of targets."""

import numpy as np

from ..arrays import Array
from ..correlations import correlate, normal_scores
from ..findings import Findings, any_of
from ..marginals.fitted import FittedMarginals
from ..repair.choice import notable_miss
from ..settings import Settings
from .entries import Entries
from .protocol import EntryPsi

#: A smaller clip is far within the sampling error of any record.
_NOTABLE_CLIP = 1e-3


def gaussian_correlations(
    target: Array, psi: EntryPsi, marginals: FittedMarginals, settings: Settings, findings: Findings
) -> Array:
    """Invert psi for (C, S, p+1, K, K) targets, and report those that it cannot reach."""
    entries = Entries.of(target.shape, marginals.phase_order)
    wanted = target[entries.free]

    def naive_guess() -> Array:
        # The paper starts from the correlations of the record's normal scores.
        record = marginals.record
        if record is None:
            return wanted
        scores = normal_scores(record.anomalies())
        return correlate(scores, settings.max_lag, record.phases).correlations[entries.free]

    rho, feasible = psi.inverse(entries, wanted, naive_guess)
    excess = np.abs(wanted - feasible)
    notable = _NOTABLE_CLIP
    if not settings.is_plain:
        # The marginals are then estimates, and the record need not keep within their bounds.
        notable = notable_miss(marginals.record)
    if excess.max(initial=0) > notable:
        worst = excess.argmax()
        approximated = marginals.breakpoints is not None
        own_marginals = settings.marginals.all_empirical
        remedy = any_of(
            {
                "use marginals nearer to the data": not own_marginals,
                "use n_breakpoints=None": approximated,
                "use a longer record with fewer gaps": own_marginals and not approximated,
            }
        )
        findings.add(
            "clipped",
            excess[worst],
            f"The correlation of {marginals.names.entry(np.argwhere(entries.free)[worst])} "
            f"is {wanted[worst]:.3f}, beyond the feasible bound of their marginals, and was "
            f"clipped by {excess[worst]:.3f} to {feasible[worst]:.3f} "
            f"({np.sum(excess > notable)} clipped in all). {remedy}",
        )
    return entries.fill(rho)
