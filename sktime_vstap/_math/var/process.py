"""A solved Gaussian VAR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..cached import Cached
from ..windows import Cycle, to_windows
from .filters import Filter, make_filter
from .twins import Twins
from .yule_walker import as_weights, extend, yule_walker


@dataclass(frozen=True)
class GaussianVAR(Cached):
    """A stationary or periodic VAR with unit variances, for each cell.

    ``correlations`` is (C, S, p+1, K, K), ``coefs`` (C, S, p, K, K) and ``innovation``
    (C, S, K, K). All three hold the ``twins`` set apart.
    """

    correlations: Array
    coefs: Array
    innovation: Array
    cycle: Cycle
    twins: Twins

    @classmethod
    def solve(cls, correlations: Array, cycle: Cycle, twins: Twins) -> "GaussianVAR":
        """Find the process with the given positive definite correlations."""
        return cls(correlations, *yule_walker(correlations, cycle), cycle, twins)

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.coefs.shape[2]

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.coefs.shape[3]

    def take(self, cells: slice) -> "GaussianVAR":
        """Keep some cells."""
        if cells == slice(0, len(self.coefs)):
            return self
        arrays = self.correlations[cells], self.coefs[cells], self.innovation[cells]
        return GaussianVAR(*arrays, self.cycle, self.twins.take(cells))

    def with_twins(self) -> tuple[Array, Array, Array]:
        """Return the correlations, coefficients and innovation covariance, twins included."""
        innovation = self.twins.rejoin(self.innovation[:, :, None])[:, :, 0]
        return self.twins.rejoin(self.correlations), self.twins.copy_rows(self.coefs), innovation

    def correlations_to(self, max_lag: int) -> Array:
        """Return the correlations up to any lag, twins included."""
        return self.twins.rejoin(extend(self.correlations, self.coefs, self.cycle, max_lag))

    @cached_property
    def state_covariance(self) -> Array:
        """The covariance of the p steps before a step of each season, (C, S, pK, pK)."""
        return to_windows(self.correlations, self.cycle)[..., : -self.width, : -self.width]

    @cached_property
    def start_factor(self) -> Array:
        """The matrix that turns a row of white noise into a stationary state."""
        return np.linalg.cholesky(self.state_covariance).mT

    @cached_property
    def filter(self) -> Filter:
        """The filter that turns white noise into this process."""
        gain = np.linalg.cholesky(self.innovation).mT
        return make_filter(as_weights(self.coefs), gain, self.cycle, self.state_covariance)
