import numpy as np
import pytest

from sktime_vstap._math.stages.wandering.link import Link

X = np.array([0.5, 3, 40, 99])


@pytest.mark.parametrize(
    "ends", [(0, np.inf), (-np.inf, 100), (0, 100), (0.5, 99), (-np.inf, np.inf)]
)
def test_it_rises_is_inverted_and_has_the_slope_that_it_states(ends):
    link = Link.of(X, np.array(ends, float), 0.5)
    assert link.inverse(link(X)) == pytest.approx(X)
    slopes = (link(X + 1e-6) - link(X - 1e-6)) / 2e-6
    assert np.exp(link.log_slopes(X)) == pytest.approx(slopes, rel=1e-5)
    far = link.inverse(np.array([-1e3, 1e3]))
    assert link.ends[0] < far[0] and far[1] < link.ends[1]


def test_a_large_softness_gives_the_logarithm():
    linked = Link.of(X, np.array([0, np.inf]), 1e6)(X)
    assert np.diff(linked) / 99e6 == pytest.approx(np.diff(np.log(X)), rel=1e-5)
