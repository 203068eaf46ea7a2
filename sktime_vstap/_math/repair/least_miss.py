"""The valid Gaussian correlations whose image under psi is nearest to the target."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Array
from ..windows import from_windows, to_windows, with_floor
from .misses import OutputMisses
from .two_stage import shrink

#: The penalty on the gap between the two stages. It starts near psi's squared slope, where steps
#: are longest, and grows so that the last round leaves little for :func:`shrink` to do.
_FIRST_PENALTY = 0.5
_LAST_PENALTY = 50
#: The search ends once nothing moves by this, a fifth of the lowest floor.
_SETTLED = 2e-5


def least_miss(misses: OutputMisses, floors: Iterable[float], rounds: int) -> Iterator[Array]:
    """Minimise the squared miss with all eigenvalues above each of ``floors`` in turn.

    This is ADMM (Boyd et al. 2011). It keeps the paper's two stages, but the second weighs
    each entry by what it does to the miss, and a running sum of the gaps between the stages
    makes them settle on the optimum rather than on the first valid point.
    """
    phase_order = misses.phase_order
    n_lags, width = misses.original.shape[1:3]
    # The repeats of an entry in the windows, for each time that it counts in the miss.
    lag = misses.entries.lag
    repeats = np.where(lag == 0, n_lags, 2 * (n_lags - lag)) / n_lags

    rho = misses.free_entries(misses.original)
    windows = to_windows(misses.original, phase_order)
    gaps = np.zeros_like(windows)
    for floor in floors:
        for penalty in np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, rounds):
            # Stage 1: the nearest valid windows.
            valid = with_floor(windows + gaps / penalty, floor)
            gaps += penalty * (windows - valid)

            # Stage 2: a Gauss-Newton step on miss(rho)^2 + pull (rho - nearest)^2.
            averaged = from_windows(valid - gaps / penalty, width, phase_order)
            nearest = misses.free_entries(averaged)
            miss, slope = misses.with_slopes(rho)
            pull = penalty * repeats
            step = (pull * (nearest - rho) - slope * miss) / (pull + slope * slope)
            rho = np.clip(rho + step, -1, 1)

            windows = to_windows(misses.whole_array(rho), phase_order)
            if max(np.abs(windows - valid).max(), np.abs(step).max()) < _SETTLED:
                break
        yield shrink(misses.whole_array(rho), phase_order, floor / 2)
