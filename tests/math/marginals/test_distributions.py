import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.marginals.distributions import tabulate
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
