import numpy as np
import pytest

from sktime_vstap._math.pair_sums import pair_sums
from sktime_vstap._math.phases import PhaseOrder, StepPhases


@pytest.mark.parametrize("runs", [[2, 90, 40, 1, 70], [3, 4, 2, 5, 6]])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_sums_equal_those_over_the_listed_pairs(rng, runs, missing):
    phase = np.repeat([1, 0, 1, 3, 0], runs)
    series = rng.standard_normal((2, len(phase))) + 1
    series[rng.random(series.shape) < missing] = np.nan
    sums = np.array(np.broadcast_arrays(*pair_sums(series, 4, StepPhases(phase, PhaseOrder(4)))))
    for s, lag, i, j in np.ndindex(4, 5, 2, 2):
        steps = np.flatnonzero((phase == s) & (np.arange(len(phase)) >= lag))
        pairs = np.array([series[i, steps], series[j, steps - lag]])
        x, y = pairs[:, ~np.isnan(pairs).any(axis=0)]
        truth = [len(x), x.sum(), y.sum(), x @ x, y @ y, x @ y]
        assert sums[:, s, lag, i, j] == pytest.approx(truth)
