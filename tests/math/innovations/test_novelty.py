import numpy as np
import pytest
from scipy import spatial, stats

from sktime_vstap._math.innovations.novelty import Novelty, Windows, in_scores_of
from tests.support.inputs import ar1


def test_scores_are_those_of_the_mean_ranks_in_the_record():
    record = np.array([[3.0], [1], [np.nan], [1], [7]])
    shares = stats.norm.cdf(in_scores_of(record, np.array([[1.0], [3], [9], [np.nan]])))
    assert shares.ravel() == pytest.approx([1.5 / 5, 3 / 5, 4.5 / 5, np.nan], nan_ok=True)


def test_the_features_of_the_one_window_without_a_gap():
    first = np.array([np.nan, 0, 1, 3, 2, 2, 5, 4, 6])
    windows = Windows.of(np.column_stack([first, np.zeros(9)]))
    assert windows.starts.tolist() == [1]
    spread = np.std([1, 2, -1, 0, 3, -1, 2])
    assert windows.features[0, :-1:2] == pytest.approx([6, 23 / 8, 3, -1, 2, spread, -1, 3, 4 / 7])
    assert windows.features[0, -1] == -6


def test_novelty_is_the_ratio_of_two_median_distances():
    first, second = (ar1(0.7, 400, 2, seed=seed) for seed in (0, 1))
    record, sample = Windows.of(first), Windows.of(second)
    within = spatial.distance.cdist(record.features, record.features)
    within[np.abs(record.starts[:, None] - record.starts) < 50] = np.inf
    across = spatial.distance.cdist(sample.features, record.features)
    expected = np.median(across.min(axis=1)) / np.median(within.min(axis=1))
    assert Novelty(first).of(second) == pytest.approx(expected)
    assert Novelty(first).of(first) == pytest.approx(0, abs=1e-6)


def test_dry_weeks_are_not_counted_as_copies():
    record, sample = (ar1(0.9, 6000, 1, seed=seed).clip(1.2) for seed in (0, 1))
    # Most windows are flat, so the median over all would be 0 / 0.
    assert len(Windows.changing(record, 6000).starts) < 3000
    assert 0.8 < Novelty(record).of(sample) < np.inf


@pytest.mark.parametrize("scores", [np.zeros((300, 1)), ar1(0.5, 30, 1), ar1(0.5, 3, 1)])
def test_a_flat_or_short_record_cannot_tell(scores):
    assert np.isnan(Novelty(scores).of(ar1(0.5, 300, 1)))
