import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.marginals.collection import Marginals
from sktime_vstap._math.marginals.empirical import Empirical
from sktime_vstap._math.marginals.lookup import Lookup
from sktime_vstap._math.marginals.piecewise import fit_lines
from sktime_vstap._math.marginals.segments import equiprobable
from sktime_vstap._math.marginals.tabulate import tabulate

from .helpers import RNG, ar1, framed, tolerant

RAIN = np.sort(np.maximum(np.random.default_rng(1).gamma(0.5, size=(1, 2000)) - 0.4, 0))
Z = np.concatenate([ar1(0, 50_000), [-8, -5.5, 5.5, 8]])


def test_piecewise_fit_is_least_squares_on_each_segment():
    exact, points = Empirical(RAIN), equiprobable(6)
    fit, z = (
        fit_lines(exact.segments(), points)[0],
        ndtri((np.arange(2_100_000) + 0.5) / 2_100_000),
    )
    for k, own in enumerate(np.split(z, 7)):
        line = np.polyfit(own, exact.from_normal(own), 1)
        assert (fit.slopes[0, k], fit.intercepts[0, k]) == pytest.approx(line, abs=2e-3)


@tolerant
@pytest.mark.parametrize(("n", "count"), [(600, 20), (84, 20), (40, 9), (7, 0)])
def test_short_records_get_fewer_breakpoints(skewed, n, count):
    points = VSTAPSurrogate().fit(skewed[:n]).breakpoints_
    assert ndtr(points) == pytest.approx(np.arange(1, count + 1) / (count + 1))


@pytest.mark.parametrize("smooth", [False, True])
def test_empirical_map_equals_its_segments(smooth):
    marginal = Empirical(RAIN, smooth)
    assert marginal.from_normal(Z) == pytest.approx(marginal.segments().from_normal(Z), abs=1e-10)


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
    z = Z[:2000]
    assert tabulate(distribution).from_normal(z) == pytest.approx(
        distribution.ppf(ndtr(z)), rel=1e-5, abs=1e-5
    )


@pytest.mark.parametrize(
    ("bank", "tolerance"),
    [
        (Empirical(np.rint(10 * RAIN)), 0),
        (tabulate(stats.poisson(3)), 0),
        (tabulate(stats.lognorm(1)), 1e-5),
        (fit_lines(Empirical(RAIN).segments(), equiprobable(20))[0], 1e-4),
    ],
)
def test_lookup_equals_the_exact_map(bank, tolerance):
    lookup = Lookup.build(Marginals((1, 1, 1), (bank,), (np.array([0]),)))
    fast = lookup.from_normal(Z, lookup.offsets(np.array([0])))
    np.testing.assert_allclose(fast, bank.from_normal(Z), rtol=tolerance, atol=tolerance)


def test_lookup_keeps_atoms_and_stays_within_a_cell():
    bank = Empirical(RAIN, smooth=True)
    lookup = Lookup.build(Marginals((1, 1, 1), (bank,), (np.array([0]),)))
    fast = lookup.from_normal(Z, lookup.offsets(np.array([0])))
    assert np.array_equal(fast == 0, bank.from_normal(Z) == 0)
    assert np.all((bank.from_normal(Z - 1 / 256) <= fast) & (fast <= bank.from_normal(Z + 1 / 256)))


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        (stats.gamma, stats.gamma(2, scale=3)),
        (stats.Normal, stats.norm(5, 2)),
        (stats.beta, stats.beta(2, 5)),
        (stats.poisson, stats.poisson(4)),
        (stats.nbinom, stats.nbinom(3, 0.4)),
        (stats.binom, stats.binom(10, 0.6)),
        (stats.geom, stats.geom(0.3)),
    ],
)
def test_families_are_fitted(family, truth):
    x = truth.rvs((5000, 1), random_state=0)
    (fitted,) = VSTAPSurrogate(1, marginals=family).fit(x).marginals_
    assert np.abs(fitted.cdf(x) - truth.cdf(x)).max() < 1.63 / np.sqrt(len(x))  # Kolmogorov, 1%


def test_a_positive_family_takes_zeros_as_an_atom(weather):
    model = VSTAPSurrogate(marginals={"precipitation": stats.gamma}).fit(weather)
    rain, drawn = weather["precipitation"], model.sample(200_000, random_state=0)["precipitation"]
    assert drawn.min() == 0 and drawn.max() > rain.max()
    assert (drawn == 0).mean() == pytest.approx((rain == 0).mean(), abs=0.01)
    assert model.marginals_[0].mean() == pytest.approx(rain.mean(), rel=1e-3)
    assert model.marginals_[0].std() == pytest.approx(drawn.std(), rel=0.03)


@pytest.mark.parametrize(
    ("marginals", "message"),
    [
        (stats.lognorm, "lognorm to column 'a'.*positive family"),
        (stats.poisson, "column 'a'.*whole numbers"),
        (stats.cauchy, "column 'a'.*no finite variance"),
        ({"b": stats.t(2)}, "column 'b'.*no finite variance"),
        (stats.norm([0, 1]), "array parameters"),
        ({"z": stats.norm}, r"\['z'\], which are not columns"),
        ([stats.norm], "1 entries for 2"),
        ("gamma", "no scipy distribution"),
    ],
)
def test_bad_marginals(marginals, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(marginals=marginals).fit(framed(ar1(0.5, 300, 2)))


def test_a_poor_family_is_reported():
    with pytest.warns(VSTAPWarning, match=r"norm fits column 0 poorly.*0\.\d\d"):
        VSTAPSurrogate(marginals=stats.norm).fit(RNG.permutation(RAIN.T))


def test_marginals_are_not_used_by_rank(skewed):
    with pytest.warns(VSTAPWarning, match="not used"):
        model = VSTAPSurrogate(method="rank", tail="pareto").fit(skewed)
    assert np.array_equal(np.sort(model.sample(), axis=0), np.sort(skewed, axis=0))


def test_pareto_tail_recovers_far_quantiles():
    truth = stats.genpareto(0.2)
    model = VSTAPSurrogate(0, None, tail="pareto").fit(truth.rvs((100_000, 1), random_state=0))
    # 5000 excesses give the shape to 0.02, and so this quantile to 8%.
    assert model.marginals_[0].isf(1e-6) == pytest.approx(truth.isf(1e-6), rel=0.25)


def test_pareto_tails_exceed_the_record_and_psi_knows(weather):
    model = VSTAPSurrogate(2, None, tail="pareto").fit(weather)
    drawn = model.sample(500_000, random_state=0)
    assert (drawn.max() > weather.max()).all() and drawn["temp_min"].min() < weather[
        "temp_min"
    ].min()
    assert drawn["precipitation"].min() == 0 and drawn["wind"].min() > 0
    assert drawn.corr().to_numpy() == pytest.approx(model.target_correlations_[0], abs=0.012)


def test_pareto_tails_of_counts_are_counts_and_do_not_overflow():
    counts = np.minimum(RNG.geometric(0.05, (3000, 1)), 127).astype(np.int8)
    drawn = VSTAPSurrogate(1, tail="pareto").fit(counts).sample(200_000, random_state=0)
    assert drawn.dtype == np.int64 and drawn.min() >= 0 and drawn.max() > 127


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (ar1(0, 15, 1), "needs 10 values"),
        (np.random.default_rng(2).pareto(1.2, (3000, 1)), "clipped to 0.45"),
    ],
)
@tolerant
def test_pareto_limits_are_reported(values, message):
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate(1, None, tail="pareto").fit(values)
    assert any(message in str(warning.message) for warning in caught)
