"""The vector autoregression, ``z(t) = A_1 z(t-1) + ... + A_p z(t-p) + e(t)`` (eq. 13).

With several phases it is periodic: the matrices depend on the phase of step t.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from ..arrays import Array, spans
from ..cached import Cached
from ..conditioning.of_var import ConditionedVAR
from ..duplicates import Duplicates
from ..findings import Findings
from ..marginals.fitted import FittedMarginals
from ..phases import PhaseOrder
from ..psi.protocol import EntryPsi
from ..repair.choice import repair
from ..repair.report import Repair
from ..sampling import Batch, Horizon, Pieces
from ..var.recursion import Recursion
from ..var.yule_walker import extend, yule_walker
from .protocol import Known, LatentSampler, NamedAxes

if TYPE_CHECKING:
    from ..settings import Settings

#: The past values that a draw is conditioned on, at most, if the order does not need more.
_MOST_PAST_VALUES = 256
#: The values of one piece of the smallest batch, which then fits in the cache.
_PIECE_VALUES = 2**17
#: Pieces are a multiple of this long, so that they end where a filter's lanes do.
_PIECE_MULTIPLE = 128
#: How many ranges of cells keep their filter, and how many single cells what is known of them.
_RANGES_KEPT = 8
_CELLS_KEPT = 256


@dataclass(frozen=True)
class GaussianVAR(Cached):
    """A stationary or periodic VAR with unit variances, for each cell.

    ``correlations`` is (C, S, p+1, K, K), ``coefs`` (C, S, p, K, K) and ``innovation``
    (C, S, K, K). All three hold the ``duplicates`` set apart.
    """

    correlations: Array
    coefs: Array
    innovation: Array
    phase_order: PhaseOrder
    duplicates: Duplicates

    @staticmethod
    def repair(
        gaussian: Array,
        psi: EntryPsi,
        marginals: FittedMarginals,
        width: int,
        settings: "Settings",
        findings: Findings,
    ) -> tuple[Array, Repair]:
        """Make the window of every phase positive definite."""
        return repair(gaussian, psi, marginals, width, settings.is_plain, findings)

    @classmethod
    def solve(cls, correlations: Array, phase_order: PhaseOrder, duplicates: Duplicates) -> Self:
        """Solve the Yule-Walker equations."""
        coefs, innovation = yule_walker(correlations, phase_order)
        return cls(correlations, coefs, innovation, phase_order, duplicates)

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, Array], phase_order: PhaseOrder, duplicates: Duplicates
    ) -> Self:
        """Undo :meth:`to_arrays`."""
        correlations = arrays["gaussian_correlations"]
        no_coefs = correlations[:, :, :0]
        return cls(
            duplicates.set_apart(correlations),
            duplicates.zeroed(arrays.get("var_coefs", no_coefs)),
            duplicates.set_apart(arrays["innovation_covariance"][:, :, None])[:, :, 0],
            phase_order,
            duplicates,
        )

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the correlations, coefficients and innovation covariance, duplicates included."""
        pair = ("variable", "lagged_variable")
        innovation = self.duplicates.rejoin(self.innovation[:, :, None])[:, :, 0]
        return {
            "gaussian_correlations": NamedAxes(("lag", *pair), self.correlations_to(self.order)),
            "var_coefs": NamedAxes(("var_lag", *pair), self.duplicates.copy_rows(self.coefs)),
            "innovation_covariance": NamedAxes(pair, innovation),
        }

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.coefs.shape[2]

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.coefs.shape[3]

    @property
    def history_steps(self) -> int:
        """The last ``order`` steps would do, but for gaps and ties, past which older ones tell."""
        generous = min(2 * self.order + 4, _MOST_PAST_VALUES // self.width)
        return max(self.order, generous, 1)

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        if cells == slice(0, len(self.coefs)):
            return self
        return type(self)(
            self.correlations[cells],
            self.coefs[cells],
            self.innovation[cells],
            self.phase_order,
            self.duplicates.for_cells(cells),
        )

    def correlations_to(self, max_lag: int) -> Array:
        """Return the correlations up to any lag, duplicates included."""
        correlations = extend(self.correlations, self.coefs, self.phase_order, max_lag)
        return self.duplicates.rejoin(correlations)

    def sampler(self, horizon: Horizon, known: Known | None) -> LatentSampler:
        """Prepare a draw."""
        return _VARSampler(self, horizon, known)

    @cached_property
    def recursion(self) -> Recursion:
        """The matrices that start and run the process."""
        return Recursion.of(self.correlations, self.coefs, self.innovation, self.phase_order)


class _VARSampler:
    def __init__(self, var: GaussianVAR, horizon: Horizon, known: Known | None) -> None:
        self._horizon = horizon
        self._known = known
        self._var_of = lru_cache(_RANGES_KEPT)(lambda *ends: var.for_cells(slice(*ends)))
        self._conditioned = lru_cache(_CELLS_KEPT)(self._make_conditioned)
        self._var = var
        self.fewest_realizations = var.for_cells(slice(0, 1)).recursion.filter.fewest_realizations
        # Fixed by the process alone, so that a stream repeats a sample to the bit.
        multiples = _PIECE_VALUES // _PIECE_MULTIPLE // self.fewest_realizations // var.width
        self._piece_length = _PIECE_MULTIPLE * max(1, multiples)

    def generate(self, batch: Batch) -> Pieces:
        var = self._var_of(batch.cells.start, batch.cells.stop)
        done = 0
        if self._known is None:
            first_phase = self._horizon.phases.at(slice(0, 1))[0]
            white = batch.noise.normals(1, var.order * var.width)
            state = (white @ var.recursion.start_factor[:, first_phase])[:, :, 0]
            state_phase = var.phase_order.previous(first_phase)
        else:
            z, state = self._draw_known_steps(batch)
            state_phase = self._known.phases[-1]
            done = len(self._known.phases) - self._known.n_past
            if done:
                yield slice(0, done), var.duplicates.copy_series(z[:, :, -done:])

        for steps in spans(self._horizon.length, self._piece_length, start=done):
            phases = self._horizon.phases.at(steps)
            noise = batch.noise.normals(len(phases), var.width)
            z, state = var.recursion.filter.run(noise, state, state_phase, phases)
            state_phase = phases[-1]
            yield steps, var.duplicates.copy_series(z)

    def covariance_times(self, cell: int, series: Array) -> Array:
        assert self._known is not None
        duplicates = self._var.duplicates.for_cells(slice(cell, cell + 1))
        multiply = partial(self._known.over_draw, self._conditioned(cell).covariance_times)
        return duplicates.around(multiply, series)

    def _draw_known_steps(self, batch: Batch) -> tuple[Array, Array]:
        by_cell = [
            self._conditioned(cell).draw(batch.noise.for_cell(position))
            for position, cell in enumerate(range(batch.cells.start, batch.cells.stop))
        ]
        series, states = zip(*by_cell)
        return np.stack(series, axis=1), np.stack(states, axis=1)

    def _make_conditioned(self, cell: int) -> ConditionedVAR:
        known = self._known
        assert known is not None
        recursion = self._var.for_cells(slice(cell, cell + 1)).recursion
        return ConditionedVAR(recursion, known.low[cell], known.high[cell], known.phases)
