from dataclasses import replace

import numpy as np

from sktime_vstap._math.draws import Batch
from tests.support.builders import horizon_of, record_of, totals_of


def test_sums_leave_out_closed_steps_and_those_outside_the_periods():
    totals = totals_of([0, 0, 0], [1, 4, 4, 6], length=7, closed=[2])
    assert totals.add_up(2.0 ** np.arange(7)).tolist() == [10, 0, 48]
    assert totals.at_steps(np.array([5, 6, 7]), outside=-1).tolist() == [-1, 5, 5, 5, 7, 7, -1]


def test_lines_pass_through_the_middles_of_the_periods():
    smooth = totals_of([0, 0], [0, 3, 8]).smoothly(np.array([[0, 8.0]]))
    assert smooth.tolist() == [[0, 0, 2, 4, 6, 8, 8, 8]]


def test_a_record_is_summed_over_periods_of_the_usual_length():
    like = totals_of([0, 0, 0], [0, 3, 7, 9], closed=[4]).like_these(
        np.arange(14.0).reshape(1, 7, 2)
    )
    assert like.values.tolist() == [[[6, 9], [24, 27]]] and list(like.labels) == [0, 1]


def test_what_is_known_is_cut_to_some_cells():
    record = record_of(np.arange(3).reshape(3, 1, 1))
    totals = replace(totals_of([0], [0, 1]), values=record.values)
    part = horizon_of(1, history=record, totals=totals).for_cells(slice(1, 2))
    assert (part.history.values.item(), part.totals.values.item(), part.given) == (1, 1, None)
    assert Batch.without_noise(5, 2).cells == slice(2, 3)
