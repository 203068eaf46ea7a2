import numpy as np
import pytest
from scipy import optimize, stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.marginals.families import descend, fit_family
from tests.support.inputs import ar1, framed, tolerant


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


@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (0, 1e-6), (1e7, 1e4)])
@pytest.mark.parametrize(
    "truth",
    [stats.genextreme(-0.1, 3000, 800), stats.t(5, 3, 2), stats.skewnorm(4), stats.pearson3(1.2),
     stats.johnsonsu(-1, 2), stats.gumbel_r(5, 2)],
    ids=lambda truth: truth.dist.name,
)  # fmt: skip
def test_the_maximum_is_reached_in_any_units(truth, shift, unit):
    x = truth.rvs((300, 1), random_state=1)
    (fitted,) = VSTAPSurrogate(0, marginals=truth.dist).fit(shift + unit * x).marginals_
    # Started from the true parameters, scipy has an easy way to the maximum.
    *shapes, loc, scale = *truth.args, *(0, 1)[len(truth.args) - truth.dist.numargs :]
    best = truth.dist.nnlf(truth.dist.fit(x, *shapes, loc=loc, scale=scale), x)
    assert -fitted.logpdf(shift + unit * x).sum() - len(x) * np.log(unit) < best + 0.02


@pytest.mark.parametrize(
    "truth",
    [stats.betanbinom(5, 9, 3), stats.betabinom(20, 2, 5), stats.nbinom(0.3, 0.001),
     stats.skellam(3, 7), stats.logser(0.8), stats.dlaplace(0.4)],
    ids=lambda truth: truth.dist.name,
)  # fmt: skip
def test_a_discrete_family_fits_its_own_draws(truth):
    x = truth.rvs((1500, 1), random_state=1)
    (fitted,) = VSTAPSurrogate(0, None, marginals=truth.dist).fit(x).marginals_
    assert fitted.logpmf(x).sum() >= truth.logpmf(x).sum()
    assert fitted.std() == pytest.approx(x.std(), rel=0.1)


@tolerant
def test_a_likelihood_without_a_maximum_is_reported(rng):
    x = np.where(rng.random((400, 1)) < 0.7, 1.0, rng.normal(size=(400, 1)))
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate(0, marginals=stats.gennorm).fit(x)
    assert any("did not reach a maximum" in str(warning.message) for warning in caught)


def test_the_search_finds_the_bottom_of_a_curved_valley():
    found = descend(lambda point: 100 * optimize.rosen(point), np.array([-1.2, 1]))
    assert found.converged and found.point == pytest.approx([1, 1], abs=0.01)
    assert not descend(lambda point: np.inf, np.zeros(1)).converged
    assert descend(lambda point: 3.0, np.empty(0))[1:] == (3, True)


def test_maxima_that_have_a_formula(rng):
    x = rng.gamma(2, size=200)
    for family, values, expected in [
        (stats.expon, x, (0, x.mean())),
        (stats.lognorm, x, (np.log(x).std(), 0, np.exp(np.log(x).mean()))),
        (stats.norm, 1e6 + x, (1e6 + x.mean(), x.std())),
        (stats.poisson, x.round(), (x.round().mean(),)),
        (stats.randint, np.array([3.0, 5, 9]), (3, 10)),
    ]:
        fit = fit_family(family, values)
        assert fit.converged and fit.distribution.args == pytest.approx(expected, rel=1e-9)
    assert fit_family(stats.geom, np.ceil(x)).distribution.mean() == pytest.approx(
        np.ceil(x).mean(), 0.01
    )


@pytest.mark.parametrize("trials", [4, 40])
def test_a_whole_parameter_is_the_best_of_all(trials):
    x = stats.binom(trials, 0.7).rvs(400, random_state=0).astype(float)
    best = max(range(int(x.max()), 99), key=lambda n: stats.binom.logpmf(x, n, x.mean() / n).sum())
    assert fit_family(stats.binom, x).distribution.args == pytest.approx((best, x.mean() / best))


def test_the_support_of_a_family_is_kept(rng):
    shares = rng.beta(2, 3, 300)
    assert fit_family(stats.beta, shares).distribution.support() == (0, 1)
    assert fit_family(stats.beta, 10 * shares).distribution.support()[1] > 10 * shares.max()
    assert fit_family(stats.gamma, np.zeros(9)).distribution.support() == (0, 0)
    assert fit_family(stats.gamma, shares * (np.arange(300) >= 60)).distribution.zero_share == 0.2
    with pytest.raises(ValueError, match="under 3 distinct"):
        fit_family(stats.norm, np.array([1.0, 2, 2]))
    assert fit_family(stats.norm, np.array([1.0, 2, 6])).distribution.mean() == pytest.approx(3)
