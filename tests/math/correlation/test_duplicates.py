import numpy as np
import pytest
from scipy import linalg

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlation.duplicates import Duplicates
from tests.support.inputs import METHODS, leading_pair
from tests.support.references import plain_correlations


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_duplicated_columns(skewed, method):
    a, b = skewed.T
    x = np.column_stack([a, np.full(len(a), 0.1), b, a, 3 - 2 * b])
    model = VSTAPSurrogate(method=method).fit(x)
    drawn = model.sample(random_state=0)
    assert np.all(drawn[:, 1] == 0.1) and np.array_equal(drawn[:, 0], drawn[:, 3])
    assert drawn[:, 4] == pytest.approx(3 - 2 * drawn[:, 2], abs=1e-6)
    assert model.gaussian_correlations_[0, 0, 3] == 1 and not model.repair_


@pytest.fixture
def series():
    """The third column is minus the first, and the fourth is the second."""
    a, b = leading_pair(200).T
    return np.column_stack([a, b, -a, b])


@pytest.fixture
def correlations(series):
    return plain_correlations(series, 2)[None, None]


def test_duplicates_are_set_apart_and_rejoined(series, correlations):
    duplicates = Duplicates.find(correlations)
    assert duplicates.source.tolist() == [[0, 1, 0, 1]] and duplicates.sign.tolist() == [
        [1, 1, -1, 1]
    ]
    assert duplicates.most_distinct == 2
    apart = duplicates.set_apart(correlations)
    noise = [np.eye(2), np.zeros((2, 2)), np.zeros((2, 2))]
    expected = [
        linalg.block_diag(own[:2, :2], each) for own, each in zip(correlations[0, 0], noise)
    ]
    assert apart[0, 0] == pytest.approx(np.array(expected))
    assert duplicates.rejoin(apart) == pytest.approx(correlations)
    assert np.array_equal(duplicates.copy_series(series[None, None] * [1, 1, 0, 0])[0, 0], series)


def test_a_perfect_correlation_is_no_duplicate_if_the_lags_differ(correlations):
    correlations[0, 0, 1, 0, 2] += 0.01
    assert Duplicates.find(correlations).source.tolist() == [[0, 1, 2, 1]]


def test_a_season_in_which_both_are_constant_does_not_part_them(correlations):
    constant = np.array([np.eye(4), np.zeros((4, 4)), np.zeros((4, 4))])[None, None]
    found = Duplicates.find(np.concatenate([constant, correlations], axis=1))
    assert found.source.tolist() == [[0, 1, 0, 1]] and found.sign[0, 2] == -1


def test_bounds_move_to_a_source_that_has_none(correlations):
    low = np.array([[[np.nan, 3, 1, 7]]])
    found = Duplicates.find(correlations).onto_sources(low, low + 1)
    expected = [-2, 3, np.nan, np.nan, -1, 4, np.nan, np.nan]
    assert np.ravel(found) == pytest.approx(expected, nan_ok=True)


def test_a_covariance_of_distinct_variables_serves_all(correlations):
    duplicates = Duplicates.find(correlations)
    apart = duplicates.set_apart(correlations)[0, 0, 0]
    found = duplicates.around(lambda rows: rows @ apart, np.eye(4)[None])
    assert found[0] == pytest.approx(correlations[0, 0, 0])
