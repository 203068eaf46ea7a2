import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.stages.rain.selection import Selection, _moments_of_u


@pytest.mark.parametrize(("gamma", "threshold"), [(0, 0.5), (0.4, 1.53), (0.73, -0.3), (0.75, 2.5)])
def test_scores_against_the_bivariate_normal(gamma, threshold):
    selection = Selection.of(np.array(gamma, float), np.array(threshold, float))
    mean, std = _moments_of_u(np.array(gamma), np.array(threshold))
    u = mean + std * np.linspace(-3, 3, 7)
    both = stats.multivariate_normal([0, 0], [[1, gamma], [gamma, 1]])
    above = both.cdf(np.column_stack([-u, np.full(7, -threshold)])) / stats.norm.sf(threshold)
    assert selection.to_scores(u) == pytest.approx(stats.norm.isf(above), abs=0.02)
    assert selection.to_latent(selection.to_scores(u)) == pytest.approx(u)


def test_the_moments_of_u_against_quadrature():
    wet = stats.truncnorm(0.6, np.inf)
    expected = 0.7 * wet.mean(), np.sqrt(0.49 * wet.var() + 0.51)
    assert _moments_of_u(np.array(0.7), np.array(0.6)) == pytest.approx(expected)


def test_each_entry_has_the_table_of_its_own_gamma_and_threshold():
    gamma, threshold = np.array([0.7, 0.1, 0.4]), np.array([[1.0], [-0.5]])
    together = Selection.of(gamma, threshold)
    u = np.array([[2.0, -1, 0.5], [0.1, 1.5, -2]])
    scores = together.to_scores(u)
    for time, k in np.ndindex(2, 3):
        alone = Selection.of(gamma[[k]], threshold[time])
        assert scores[time, k] == pytest.approx(alone.to_scores(u[time, [k]]).item())
    assert together.to_latent(scores) == pytest.approx(u)
    assert together.picked(lambda each: each[1]).to_scores(u[1]) == pytest.approx(scores[1])


def test_without_a_link_or_without_a_threshold_nothing_is_selected():
    u = np.array([-2.0, 0.3, 2.5])
    for gamma, threshold in (0, 1.0), (0.6, -np.inf):
        selection = Selection.of(np.array(gamma, float), np.array(threshold))
        assert selection.to_scores(u) == pytest.approx(u, abs=0.005)
    assert np.abs(selection.to_scores(np.array([-99.0, 99]))).max() < 8.1
