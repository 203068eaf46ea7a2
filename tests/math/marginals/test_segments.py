import numpy as np
import pytest
from scipy.special import ndtri

from sktime_vstap._math.marginals.maps import EmpiricalSteps
from sktime_vstap._math.marginals.segments import Segments, all_integers, fit_lines
from sktime_vstap._math.numerics.normal import equiprobable
from tests.support.marginals import RAIN


def test_piecewise_fit_is_least_squares_on_each_segment():
    exact, points = EmpiricalSteps(RAIN), equiprobable(6)
    fit, z = (
        fit_lines(exact.segments(), points)[0],
        ndtri((np.arange(2_100_000) + 0.5) / 2_100_000),
    )
    for k, own in enumerate(np.split(z, 7)):
        line = np.polyfit(own, exact.from_normal(own), 1)
        assert (fit.slopes[0, k], fit.intercepts[0, k]) == pytest.approx(line, abs=2e-3)


#: Two functions with a jump and a kink, which have nothing in common but their knots.
JUMPY = Segments(
    np.array([-0.5, 0.8]),
    np.array([[1.0, 2, 0.5], [-3, -1, 4]]),
    np.array([[0.2, 1.5, 4], [1, 0, 0.3]]),
)
GRID = ndtri((np.arange(600_000) + 0.5) / 600_000)


def test_moments_against_a_fine_grid():
    values = JUMPY.from_normal(GRID, np.array([[0], [1]]))
    assert JUMPY.moments.mean == pytest.approx(values.mean(axis=1), abs=1e-4)
    assert JUMPY.moments.std == pytest.approx(values.std(axis=1), abs=1e-4)
    assert np.array(JUMPY.standardised().moments) == pytest.approx(np.array([[0, 0], [1, 1]]))
    assert Segments.steps(np.zeros(1), np.full((1, 2), 0.1)).moments.std == 0


def test_lines_pass_through_their_points_and_stay_level_beyond():
    knots, values = np.array([-1, 0.2, 2]), np.array([3.0, 4, 9])
    z = np.linspace(-3, 3, 25)
    line = Segments.through(knots, values[None])
    assert line.from_normal(z) == pytest.approx(np.interp(z, knots, values))


def test_a_value_comes_from_a_point_or_from_an_interval_or_from_nowhere():
    line = Segments.through(np.array([-1, 0.2, 1, 2]), np.array([[3.0, 6, 6, 9]]))
    low, high = line.to_normal(np.array([2, 3, 4, 6, 9, 10]))
    assert low == pytest.approx([-np.inf, -np.inf, -0.6, 0.2, 2, np.inf])
    assert high == pytest.approx([-np.inf, -1, -0.6, 1, np.inf, np.inf])
    assert np.ravel(JUMPY.to_normal(np.array([1.0, 2.0, 3.5]))) == pytest.approx(
        [-0.5, 0, 0.8] * 2, abs=1e-8
    )


def test_jumps_and_kinks_are_listed_where_there_are_any():
    finer = JUMPY.refined(np.array([-2, -0.5, 0, 0.8]))
    assert finer.from_normal(GRID[::999], 1) == pytest.approx(JUMPY.from_normal(GRID[::999], 1))
    knots, jumps, kinks = finer.changes
    assert knots.tolist() == [-0.5, 0.8]
    assert jumps == pytest.approx(np.array([[0.35, 0.5], [2.5, 5.24]]))
    assert kinks == pytest.approx(np.array([[1.3, 2.5], [-1, 0.3]]))


def test_a_grid_is_bent_where_it_holds_a_knot():
    z = np.array([-2, -1, -0.2, 0.5, 1, 3.0])
    for each in JUMPY, Segments.steps(JUMPY.knots, JUMPY.intercepts):
        bent = each.bent_between(z, each.from_normal(z, np.array([[0], [1]])))
        assert bent.tolist() == [[False, True, False, True, False]] * 2


def test_only_step_functions_of_whole_numbers_have_integer_ranges():
    levels = np.array([[1, 2, 7], [1, 2.5, 7], [1, 2, 7]])
    slopes = np.array([[0, 0, 0], [0, 0, 0], [0, 1, 0]])
    ranges = Segments(JUMPY.knots, levels, slopes).integer_ranges()
    assert ranges == pytest.approx(np.array([[1, 7], [np.nan] * 2, [np.nan] * 2]), nan_ok=True)
    assert all_integers(np.array([[0.0] * 99 + [0.5], [4.0] * 100])).tolist() == [False, True]


def test_the_lines_of_sloping_segments_are_least_squares_or_keep_the_variance():
    plain, steeper = fit_lines(JUMPY, equiprobable(2))
    for row, k in np.ndindex(2, 3):
        z = np.split(GRID, 3)[k]
        x = JUMPY.from_normal(z, row)
        assert (plain.slopes[row, k], plain.intercepts[row, k]) == pytest.approx(
            np.polyfit(z, x, 1), abs=1e-3
        )
        fitted = steeper.from_normal(z, row)
        assert (fitted.mean(), fitted.std()) == pytest.approx((x.mean(), x.std()), abs=1e-3)


@pytest.mark.parametrize(("jump", "is_steepened"), [(0.05, False), (0.5, True)])
def test_lines_are_steepened_if_they_lose_a_thousandth_of_the_whole_variance(jump, is_steepened):
    """The lines miss a jump in z at 0.1. They lose about 0.02 jump^2, of a variance over 1."""
    exact = Segments(np.array([0.1]), np.array([[0, jump]]), np.ones((1, 2)))
    plain, steepened = fit_lines(exact, equiprobable(3))
    assert (steepened.slopes > plain.slopes + 1e-9).any() == is_steepened
