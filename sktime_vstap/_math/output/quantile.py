"""Values from the quantile function of each marginal, ``x = F^-1(Phi(z))``."""

from ..marginals.fitted import FittedMarginals
from ..marginals.quantile_maps import QuantileMaps
from ..model import Model
from ..record import Record
from ..sampling import Horizon
from .mapping import RoundingConverter, map_converter
from .protocol import Converter, OutputMethod


class QuantileOutput(OutputMethod):
    """Each z goes through its marginal."""

    def sample_maps(self, marginals: FittedMarginals) -> QuantileMaps:
        """Return the marginals themselves."""
        return marginals.exact

    def converter(self, model: Model, horizon: Horizon, record: Record | None) -> Converter:
        """Prepare one draw."""
        marginals = model.marginals
        maps = self.sample_maps(marginals)
        converter = map_converter(maps, horizon.phases, model.names)
        if self.keeps_resolution and marginals.lattices:
            return RoundingConverter(converter, marginals.lattices, maps, horizon.phases)
        return converter
