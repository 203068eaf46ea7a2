import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.marginals.selection import Selection, _moments_of_u


@pytest.mark.parametrize(("gamma", "threshold"), [(0, 0.5), (0.4, 1.53), (0.73, -0.3), (0.75, 2.5)])
def test_scores_against_the_bivariate_normal(gamma, threshold):
    selection = Selection.of(np.array(gamma, float), np.array(threshold, float))
    mean, std = _moments_of_u(np.array(gamma), np.array(threshold))
    u = mean + std * np.linspace(-3, 3, 7)
    both = stats.multivariate_normal([0, 0], [[1, gamma], [gamma, 1]])
    above = both.cdf(np.column_stack([-u, np.full(7, -threshold)])) / stats.norm.sf(threshold)
    assert selection.to_scores(u) == pytest.approx(stats.norm.isf(above), abs=0.02)
    assert selection.to_latent(selection.to_scores(u)) == pytest.approx(u)
