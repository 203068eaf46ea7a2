import numpy as np
import pytest

from sktime_vstap._math.correlation.entries import Entries, FreeEntries
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.processes.base import GaussianInnovations, Known
from sktime_vstap._math.processes.var import GaussianVAR
from tests.support.builders import batch_of, exact_moments, goal_of, horizon_of, whole
from tests.support.inputs import LEADING_PAIR
from tests.support.references import block_covariance, regression

#: The third variable is minus the second.
COPYING = np.array([[1, 0, 0], [0, 1, -1]])
TARGET = COPYING.T @ LEADING_PAIR @ COPYING


@pytest.fixture
def process():
    return GaussianVAR.fit(goal_of([TARGET]), Warnings())


def test_any_entries_are_those_of_the_whole_array(process):
    entries = Entries(*np.array([[0, 0], [0, 0], [3, 1], [2, 0], [0, 1]]), SINGLE_SEASON)
    coefs = LEADING_PAIR[1] @ np.linalg.inv(LEADING_PAIR[0])
    at_lag_3 = coefs @ coefs @ LEADING_PAIR[1]
    assert process.correlations(entries) == pytest.approx([-at_lag_3[1, 0], 0.288], abs=1e-6)
    listed = FreeEntries.of(process.target_correlations().shape, SINGLE_SEASON)
    assert listed.fill(process.correlations(listed))[0, 0] == pytest.approx(TARGET, abs=1e-6)


def test_a_correction_moves_the_process_and_not_its_target():
    process = GaussianVAR.fit(
        goal_of([[[[1]], [[0.5]]]], correction=np.array([0, 0.1])[:, None, None]), Warnings()
    )
    assert process.correlations_to(1).ravel() == pytest.approx([1, 0.6])
    assert process.target_correlations().ravel().tolist() == [1, 0.5]


def test_a_known_duplicate_is_a_known_source(process):
    values = np.full((1, 2, 3), np.nan)
    values[0, 0, 2] = 1.5
    sampler = process.sampler(
        horizon_of(2), Known(values, values, np.zeros(2, int), 0), GaussianInnovations()
    )
    mean, covariance = regression(block_covariance(TARGET[None], [0, 0]), values.ravel())
    found_mean, found_covariance = exact_moments(sampler, 9)
    free = np.isnan(values).ravel()
    assert found_mean[free] == pytest.approx(mean, abs=1e-6)
    assert found_covariance[free][:, free] == pytest.approx(covariance, abs=1e-6)
    product = sampler.given(0).covariance_times(np.eye(6).reshape(6, 2, 3))
    assert product.reshape(6, 6) == pytest.approx(found_covariance, abs=1e-6)
    moments = sampler.given(0).moments()
    assert moments.mean.ravel() == pytest.approx(found_mean, abs=1e-6)
    assert moments.std.ravel() ** 2 == pytest.approx(found_covariance.diagonal(), abs=1e-6)


def test_each_cell_has_its_own_duplicates(process):
    cells = GaussianVAR.fit(goal_of([[np.eye(3), np.eye(3) / 2]]), Warnings()).followed_by(
        [process]
    )
    assert (
        cells.for_cells(slice(0, 2)) is cells
        and cells.for_cells(slice(1, 2)).duplicates.sign[0, 2] == -1
    )
    z = whole(cells.sampler(horizon_of(5), None, GaussianInnovations()).generate(batch_of(1, 2)))[0]
    assert [np.array_equal(own[:, 2], -own[:, 1]) for own in z] == [False, True]
