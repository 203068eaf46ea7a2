"""The four steps of VSTAP, in the order of Kugiumtzis and Bora-Senta's section 3.1.

The aim is a series with the record's marginals (eq. 8) and lagged correlations (eq. 9).
Fitting is steps 1 and 2, and sampling is steps 3 and 4.
"""

from .arrays import Array
from .conditioning.known import known_of
from .duplicates import Duplicates
from .findings import Findings
from .marginals.fitted import FittedMarginals
from .model import Model
from .output.protocol import OutputMethod
from .psi.inversion import gaussian_correlations
from .psi.protocol import EntryPsi
from .record import Record
from .sampling import Batch, Horizon, Pieces
from .settings import Settings
from .values import ValueMaker


def solve(
    target: Array, marginals: FittedMarginals, psi: EntryPsi, settings: Settings
) -> tuple[Model, Findings]:
    """Find the Gaussian process that gives the (C, S, p+1, K, K) ``target`` correlations."""
    findings = Findings()
    duplicates = Duplicates.find(target)
    distinct = duplicates.set_apart(target)

    # Step 1. The marginal maps (eq. 3, or their piecewise fit, eq. 6) turn a Gaussian correlation
    # into r_X = psi(r_Z) (eq. 10). Solve for r_Z, at each pair of variables and each lag.
    gaussian = gaussian_correlations(distinct, psi, marginals, settings, findings)

    # Step 2. Together these must make a positive definite matrix R_Z (eqs. 11 and 12). Repair
    # them if they do not, and solve the Yule-Walker equations for the VAR (eq. 13).
    gaussian, report = settings.process.repair(
        gaussian, psi, marginals, duplicates.most_distinct, settings, findings
    )
    latent = settings.process.solve(gaussian, marginals.phase_order, duplicates)

    return Model(marginals, target, latent, report, settings.order, settings.measure), findings


class ModelSampler:
    """Draws from a model. An ``output`` that reorders takes the values of ``record``."""

    def __init__(
        self, model: Model, output: OutputMethod, horizon: Horizon, record: Record | None
    ) -> None:
        self._history_findings = Findings()
        known = known_of(model, horizon.history, None, self._history_findings)
        self._latent = model.latent.sampler(horizon, known)
        self._values = ValueMaker(model, output, horizon, record)
        self.fewest_realizations = self._values.converter.batch_floor(
            self._latent.fewest_realizations
        )

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations of some cells."""
        # Step 3. Run the Gaussian process, z(t) = A_1 z(t-1) + ... + A_p z(t-p) + e(t) (eq. 13).
        z = self._latent.generate(batch)

        # Step 4. Give each variable its marginal, x = F^-1(Phi(z)) (eq. 3).
        return self._values.make(z, batch)

    def warn(self) -> None:
        """Tell the user about shortcomings of what was drawn so far."""
        self._history_findings.warn()
        self._values.converter.warn()
