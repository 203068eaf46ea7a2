from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from sktime_vstap._math.data.record import normal_scores, rank_shares, standardise
from tests.support.builders import record_of

X = np.array([[3, 10], [1, np.nan], [8, 30], [1, 25], [5, 20], [9, 70.0]])


def test_standardising_skips_gaps_and_survives_any_unit():
    expected = stats.zscore(X, nan_policy="omit").T
    for unit in 1e-200, 1, 1e200:
        assert standardise(unit * X.T) == pytest.approx(expected, nan_ok=True)
    assert not standardise(np.full((1, 5), 0.1)).any()


def test_scores_are_those_of_the_mean_ranks():
    shares = np.array([[2.5, 1, 4.5, 1, 3.5, 5.5], [0.5, np.nan, 3.5, 2.5, 1.5, 4.5]]) / [[6], [5]]
    assert rank_shares(X.T) == pytest.approx(shares, nan_ok=True)
    expected = stats.zscore(ndtri(shares), axis=1, nan_policy="omit")
    assert normal_scores(X.T) == pytest.approx(expected, nan_ok=True)


def test_anomalies_are_standardised_within_each_season():
    found = record_of(X, period=2).anomalies()[0]
    assert found[:, ::2] == pytest.approx(stats.zscore(X[::2]).T)
    assert found[1, 1::2] == pytest.approx([np.nan, -1, 1], nan_ok=True)


def test_each_slot_has_its_sorted_values():
    record = record_of([X, X + 100], period=2)
    found = {
        slot: sample.tolist()
        for slots, samples in record.sorted_samples()
        for slot, sample in zip(slots.tolist(), samples)
    }
    assert record.slot_shape == (2, 2, 2) and len(found) == 8
    assert (found[0], found[3], found[6]) == ([3, 5, 8], [25, 70], [101, 101, 109])


def test_closed_steps_do_not_count_and_times_are_the_records_own():
    record = record_of(X, period=2, cycles=(4,), first=1)
    assert record.steps_per_season == 3
    assert replace(record, closed=np.arange(6) < 2).steps_per_season == 2
    assert record.positions().ravel().tolist() == [0.25, 0.5, 0.75, 0, 0.25, 0.5]


def test_an_infinity_is_named():
    with pytest.raises(ValueError, match="column 'b', at time step 3"):
        record_of(np.where(X == 25, np.inf, X)).check_finite()
