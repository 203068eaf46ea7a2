import numpy as np
import pytest

from sktime_vstap._math.stages.wandering.course import Course, Paths, Recorded
from sktime_vstap._math.stages.wandering.filter import Filter
from sktime_vstap._math.stages.wandering.gaps import Joint
from tests.support.inputs import ar1

ALPHA = 0.3
SMOOTHING = Joint([Filter.of(1, ALPHA, 0, 0, 0, 1)], np.zeros(1, int), np.zeros(1), np.ones(1))
ERRORS = ar1(0, 200)[None]
RECORDED = Recorded(np.array([5.0]), ERRORS, 0)
RECORD = 5 + SMOOTHING.filters[0](ERRORS)
NOTHING = np.empty((1, 0))


def path(course, errors):
    paths = Paths(course, np.empty((1, 1, 0)))
    return paths.advance(slice(0, errors.shape[1]), errors[None], errors[None].copy())[0, 0]


@pytest.mark.parametrize("history", [None, RECORD])
def test_without_errors_the_future_is_the_exponentially_smoothed_level(history):
    level = 5.0
    for value in RECORD[0]:
        level += ALPHA * (value - level)
    course = Course.of(SMOOTHING, RECORDED, 200, history, NOTHING)
    assert path(course, np.zeros((1, 3))) == pytest.approx(np.full(3, level))


def test_the_record_s_own_errors_give_the_record():
    course = Course.of(SMOOTHING, RECORDED, 0, None, NOTHING)
    assert path(course, ERRORS) == pytest.approx(RECORD[0])
