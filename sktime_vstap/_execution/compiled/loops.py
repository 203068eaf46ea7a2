"""The table of the compiled loops, each under the NumPy function that it replaces."""

from ..._math.draws import Loops
from ..._math.innovations.walk import Library
from ..._math.marginals.lookup import EvenTable, InterpolationGrid
from ..._math.marginals.resolution import round_to
from ..._math.marginals.warp import Warp
from ..._math.numerics.spectra import filtered
from ..._math.posteriors.gibbs import Truncated
from ..._math.processes.filters import LaneFilter
from . import filters, gibbs, maps, spectra, walk

LOOPS: Loops = {
    LaneFilter.run: filters.run_lanes,
    filtered: spectra.filtered,
    Library.walked: walk.walked,
    Truncated.swept: gibbs.swept,
    Warp.to_scores: maps.warp_to_scores,
    EvenTable.at: maps.table_at,
    InterpolationGrid.from_normal: maps.grid_from_normal,
    round_to: maps.round_to,
}
