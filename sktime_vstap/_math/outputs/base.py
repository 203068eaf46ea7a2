"""The interface of an output method. A subclass inherits its defaults."""

from typing import NamedTuple, Protocol

from ..correlation.measures import Measure
from ..data.record import Record
from ..draws import Forward, Horizon
from ..marginals.fitted import FittedMarginals
from ..marginals.maps import QuantileMaps
from ..processes.base import Process


class Draw(NamedTuple):
    """The description of one draw, for which the stages are prepared.

    ``record`` supplies the values for an output method that reorders them.
    """

    output: "OutputMethod"
    process: Process
    measure: Measure
    horizon: Horizon
    record: Record | None


class OutputMethod(Protocol):
    """A method that turns latent Gaussian series into values."""

    #: Whether samples are a record's own values in a new order, and so have its length and gaps.
    reorders: bool = False
    #: Whether each realization has the target correlations, whatever the latent process's error.
    matches_target: bool = False
    #: Whether samples keep the record's resolution, such as whole numbers or tenths.
    keeps_resolution: bool = True

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals that samples have."""

    def solving_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals whose psi the fit inverts."""
        if marginals.breakpoints is None:
            return self.sample_maps(marginals)
        return marginals.steepened

    def is_approximate(self, marginals: FittedMarginals) -> bool:
        """Return whether the fit's approximation of the marginals biases samples' correlations.

        It does if :meth:`solving_maps` differs from :meth:`sample_maps`, unless the method matches
        the target afterwards.
        """
        differ = self.solving_maps(marginals) is not self.sample_maps(marginals)
        return differ and not self.matches_target

    def converter(self, marginals: FittedMarginals, draw: Draw) -> Forward:
        """Return the step of a draw that gives Gaussian series their marginals."""

    def unmatched(self) -> "OutputMethod":
        """Return this method without any matching, so that calibration sees the process's error."""
        return self
