import numpy as np
import pytest

from sktime_vstap._math.phases import SINGLE_PHASE, PhaseOrder
from sktime_vstap._math.windows import from_windows, to_windows


@pytest.mark.parametrize("cycle", [SINGLE_PHASE, PhaseOrder(4, 0), PhaseOrder(3, 1)])
def test_windows_hold_each_correlation_where_it_belongs(rng, cycle):
    r = rng.standard_normal((cycle.count, 5, 2, 2))
    r[:, 0] += r[:, 0].mT.copy()
    windows = to_windows(r, cycle)
    # Step 3 of the window is one before its end, and step 1 lies two steps before that.
    assert np.array_equal(windows[0, 6:8, 2:4], r[-cycle.step, 2])
    assert from_windows(windows, 2, cycle) == pytest.approx(r)
