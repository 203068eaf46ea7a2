import numpy as np

from sktime_vstap._math.data.seasons import SINGLE_SEASON, SeasonOrder, StepSeasons

SEASONS = StepSeasons(np.array([0, 0, 2, 2, 2, 0]), SeasonOrder(4, 1))


def test_seasons_that_advance_and_seasons_that_last():
    assert SeasonOrder(3, 1).before(np.array([1, 2])).tolist() == [[2, 1], [0, 2], [1, 0]]
    assert SeasonOrder(3, 0).before(2).tolist() == [0, 1, 2]
    assert [SeasonOrder(3, advance).previous(0) for advance in (0, 1)] == [0, 2]


def test_one_season_of_correlations_holds_in_all_those_of_the_marginals():
    assert SINGLE_SEASON.own(SEASONS.of_step).tolist() == [0] * 6
    assert SEASONS.order.own(SEASONS.of_step) is SEASONS.of_step
    assert StepSeasons.single(3).at(slice(1, 3)).tolist() == [0, 0]


def test_the_steps_and_the_runs_of_each_season():
    assert [steps.tolist() for steps in SEASONS.steps] == [[0, 1, 5], [], [2, 3, 4], []]
    assert np.array(SEASONS.runs).tolist() == [[0, 2, 5], [2, 5, 6], [0, 2, 0]]
    assert SEASONS.runs.mean_length == 2
    assert StepSeasons(np.array([1, 0]), SeasonOrder(2)).runs.starts.tolist() == [0, 1]


def test_a_function_sees_one_season_at_a_time():
    assert SEASONS.within_each(np.cumsum, np.ones(6)).tolist() == [1, 2, 1, 2, 3, 3]


def test_time_runs_backward():
    backward = SEASONS.reversed()
    assert backward.of_step.tolist() == [0, 2, 2, 2, 0, 0] and backward.order.previous(1) == 2
