import numpy as np
import pytest

from sktime_vstap._math.data.times import (
    COUNTED,
    LEVEL,
    CycleScale,
    basis,
    choose_waves,
    columns_of,
    distinct_rows,
    scattered,
)


def test_counted_steps_have_no_cycles():
    assert COUNTED.elapsed(slice(3, 6)).tolist() == [3, 4, 5]
    assert COUNTED.positions(slice(3, 6)).shape == (3, 0)


@pytest.mark.parametrize("period", [2, 7, 24])
def test_scattered_steps_fall_evenly_over_the_span_and_any_cycle(period):
    steps = scattered(168 * 480, 480)
    assert (steps // 168).tolist() == list(range(480))
    assert np.bincount(steps % period) == pytest.approx(480 / period, rel=0.15)
    assert scattered(3, 5).tolist() == [0, 1, 2]


def test_distinct_rows_tell_apart_those_with_equal_sums():
    positions = np.array([[0.25, 0.5], [0.5, 0.25], [0.75, 0], [0.25, 0.5]])
    distinct, which = distinct_rows(positions)
    assert len(distinct) == 3 and np.array_equal(distinct[which], positions)


def test_the_basis_has_the_cosine_and_sine_of_each_wave():
    waves = [(1, 0), (2, -1), (0, 3)]
    angles = 2 * np.pi * np.array([0.1, -0.15, 1.05])
    (row,) = basis(waves, np.array([[0.1, 0.35]]))
    assert row == pytest.approx([1, *np.ravel([np.cos(angles), np.sin(angles)], "F")])
    assert columns_of([(0, 3), (1, 0)], waves).tolist() == [0, 5, 1, 6, 2]


@pytest.mark.parametrize(
    ("steps", "repeats", "count"), [(365, 1, 3), (365, 25, 7), (12, 99, 6), (2, 9, 1)]
)
def test_harmonics_grow_with_the_repeats_up_to_what_the_steps_resolve(steps, repeats, count):
    waves = choose_waves([CycleScale("", steps, repeats)], LEVEL)
    assert waves == [(k,) for k in range(1, count + 1)]


@pytest.mark.parametrize(("repeats", "reach"), [(4, 2), (50, 3)])
def test_a_longer_cycle_changes_the_shortest_in_both_directions(repeats, reach):
    cycles = [CycleScale("day", 4, 400), CycleScale("week", 28, repeats)]
    crossed = {(k, sign * m) for k in (1, 2) for m in range(1, reach + 1) for sign in (-1, 1)}
    alone = {(1, 0), (2, 0), (0, 1), (0, 2), (0, 3)}
    assert sorted(choose_waves(cycles, LEVEL)) == sorted(alone | crossed)
