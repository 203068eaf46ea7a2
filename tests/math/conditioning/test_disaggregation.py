import numpy as np
import pytest
from scipy import linalg, sparse

from sktime_vstap._math.conditioning.disaggregation import (
    Contrast,
    StepLimits,
    Sums,
    Wanted,
    _newton_step,
    _spreads,
    in_whole_numbers,
    learn_contrast,
    meet_totals,
    off_the_limits,
    steer,
    suits_contrast,
)
from tests.support.builders import totals_of

TOTALS = totals_of([0, 0, 0], [0, 4, 8, 12])
ALL = np.ones(12, bool)
X = np.array([[1.0, 0, 3, 2, 5, 1, 0, 4, 2, 2, 1, 3]])
NO_LIMITS = StepLimits(None, None)
POSITIVE = StepLimits(np.zeros(12), None)


def sums_over(rows, wanted, positive):
    return Sums(sparse.csr_array(rows), np.array(wanted, float), np.full(len(wanted), positive))


def met(x, totals, sums, movable, limits, likeliest):
    return meet_totals(x, Wanted(totals, sums, movable, limits), likeliest)


def test_linear_sums_are_steered_along_the_regression(rng):
    covariance = np.kron(linalg.toeplitz(0.7 ** np.arange(6)), [[1, 0.5], [0.5, 1]])
    start = rng.standard_normal((2, 6, 2)) / 2
    rows = np.kron(np.eye(2), np.ones(3))

    def covariance_times(series):
        return (series.reshape(len(series), -1) @ covariance).reshape(series.shape)

    def values_of(z):
        return 3 * z.sum(axis=2, keepdims=True) + 1

    found = steer(start, sums_over(rows, [12, -6], False), [[0, 1]], values_of, covariance_times)
    of_z = 3 * np.kron(rows, np.ones(2))
    gain = np.linalg.solve(of_z @ covariance @ of_z.T, of_z @ covariance)
    flat = start.reshape(2, -1)
    # The slack of 0.001 leaves a few thousandths of each move.
    assert found.reshape(2, -1) == pytest.approx(flat + ([9, -9] - flat @ of_z.T) @ gain, abs=0.006)


def test_skewed_sums_are_steered_by_their_ratio(rng):
    rows = np.kron(np.eye(2), np.ones(3))
    start = rng.standard_normal((2, 6, 1))
    found = steer(start, sums_over(rows, [200, 0.3], True), [[0]], np.exp, lambda series: series)
    assert np.exp(found[..., 0]) @ rows.T == pytest.approx(np.tile([200, 0.3], (2, 1)), rel=0.02)


def test_newton_s_step_is_on_the_sum_or_on_its_logarithm():
    sums = Sums(None, np.array([5.0, 5, 5, 90, 1]), np.array([0, 1, 1, 0, 0], bool))
    steps = _newton_step(sums, np.array([4.0, 4, 0, 4, 4]), np.array([10.0, 10, 10, 10, 0]))
    assert steps == pytest.approx([0.1, 0.5 * np.log(6 / 5), 0.1 * np.log(6), 1, -1])


def test_an_even_change_is_a_shift_or_a_factor():
    sums = TOTALS.add_up(X)[0]
    assert met(X, TOTALS, sums - 8, ALL, NO_LIMITS, X) == pytest.approx(X - 2)
    assert met(X, TOTALS, 3 * sums, ALL, POSITIVE, X) == pytest.approx(3 * X)
    above_one = StepLimits(np.ones(12), None)
    assert met(X + 1, TOTALS, 3 * sums + 4, ALL, above_one, X) == pytest.approx(3 * X + 1)


@pytest.mark.parametrize("limits", [NO_LIMITS, POSITIVE])
def test_an_uneven_change_leaves_no_jump_between_periods(limits):
    totals = totals_of([0, 0, 0], [0, 30, 60, 90])
    limits = limits._replace(floor=None if limits.floor is None else np.zeros(90))
    wanted = np.array([30.0, 60, 45])
    (found,) = met(np.ones((1, 90)), totals, wanted, np.ones(90, bool), limits, np.ones((1, 90)))
    assert totals.add_up(found) == pytest.approx(wanted) and np.abs(np.diff(found)).max() < 0.08


