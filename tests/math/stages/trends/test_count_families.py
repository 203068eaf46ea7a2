import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from sktime_vstap._math.marginals.trend_curves import Line, TrendDesign
from sktime_vstap._math.stages.trends.count_families import (
    POISSON,
    Counts,
    dispersion_of,
    excess_variance,
    fit_mean,
)
from tests.support.builders import record_of

#: Means that rounding their logarithms to 0.01 leaves as they are.
MEANS = np.exp([-2.0, 0.3, 1.5])
FAMILIES = [
    (POISSON, stats.poisson(MEANS)),
    (0.5, stats.nbinom(2, 2 / (2 + MEANS))),
    (-1 / 6, stats.binom(6, MEANS / 6)),
]


@pytest.mark.parametrize(("dispersion", "truth"), FAMILIES)
def test_counts_have_scipy_s_distributions(dispersion, truth):
    counts = Counts(MEANS, dispersion, origin=3)
    x = np.array([0.0, 2, 5])
    expected = truth.cdf([x - 1, x])
    assert stats.norm.cdf(counts.around(3 + x)) == pytest.approx(expected, abs=1e-5)
    z = np.linspace(-3, 3, 200)[:, None].repeat(3, axis=1)
    assert np.array_equal(counts.from_normal(z), 3 + truth.ppf(stats.norm.cdf(z)))
    assert np.isnan(counts.around(np.full(3, np.nan))).all()


def test_large_counts_are_interpolated_and_trials_are_never_passed():
    z = np.linspace(-3, 3, 50)[:, None]
    mean = np.exp([7.0])
    expected = stats.poisson(mean).ppf(stats.norm.cdf(z))
    assert Counts(mean, POISSON).from_normal(z) == pytest.approx(expected, abs=2)
    assert Counts(np.array([99.0]), -1 / 50).from_normal(z + 40).max() == 50


def test_the_dispersion_is_that_of_the_moments(rng):
    means = np.linspace(1, 5, 100_000)
    counts = rng.negative_binomial(2, 2 / (2 + means))
    assert dispersion_of(counts, means) == pytest.approx(0.5, abs=0.015)
    assert excess_variance(counts, means, 0.5) == pytest.approx(1, abs=0.02)
    assert dispersion_of(np.rint(means), means) == POISSON


@pytest.mark.parametrize(
    ("truth", "share"), [(np.linspace(2, 6, 3000), 0.1), (np.geomspace(0.1, 5, 3000), 3)]
)
def test_the_mean_has_the_highest_likelihood_and_bends_only_if_it_has_to(truth, share, rng):
    counts = rng.poisson(truth)
    design = TrendDesign.of(record_of(counts), Line, ())
    fit = fit_mean(counts, design)
    assert fit.bend == pytest.approx(share * counts.mean())

    def cost(coefs):
        means = fit.bend * np.log1p(np.exp(np.linspace(*coefs, 3000) / fit.bend))
        return -stats.poisson.logpmf(counts, means).sum()

    assert fit.coefs == pytest.approx(minimize(cost, [1, 1], method="Powell").x, abs=0.02)
    assert fit_mean(0 * counts, design).at(design.basis).max() < 1e-5
