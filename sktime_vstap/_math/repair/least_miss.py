"""The valid Gaussian correlations whose image under psi is nearest to the target."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..arrays import Array
from ..psi.entries import Entries
from ..windows import Cycle, from_windows, to_windows, with_floor
from .two_stage import shrink

#: Takes the free Gaussian correlations to their misses after psi, and psi's slopes there.
Miss = Callable[[Array], tuple[Array, Array]]


def least_miss(
    correlations: Array, miss: Miss, cycle: Cycle, floors: Iterable[float], rounds: int
) -> Iterator[Array]:
    """Minimise the squared miss with all eigenvalues above each of ``floors`` in turn.

    This is ADMM (Boyd et al. 2011). It keeps the paper's two stages, but the second weighs
    each entry by what it does to the miss, and a running sum of the gaps between the stages
    makes them settle on the optimum rather than on the first valid point. The penalty on
    those gaps grows, so that the last round leaves little for :func:`shrink` to do.
    """
    n_lags, width = correlations.shape[1:3]
    entries = Entries.of((1, *correlations.shape), cycle)
    lag = np.nonzero(entries.free)[2]
    # The repeats of an entry in the windows, for each time that it counts in the miss.
    repeats = np.where(lag == 0, n_lags, 2 * (n_lags - lag)) / n_lags
    rho = correlations[entries.free[0]]
    windows = to_windows(correlations, cycle)
    gaps = np.zeros_like(windows)
    for floor in floors:
        for penalty in np.geomspace(0.5, 50, rounds):
            valid = with_floor(windows + gaps / penalty, floor)
            gaps += penalty * (windows - valid)
            nearest = from_windows(valid - gaps / penalty, width, cycle)[entries.free[0]]
            error, slope = miss(rho)
            pull = penalty * repeats
            step = (pull * (nearest - rho) - slope * error) / (pull + slope * slope)
            rho = np.clip(rho + step, -1, 1)
            windows = to_windows(entries.fill(rho)[0], cycle)
            if max(np.abs(windows - valid).max(), np.abs(step).max()) < 2e-5:
                break
        yield shrink(entries.fill(rho)[0], cycle, floor / 2)
