"""What an output method has to answer. One that subclasses it gets the usual answers."""

from typing import NamedTuple, Protocol

from ..correlation.measures import Measure
from ..data.record import Record
from ..draws import Forward, Horizon
from ..marginals.fitted import FittedMarginals
from ..marginals.maps import QuantileMaps
from ..processes.base import Process


class Draw(NamedTuple):
    """What the stages are prepared for. ``record`` has the values for an output that reorders."""

    output: "OutputMethod"
    process: Process
    measure: Measure
    horizon: Horizon
    record: Record | None


class OutputMethod(Protocol):
    """A way from Gaussian series to values."""

    #: Whether samples are a record's own values in a new order, and so have its length and gaps.
    reorders: bool = False
    #: Whether each realization has the target correlations, whatever the latent process's error.
    matches_target: bool = False
    #: Whether a marginal of whole numbers gives whole numbers, and one of tenths gives tenths.
    keeps_resolution: bool = True

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals that samples have."""

    def solving_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals whose psi the fit inverts."""
        if marginals.breakpoints is None:
            return self.sample_maps(marginals)
        return marginals.steepened

    def is_approximate(self, marginals: FittedMarginals) -> bool:
        """Tell whether samples show the difference between those two."""
        differ = self.solving_maps(marginals) is not self.sample_maps(marginals)
        return differ and not self.matches_target

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Prepare to give Gaussian series their marginals."""

    def unmatched(self) -> "OutputMethod":
        """Return the method that shows the latent process's own error, for calibration."""
        return self
