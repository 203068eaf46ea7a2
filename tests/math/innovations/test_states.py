import numpy as np
import pandas as pd
import pytest

from sktime_vstap._math.innovations.states import Past, as_points, moves_between, running_mean


def test_a_running_mean_is_that_of_pandas_from_a_start_of_one(rng):
    squares = rng.exponential(size=(50, 2))
    expected = pd.DataFrame(np.vstack([[1, 1], squares])).ewm(alpha=0.1, adjust=False).mean()
    assert running_mean(squares, 0.9) == pytest.approx(expected[1:].to_numpy())


def test_the_first_axes_are_those_along_which_innovations_move_the_series(rng):
    innovations = rng.standard_normal((5000, 4))
    series = innovations[:, [2]] * [0.6, 0.8, 0, 0] + 0.1 * innovations
    of_innovations, of_series = np.abs(Past.of(series, innovations).axes()[..., 0])
    assert of_innovations == pytest.approx([0, 0, 1, 0], abs=0.1)
    assert of_series == pytest.approx([0.6, 0.8, 0, 0], abs=0.15)


def test_a_state_looks_at_no_later_step(rng):
    series, innovations = rng.standard_normal((2, 60, 2))
    axes = Past.of(series, innovations).axes()
    early = Past.of(series[:30], innovations[:30]).states(axes)
    assert early == pytest.approx(Past.of(series, innovations).states(axes)[:30])


def test_the_ends_of_a_cycle_are_near_one_another():
    first, middle, last = as_points(np.zeros((3, 4)), np.array([[0], [np.pi], [6.28]]), np.ones(4))
    assert np.linalg.norm(first - last) < 0.01
    assert np.linalg.norm(first - middle) == pytest.approx(2 * np.sqrt(2))


def test_moves_reach_the_extremes_as_often_as_the_middle(rng):
    """Moves to the 30 nearest reach the outer twentieth of these points a third as often."""
    points = rng.standard_normal((2000, 6))
    moves = moves_between(points)
    visits = np.bincount(moves.ravel(), minlength=len(points)) / moves.shape[1]
    outer = np.argsort(np.linalg.norm(points, axis=1))[-100:]
    # Rounding the chances leaves each count a standard deviation of 0.08.
    assert visits[outer].mean() == pytest.approx(1, abs=0.03)


def test_moves_stay_near_and_a_lone_point_stays_put(rng):
    points = np.append(rng.random(1000), 5.0)[:, None]
    moves = moves_between(points)
    assert np.abs(points[moves, 0] - points).max() < 0.1
    assert np.mean(moves == np.arange(1001)[:, None]) < 0.1


@pytest.mark.parametrize("count", [1, 2, 40])
def test_few_or_equal_points_have_moves(count):
    assert set(moves_between(np.zeros((count, 3))).ravel()) == set(range(count))
