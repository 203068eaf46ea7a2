from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.processes.base import GaussianInnovations, OverDraw
from tests.support.builders import batch_of, horizon_of, specified, whole


def test_gaussian_innovations_are_the_next_normals():
    blocks = GaussianInnovations().blocks(horizon_of(9), batch_of(2), width=2)
    drawn = np.concatenate([blocks(slice(-2, 0)), blocks(slice(0, 3))], axis=2)
    assert np.array_equal(drawn, batch_of(2).noise.normals(5, 2))


@pytest.mark.parametrize("params", [{}, {"memory": 30}])
def test_other_innovations_drive_either_process(params):
    class Impulse:
        def blocks(self, horizon, batch, width):
            return lambda steps: (
                (np.arange(steps.start, steps.stop) == 40).reshape(1, 1, -1, 1) * 1.0
            )

    lagged = 0.6 ** np.arange(params.get("memory", 1) + 1)
    process = specified(stats.norm(), lagged, **params).process
    sampler = process.sampler(horizon_of(200), None, Impulse())
    response = whole(sampler.generate(batch_of(1))).ravel()[40:]
    # A VAR still remembers its start, by 0.6 ** 40.
    assert [response[lag:] @ response[: 160 - lag] for lag in range(3)] == pytest.approx(
        [1, 0.6, 0.36], abs=1e-4
    )
    assert process.has_memory == bool(params)


def test_a_map_of_the_draw_sees_zeros_for_the_past():
    whole = SimpleNamespace(carried=lambda series: series.cumsum(axis=1) + np.arange(5)[:, None])
    found = OverDraw(whole, n_past=2).carried(np.ones((1, 3, 1)))
    assert found.ravel().tolist() == [3, 5, 7]


def test_joined_cells_report_the_largest_repair():
    parts = [specified(stats.norm(), [1, 0.9, last]).process for last in (0.8, 0, 0.4)]
    joined = parts[0].followed_by(parts[1:])
    assert joined.repair == parts[1].repair and joined.target[:, 0, 2].ravel().tolist() == [
        0.8,
        0,
        0.4,
    ]
