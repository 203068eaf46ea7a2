"""Values from the paper's piecewise linear fit of each marginal (eq. 6)."""

from ..marginals.fitted import FittedMarginals
from ..marginals.quantile_maps import QuantileMaps
from .quantile import QuantileOutput


class PiecewiseOutput(QuantileOutput):
    """Each z goes through the least-squares lines of its marginal."""

    keeps_resolution = False

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the least-squares lines."""
        return marginals.piecewise

    def solving_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the same lines, so that the solution is exact."""
        return marginals.piecewise
