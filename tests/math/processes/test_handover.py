import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.processes.base import GaussianInnovations, Known
from sktime_vstap._math.processes.handover import Handover
from tests.support.builders import batch_of, horizon_of, specified, whole

COUNT = 2000


def test_it_starts_as_the_near_process_ends_as_the_far_and_keeps_its_variance():
    near, far = (specified(stats.norm(), [1, rho]).process for rho in (0.9, 0.2))
    two = np.full((1, 1, 1), 2.0)
    known = Known(two, two, np.zeros(1, int), n_past=1)
    sampler = Handover(near, far, horizon_of(1200), known, GaussianInnovations())
    z = whole(sampler.generate(batch_of(COUNT)))[:, 0, :, 0]

    error = 4 / np.sqrt(COUNT)
    assert z[:, :20].mean(axis=0) == pytest.approx(2 * 0.9 ** np.arange(1, 21), abs=error)
    assert z[:, 0].std() == pytest.approx(np.sqrt(1 - 0.81), rel=error)
    assert z[:, 100::100].std(axis=0) == pytest.approx(1, abs=error)
    assert np.mean(z[:, 1000:-1] * z[:, 1001:]) == pytest.approx(0.2, abs=0.01)
