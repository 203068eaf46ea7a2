import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from sktime_vstap._math.numerics.arrays import (
    ByCell,
    Cached,
    as_index,
    cached_by_slices,
    divide,
    groups,
    observed_mean,
    position_of,
    ratio,
    spans,
    time_last,
)
from tests.support.references import rms


def test_spans_cover_a_range():
    assert list(spans(8, 3, start=1)) == [slice(1, 4), slice(4, 7), slice(7, 8)]
    assert list(spans(2, 5)) == [slice(0, 2)]


def test_groups_list_the_positions_of_each_key():
    found = {key: at.tolist() for key, at in groups(np.array([5, 2, 5, 0, 2, 5]))}
    assert found == {0: [3], 2: [1, 4], 5: [0, 2, 5]}


@pytest.mark.parametrize("positions", [[], [3], [2, 3, 4], [1, 3], [3, 2]])
def test_an_index_selects_its_positions_and_is_a_slice_where_it_can_be(positions):
    assert np.arange(9)[as_index(positions)].tolist() == positions
    assert isinstance(as_index(positions), slice) == (positions in ([3], [2, 3, 4]))


def test_division_by_what_is_not_positive():
    below = np.array([4, 0.5, 0, -1])
    assert divide(np.array(3.0), below).tolist() == [0.75, 6, 0, 0]
    assert ratio(np.array(3.0), below) == pytest.approx([0.75, 6, np.nan, np.nan], nan_ok=True)


def test_means_skip_gaps():
    values = np.array([[1, 2, 6], [1, np.nan, 4], [np.nan] * 3])
    assert observed_mean(values) == pytest.approx([3, 2.5, np.nan], nan_ok=True)
    assert observed_mean(values[:1]) == [3] and np.isnan(observed_mean(values[:, :0])).all()
    assert rms(np.array([1, -7])) == 5


def test_time_goes_last_and_positions_are_unravelled():
    values = np.arange(24).reshape(2, 4, 3)
    assert np.array_equal(time_last(values), values.swapaxes(1, 2))
    assert position_of(17, values) == (1, 1, 2)


def test_a_function_of_slices_is_computed_once():
    calls = []
    cached = cached_by_slices(lambda *slices: calls.append(slices), 4)
    for second in slice(2, 5), slice(2, 5), slice(2, 6):
        cached(slice(0, 1), second)
    assert calls == [(slice(0, 1), slice(2, 5)), (slice(0, 1), slice(2, 6))]


@dataclass(frozen=True)
class Nested(ByCell, Cached):
    values: np.ndarray
    inner: object


def test_cells_are_taken_and_joined_at_any_depth():
    both = Nested(np.arange(3), Nested(np.arange(3, 6), "shared"))
    again = both.for_cells(slice(2, 3)).followed_by([both.for_cells(slice(0, 2))])
    assert again.values.tolist() == [2, 0, 1] and again.inner.values.tolist() == [5, 3, 4]
    assert again.inner.inner == "shared"


def test_what_is_remembered_is_not_pickled():
    own = Nested(np.arange(3), None)
    assert [own.remembered("key", lambda k=k: k) for k in (1, 2)] == [1, 1]
    assert pickle.loads(pickle.dumps(own)).remembered("key", lambda: 3) == 3
