import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.marginals.distributions import (
    Marginal,
    ZeroInflated,
    is_discrete,
    is_distribution,
    staircase,
    tabulate,
)
from sktime_vstap._math.marginals.resolution import Lattice
from tests.support.marginals import NORMALS


@pytest.mark.parametrize(
    "distribution",
    [
        stats.gamma(0.4),
        stats.t(3),
        stats.beta(0.5, 0.5),
        stats.poisson(3),
        stats.nbinom(0.5, 0.01, loc=2),
        stats.rv_discrete(values=([-1.5, 0, 7], [0.2, 0.7, 0.1])),
    ],
)
def test_tables_follow_scipy(distribution):
    z = NORMALS[:2000]
    assert tabulate(distribution).from_normal(z) == pytest.approx(
        distribution.ppf(ndtr(z)), rel=1e-5, abs=1e-5
    )


def test_a_wide_discrete_distribution_gives_exactly_its_support():
    drawn = VSTAPSurrogate.from_spec(stats.randint(0, 10**6), [1, 0.3]).sample(400_000, None, 0)
    assert drawn.dtype == np.int64 and drawn.min() >= 0 and drawn.max() < 10**6
    assert len(np.unique(drawn)) == pytest.approx(10**6 * -np.expm1(-0.4), rel=0.005)

    three = stats.rv_discrete(values=([0.25, 0.4, 99999.75], [0.3, 0.3, 0.4]))
    drawn = VSTAPSurrogate.from_spec(three, [1, 0.3]).sample(1000, random_state=0)
    assert np.unique(drawn).tolist() == [0.25, 0.4, 99999.75]


def test_a_wide_discrete_distribution_keeps_its_atoms():
    wide = stats.nbinom(0.1, 1e-6, loc=0.5)
    model = VSTAPSurrogate.from_dataset(VSTAPSurrogate.from_spec(wide, [1]).to_dataset())
    drawn = model.sample(400_000, random_state=0)
    assert (drawn % 1 == 0.5).all()
    for value in 0.5, 1.5, 2.5, 10.5:
        share = wide.pmf(value)
        assert np.mean(drawn == value) == pytest.approx(share, abs=4 * np.sqrt(share / 400_000))


SHARES = np.array([0.01, 0.3, 0.45, 0.9, 0.999])


def test_what_counts_as_a_distribution():
    own = stats.rv_discrete(values=([0, 1], [0.5, 0.5]))
    candidates = [stats.gamma(2), stats.Normal(), own, stats.gamma, stats.Normal, "gamma"]
    assert [is_distribution(each) for each in candidates] == [True] * 3 + [False] * 3
    assert [is_discrete(each) for each in candidates[:3]] == [False, False, True]


def test_zeros_mixed_with_an_exponential():
    mixed = ZeroInflated(0.4, stats.expon(scale=2))
    quantiles = np.maximum(-2 * np.log((1 - SHARES) / 0.6), 0)
    assert mixed.ppf(SHARES) == pytest.approx(quantiles)
    assert mixed.cdf([-1, *quantiles]) == pytest.approx([0, *SHARES.clip(0.4)])
    assert (mixed.mean(), mixed.var(), mixed.std()) == pytest.approx((1.2, 3.36, 3.36**0.5))
    table = tabulate(mixed)
    assert table.from_normal(ndtri(SHARES)) == pytest.approx(quantiles, abs=1e-4)
    assert ndtr(table.to_normal(np.zeros(1))[1]) == pytest.approx(0.4, abs=1e-8)


def test_a_table_answers_as_scipy_does():
    truth = stats.beta(2, 5, loc=1, scale=3)
    marginal = Marginal(tabulate(truth))
    for name in "ppf", "isf":
        assert getattr(marginal, name)(SHARES) == pytest.approx(getattr(truth, name)(SHARES), 1e-5)
    assert marginal.cdf(truth.ppf(SHARES)) == pytest.approx(SHARES, abs=1e-5)
    assert (marginal.mean(), marginal.var()) == pytest.approx(truth.stats(), 1e-5)
    assert marginal.support() == pytest.approx((1, 4), abs=0.01)


def test_a_table_is_refined_where_the_quantiles_bend_sharply():
    truth = stats.dweibull(3, loc=5)
    z = np.concatenate([np.linspace(-0.02, -0.001, 200), np.linspace(0.001, 3, 2000)])
    assert tabulate(truth).from_normal(z) == pytest.approx(truth.ppf(ndtr(z)), abs=3e-5)


def test_newer_objects_and_far_tails():
    assert tabulate(stats.Normal(mu=1, sigma=2)).from_normal(
        np.array([-8, 0.3, 8])
    ) == pytest.approx([-15, 1.6, 17])
    for truth in stats.geom(0.3), stats.dlaplace(0.5, loc=3):
        table = tabulate(truth)
        assert table.from_normal(np.array(7.0)) == truth.isf(ndtr(-7))
        assert table.from_normal(np.array(-7.0)) == truth.ppf(ndtr(-7))
    assert tabulate(stats.randint(4, 5)).from_normal(np.array([-1, 1])).tolist() == [4, 4]


def test_a_staircase_rounds_its_curve():
    z = np.linspace(-3, 3, 601)
    stairs = staircase(z, np.exp(z), Lattice(2, 1, 0.5))
    at = np.array([-2, 0.3, 0.5, 1.7, 2.9])
    assert stairs.from_normal(at) == pytest.approx(2 * np.rint((np.exp(at) - 0.5) / 2) + 0.5)
    assert staircase(z, 0 * z + 3.2, Lattice()).from_normal(at).tolist() == [3] * 5


@pytest.mark.parametrize(
    ("distribution", "message"),
    [(stats.t(2), "no finite variance"), (stats.norm([0, 1]), "array parameters")],
)
def test_what_cannot_be_tabulated(distribution, message):
    with pytest.raises(ValueError, match=message):
        tabulate(distribution)


@pytest.mark.parametrize("shifted", [stats.poisson(2, loc=0.3), stats.poisson(2, 0.3)])
def test_a_fractional_loc_moves_every_value(shifted):
    found = Marginal(tabulate(shifted)).cdf(np.arange(8) + 0.3)
    assert found == pytest.approx(stats.poisson(2).cdf(np.arange(8)))


def test_a_distribution_that_scipy_makes_is_tabulated():
    table = tabulate(stats.make_distribution(stats.triang)(c=0.3))
    q = np.array([0.01, 0.4, 0.999])
    assert Marginal(table).ppf(q) == pytest.approx(stats.triang(0.3).ppf(q), abs=1e-5)
