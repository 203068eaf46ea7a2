import numpy as np
import pytest
from scipy.linalg import block_diag

from sktime_vstap._math.stages.wandering.filter import Filter
from sktime_vstap._math.stages.wandering.gaps import Completion, Joint
from tests.support.inputs import ar1


def test_a_random_walk_is_completed_by_straight_lines():
    joint = Joint([Filter.of(1, 1, 0, 0, 0, 1)], np.zeros(1, int), np.zeros(1), np.ones(1))
    y = np.array([[np.nan, 4, np.nan, np.nan, 10, np.nan]])
    filled, shift = Completion(joint, y == y, np.array([True]))(y[None])
    assert filled.ravel() == pytest.approx([4, 4, 6, 8, 10, 10]) and shift == pytest.approx(4)


@pytest.mark.parametrize("share_of_gaps", [0, 0.3])
def test_tied_columns_get_the_conditional_mean_of_a_dense_model(share_of_gaps, rng):
    n, spreads = 25, np.array([2.0, 0.3])
    filters = [Filter.of(1, 0.6, 0.8, 0.2, 0, 1), Filter.of(0.7, 0.9, 0.5, 0.1, 0, 1)]
    joint = Joint(filters, np.array([0, 0]), np.array([0, 1.5]), spreads)
    y = ar1(0.9, n, 2).T.cumsum(axis=1)
    seen = rng.random(y.shape) >= share_of_gaps

    mixing = np.kron([[1, 0], [1.5, 1]], np.eye(n))
    root = mixing @ block_diag(*(s * f(np.eye(n)).T for s, f in zip(spreads, filters)))
    covariance, of_shift, at = root @ root.T, mixing[:, :n].sum(axis=1), seen.ravel()
    precision = np.linalg.inv(covariance[np.ix_(at, at)])
    shift = of_shift[at] @ precision @ y[seen] / (of_shift[at] @ precision @ of_shift[at])
    mean = shift * of_shift + covariance[:, at] @ precision @ (y[seen] - shift * of_shift[at])

    completion = Completion(joint, seen, np.array([True, False]))
    filled, shifts = completion(np.where(seen, y, np.nan)[None])
    assert filled.ravel() == pytest.approx(mean) and shifts[0] == pytest.approx([shift, 0])
