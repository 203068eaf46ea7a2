import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from sktime_vstap._math.numerics.normal import (
    equiprobable,
    log_mass,
    moments_above,
    moments_between,
    plotting_scores,
    quantile_between,
    truncated_moments,
)


@pytest.mark.parametrize(("low", "high"), [(-40, 0.3), (-1, -0.9), (8, 40), (-35, -20), (-2, 3)])
def test_truncated_normals_against_scipy(low, high):
    exact = stats.truncnorm(low, high)
    bounds = np.array([low], float), np.array([high], float)
    assert np.ravel(moments_between(*bounds)) == pytest.approx([exact.mean(), exact.var()], 1e-5)
    shares = np.array([0.01, 0.5, 0.9])
    assert quantile_between(*bounds, shares) == pytest.approx(exact.ppf(shares))


def test_the_mass_keeps_its_digits_in_both_tails():
    found = log_mass(np.array([-1, 30, -1e4]), np.array([2, 1e4, -30]))
    inner = np.log(stats.norm.cdf(2) - stats.norm.cdf(-1))
    assert found == pytest.approx([inner, stats.norm.logsf(30), stats.norm.logsf(30)])


def test_the_moments_of_each_segment_against_scipy():
    knots = np.array([-7, -0.4, 0.3, 1.2, 1.2015, 6.5])
    edges = [-np.inf, *knots, np.inf]
    mass, mean, variance = truncated_moments(knots)
    assert mass[:4] == pytest.approx(np.diff(stats.norm.cdf(edges))[:4], rel=1e-9, abs=0)
    assert mass[4:] == pytest.approx(-np.diff(stats.norm.sf(edges))[4:], rel=1e-9, abs=0)
    exact = stats.truncnorm(edges[:-1], edges[1:])
    assert mean == pytest.approx(exact.mean(), abs=1e-9)
    assert variance == pytest.approx(exact.var(), rel=1e-4)


def test_knots_and_scores_have_their_probabilities():
    assert ndtr(equiprobable(3)) == pytest.approx([0.25, 0.5, 0.75])
    assert ndtr(plotting_scores(4)) == pytest.approx([0.125, 0.375, 0.625, 0.875])


def test_the_moments_above_a_threshold_against_scipy():
    thresholds = np.array([-1.3, 0.2, 2.5])
    exact = stats.truncnorm(thresholds, np.inf)
    assert np.array(moments_above(thresholds)) == pytest.approx(np.array(exact.stats()))
