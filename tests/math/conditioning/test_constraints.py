from dataclasses import astuple

import numpy as np
import pytest

from sktime_vstap._math.conditioning.constraints import Constraints, Range
from sktime_vstap._math.conditioning.disaggregation import Contrast, Steered, StepLimits
from sktime_vstap._math.data.messages import Names
from tests.support.builders import said, totals_of

NAMES = Names(("low", "high"))
FREE = np.full((6, 2), np.nan)


def range_of(least=0, most=10, floor=0, ceiling=None, whole=False, dark=()):
    limits = (None if each is None else np.full(6, float(each)) for each in (floor, ceiling))
    ends = np.full(6, float(least)), np.full(6, float(most))
    return Range(*ends, StepLimits(*limits), whole, np.isin(np.arange(6), dark))


def met(constraints, drawn):
    return constraints.meet(Steered(drawn, [[0], [1]], np.copy))


def checked(given, totals, ranges, orders=()):
    """Two periods of three steps."""
    constraints = Constraints(
        np.array(given, float), totals_of(totals, [0, 3, 6]), ranges, list(orders)
    )
    return constraints, said(constraints.check, NAMES, 0)


def with_values(*entries):
    given = FREE.copy()
    for step, variable, value in entries:
        given[step, variable] = value
    return given


def test_the_sums_are_what_the_given_values_leave():
    given = with_values((0, 0, 2), (3, 0, 4), (4, 1, 7))
    ranges = {0: range_of(), 1: range_of(least=-5, floor=None)}
    constraints, message = checked(given, [[9, np.nan], [4, 15]], ranges)
    # The second total of the first column leaves nothing, so its other steps are zero.
    assert constraints.given[3:, 0].tolist() == [4, 0, 0] and not message
    members, wanted, positive = astuple(constraints.sums())
    assert [np.flatnonzero(row).tolist() for row in members.toarray()] == [[2, 4], [7, 11]]
    assert wanted.tolist() == [7, 8] and positive.tolist() == [True, False]


def test_a_value_above_a_free_one_is_a_sum_too():
    constraints = Constraints(
        with_values((1, 1, 5), (2, 1, 6), (2, 0, 3), (4, 1, 8)), None, {}, [(1, 0)]
    )
    sums = constraints.sums()
    assert sums.members.toarray().tolist() == np.eye(12)[[3, 9]].tolist()
    assert sums.wanted.tolist() == [5, 8] and not sums.positive.any()
    assert Constraints(FREE, None, {}, []).sums().members.shape == (0, 12)


@pytest.mark.parametrize("total", [3.9, 14.1])
def test_a_total_past_the_limits_is_refused_with_its_range(total):
    with pytest.raises(ValueError, match=f"'low' in period 0 is {total}.*between 4 and 14"):
        checked(with_values((0, 0, 2)), [[total, np.nan], [9, np.nan]], {0: range_of(1, 6, 1, 6)})


@pytest.mark.parametrize(("total", "is_far"), [(-18.1, 1), (-17.9, 0), (53.9, 0), (54.1, 1)])
def test_a_total_is_reported_if_it_passes_the_marginal_by_its_whole_range(total, is_far):
    _, message = checked(FREE, [[6, np.nan], [total, np.nan]], {0: range_of(least=2, floor=None)})
    assert (f"period 1 is {total}, where its marginal gives 6 to 30 (1 per" in message) == is_far


def test_dark_steps_stay_zero_unless_a_total_has_no_others():
    constraints, _ = checked(FREE, [[6, np.nan], [6, np.nan]], {0: range_of(dark=[0, 3, 4, 5])})
    assert np.flatnonzero(constraints.given[:, 0] == 0).tolist() == [0]


def test_given_values_may_add_up_to_their_total_but_for_rounding():
    given = with_values((0, 0, 0.1), (1, 0, 0.2), (2, 0, 0.4))
    ranges = {0: range_of(least=-1, floor=None)}
    assert not checked(given, [[0.7, np.nan], [1, np.nan]], ranges)[1]
    with pytest.raises(ValueError, match="between 0.7 and 0.7"):
        checked(given, [[0.701, np.nan], [1, np.nan]], ranges)


def test_totals_must_keep_the_order_of_their_columns():
    with pytest.raises(ValueError, match="'high' in period 1 cannot be met: it is below"):
        checked(FREE, [[3, 4], [5, 4]], {0: range_of(), 1: range_of()}, [(1, 0)])


def test_values_meet_their_totals_their_order_and_what_is_given(rng):
    ranges = {1: range_of(), 0: range_of(whole=True)}
    constraints, _ = checked(with_values((0, 0, 2)), [[9, 10], [12, 20]], ranges, [(1, 0)])
    drawn = np.sort(rng.uniform(1, 5, (4, 6, 2)))
    values = met(constraints, drawn)
    assert values.reshape(4, 2, 3, 2).sum(axis=2) == pytest.approx(
        np.tile([[9, 10], [12, 20]], (4, 1, 1))
    )
    assert (values[:, 0, 0] == 2).all() and not (values[..., 0] % 1).any()
    assert (values[..., 1] >= values[..., 0]).all() and (values[..., 1] % 1).any()


def test_free_values_give_way_to_given_ones():
    constraints = Constraints(with_values((0, 0, 7), (1, 1, 0.5)), None, {}, [(1, 0)])
    drawn = np.tile([1.0, 3], (1, 6, 1))
    assert met(constraints, drawn)[0, :3].tolist() == [[7, 7], [0.5, 0.5], [1, 3]]


def test_a_contrast_reshapes_values_within_their_totals():
    constraints, _ = checked(FREE, [[6, np.nan], [6, np.nan]], {0: range_of()})
    constraints.contrasts[0] = Contrast(np.zeros(1), np.full((2, 1), 2.0))
    drawn = np.tile([[1.0], [2], [3]], (1, 2, 2))
    assert met(constraints, drawn)[0, :3, 0] == pytest.approx(np.array([1, 4, 9]) * 6 / 14)


def test_which_variables_are_bounded():
    ranges = [
        range_of(),
        range_of(floor=1, whole=True),
        range_of(floor=1),
        range_of(floor=None),
        range_of(ceiling=9),
    ]
    assert Constraints(FREE, None, dict(enumerate(ranges)), []).bounded_variables() == [2, 3, 4]
