import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import (
    ar1,
    framed,
)

RAIN = np.sort(np.maximum(np.random.default_rng(1).gamma(0.5, size=(1, 2000)) - 0.4, 0))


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


def test_a_poor_family_is_reported(rng):
    with pytest.warns(VSTAPWarning, match=r"norm fits column 0 poorly.*0\.\d\d"):
        VSTAPSurrogate(marginals=stats.norm).fit(rng.permutation(RAIN.T))
