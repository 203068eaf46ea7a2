import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.correlation.expansion import Expanded, of_stairs
from sktime_vstap._math.correlation.hermite import STAIRS
from sktime_vstap._math.data.record import standardise
from tests.support.inputs import LEADING_PAIR, leading_pair

MAPS = [np.exp, lambda z: (z > 0.5) * 1.0]


def expanded(z):
    levels = np.array([own(STAIRS.mean) for own in MAPS])[:, None]
    return Expanded(standardise(np.array([g(x) for g, x in zip(MAPS, z.T)])), of_stairs(levels))


def test_a_lognormal_has_its_coefficients_and_a_constant_none():
    levels = np.array([np.exp(STAIRS.mean / 2), np.full(len(STAIRS.mean), 7.0)])[:, None]
    lognormal, constant = of_stairs(levels)
    truth = 0.5 ** np.arange(1, 4) / np.sqrt([1, 2, 6]) / np.sqrt(np.expm1(0.25))
    assert lognormal[:3] == pytest.approx(truth, abs=1e-3) and not constant.any()


def test_times_are_weighed_by_their_variances():
    (coefs,) = of_stairs(np.array([[3 * STAIRS.mean + 5, STAIRS.mean**2 - 1]]) - [[[0], [-30]]])
    assert coefs[:2] ** 2 == pytest.approx([9 / 11, 2 / 11], abs=1e-3)


@pytest.mark.parametrize("gaps", [0, 0.3])
def test_the_gaussian_correlations_come_back(gaps):
    columns = expanded(leading_pair(400_000))
    columns.series[np.random.default_rng(0).random(columns.series.shape) < gaps] = np.nan
    # A lognormal's correlations on so many steps have a standard error of about 0.005.
    assert columns.lagged(1).correlations == pytest.approx(LEADING_PAIR, abs=0.015)
    assert columns.autocorrelations(1) == pytest.approx(np.array([[1, 0.6]] * 2), abs=0.015)
    rho, pairs = columns.take([1]).with_others(columns.take([0]))
    assert rho.item() == pytest.approx(0.48, abs=0.015)
    assert pairs.item() == np.sum(~np.isnan(columns.series).any(axis=0))


def test_rare_events_that_never_coincide_are_not_opposites():
    events = np.zeros((2, 1000))
    events[0, :10] = events[1, 10:20] = 1
    flag = (STAIRS.mean > stats.norm.isf(0.009)) * 1.0
    columns = Expanded(standardise(events), of_stairs(np.tile(flag, (2, 1, 1))))
    assert -0.2 < columns.lagged(0).correlations[0, 0, 1] < 0