@pytest.mark.parametrize("floor", [None, np.full(12, -1.0)])
def test_limits_and_fixed_steps_hold(floor):
    movable = np.arange(12) != 2
    wanted = np.array([14.5, 19, -2])
    found = met(X, TOTALS, wanted, movable, StepLimits(floor, np.full(12, 5.0)), X)
    assert TOTALS.add_up(found * movable)[0] == pytest.approx(wanted) and found[0, 2] == 3
    assert found.max() <= 5 and (floor is None or found.min() >= -1)


def test_a_dry_period_puts_its_total_on_the_likeliest_step_that_may_move():
    dry = X * (np.arange(12) // 4 != 1)
    found = met(dry, TOTALS, np.array([6.0, 7, 8]), np.arange(12) != 4, POSITIVE, X)
    assert found[0, 4:8] == pytest.approx([0, 0, 0, 7])


@pytest.mark.parametrize("change", [-0.5, 0.5])
def test_values_at_a_limit_stay_there_while_the_others_can_make_up_the_sum(change):
    x = np.tile([0.0, 2, 3, 5], (1, 3))
    found = met(
        x, TOTALS, np.full(3, 10 + change), ALL, StepLimits(np.zeros(12), np.full(12, 5.0)), x
    )
    assert found[0, :4] == pytest.approx([0, 2 + 0.4 * change, 3 + 0.6 * change, 5])


def test_a_period_at_its_floor_leaves_it_where_the_latent_series_is_highest():
    z = np.tile([-3.0, -1, -1.5, -2.5], (1, 3)) + 4 * (np.arange(12) > 7)
    wanted = Wanted(TOTALS, np.array([4.5, 0, 8]), ALL, POSITIVE)
    found = off_the_limits(z.clip(0), lambda shift: (z + shift).clip(0), wanted)
    # A shift of 2 gives a third of the sum, and is found to 0.03.
    assert found[0, :4] == pytest.approx([0, 1, 0.5, 0], abs=0.04)
    assert np.array_equal(found[:, 4:], z.clip(0)[:, 4:])


def test_rounding_carries_the_fractions_on():
    x = np.array([[0.4, 1.4, 9.5, 2.2, 0.7, 0.3]])
    assert in_whole_numbers(x, np.arange(6) != 2).tolist() == [[0, 2, 9.5, 2, 1, 0]]


def test_a_contrast_raises_each_side_of_the_mean_to_its_power():
    contrast = Contrast(np.log([1, 9]), np.array([[2, 4], [0, 1]]))
    x = np.array([[1.0, 0, 2, 6]])
    expected = [3 * (1 / 3) ** 3, 0, 3 * (2 / 3) ** 3, 3 * 2**0.5]
    assert contrast.apply(x, totals_of([0], [0, 4]))[0] == pytest.approx(expected)
    below, above = _spreads(x[0], totals_of([0], [0, 4])).ravel()
    assert (below, above) == pytest.approx((np.log(4.5) / 3, 6 * np.log(2) / 9))


def test_the_contrast_of_a_record_is_learnt(rng):
    totals = totals_of(np.zeros(400), np.arange(0, 8001, 20))
    level = np.linspace(0, 4, 8000)
    recorded = np.exp(level + (0.1 + 0.1 * level) * rng.standard_normal(8000))
    drawn = np.exp(level + 0.3 * rng.standard_normal(8000))
    wanted = totals.add_up(recorded)
    contrast = learn_contrast(recorded, drawn, totals, wanted)
    expected = (0.1 + 0.1 * contrast.levels) / 0.3
    # Each class has 1000 values, which tell its spread to about 4%.
    assert contrast.powers == pytest.approx(np.array([expected, expected]), rel=0.16)
    assert learn_contrast(recorded, drawn, totals, wanted * (np.arange(400) < 159)) is None


def test_which_series_suit_a_contrast():
    series = [[0, 1, 2, np.nan], [0, 0, 2, np.nan], [-0.1, 1, 2, 3]]
    assert [suits_contrast(np.array(each)) for each in series] == [True, False, False]
