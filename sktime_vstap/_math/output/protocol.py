"""What an output method has to answer. One that subclasses it gets the usual answers."""

from typing import TYPE_CHECKING, Protocol

from ..marginals.fitted import FittedMarginals
from ..marginals.quantile_maps import QuantileMaps
from ..record import Record
from ..sampling import Batch, Horizon, Pieces

if TYPE_CHECKING:
    from ..model import Model


class Converter(Protocol):
    """Turns Gaussian series into values, for one draw."""

    def convert(self, z: Pieces, batch: Batch) -> Pieces:
        """Turn a batch of Gaussian series into values. It may overwrite them."""

    def batch_floor(self, wanted: int) -> int:
        """Return the fewest realizations for a batch, if the latent process has ``wanted``."""
        return wanted

    def warn(self) -> None:
        """Tell the user about shortcomings of what was converted so far."""
        return


class OutputMethod(Protocol):
    """A way from Gaussian series to values."""

    #: Whether samples are a record's own values in a new order, and so have its length and gaps.
    reorders: bool = False
    #: Whether each realization has the target correlations, whatever the latent process misses.
    matches_target: bool = False
    #: Whether a marginal of whole numbers gives whole numbers, and one in steps of 0.2 such steps.
    keeps_resolution: bool = True

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals that samples have."""

    def solving_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals whose psi the fit inverts."""
        if marginals.breakpoints is None:
            return self.sample_maps(marginals)
        return marginals.steepened

    def converter(self, model: "Model", horizon: Horizon, record: Record | None) -> Converter:
        """Prepare one draw. ``record`` has the values to reorder, for a method that does."""

    def unmatched(self) -> "OutputMethod":
        """Return the method that shows the latent process's own miss, for calibration."""
        return self
