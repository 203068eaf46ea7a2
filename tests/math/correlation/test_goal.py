import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.correlation.goal import gaussian_correlations, notable_error
from sktime_vstap._math.data.messages import Warnings
from tests.support.builders import goal_of, record_of, said
from tests.support.inputs import LEADING_PAIR, ar1
from tests.support.references import lognormal_psi


def pair(r):
    return [[[[1, r], [r, 1]]]]


def test_psi_is_inverted_at_each_entry():
    gaussian = LEADING_PAIR[None]
    goal = goal_of(lognormal_psi(gaussian, 0.8, 0.8), stats.lognorm(0.8))
    assert gaussian_correlations(goal.target(), goal, Warnings())[0] == pytest.approx(
        gaussian, abs=1e-5
    )


@pytest.mark.parametrize(
    ("is_empirical", "remedy"),
    [(True, "Use a longer record"), (False, "Use marginals nearer to the data.")],
)
def test_a_clip_is_reported_with_its_size_and_a_remedy(is_empirical, remedy):
    goal = goal_of(pair(-0.5), stats.lognorm(1), is_empirical=is_empirical)
    message = said(gaussian_correlations, goal.target(), goal)
    # The lower bound of two such lognormals is -1 / e.
    assert "'b' and 'a' at lag 0 is -0.500" in message
    assert f"by 0.132 to -0.368 (1 clipped in all). {remedy}" in message


@pytest.mark.parametrize(
    ("is_plain", "excess", "warns"),
    [(True, 0.0005, False), (True, 0.002, True), (False, 0.04, False), (False, 0.06, True)],
)
def test_estimated_marginals_are_allowed_the_sampling_error(is_plain, excess, warns):
    record = record_of(ar1(0, 100, 2))
    goal = goal_of(pair(-np.exp(-1) - excess), stats.lognorm(1), record, is_plain=is_plain)
    assert bool(said(gaussian_correlations, goal.target(), goal)) == warns


def test_an_error_is_notable_from_half_a_standard_error_on():
    records = None, record_of(np.zeros(400), period=4), record_of(np.zeros(10_000))
    assert [notable_error(record) for record in records] == pytest.approx([0.001, 0.05, 0.01])
