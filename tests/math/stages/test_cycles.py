import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlation.entries import FreeEntries, HermiteTable
from sktime_vstap._math.correlation.hermite import STAIRS, sum_with_rest
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.draws import Picked
from sktime_vstap._math.marginals.continuation import CONTINUED_REACH
from sktime_vstap._math.marginals.warp import Warp
from sktime_vstap._math.numerics.arrays import spans
from sktime_vstap._math.outputs.base import Draw
from sktime_vstap._math.stages.base import Intervals
from sktime_vstap._math.stages.cycles import Cycles, cyclic_products
from sktime_vstap.exceptions import silenced
from tests.support.builders import batch_of, horizon_of, record_of, whole
from tests.support.inputs import LEADING_PAIR, ar1, leading_pair
from tests.support.marginals import TABLES, curve, maps_of


def test_the_latent_correlations_are_found_where_the_spread_changes_from_step_to_step():
    angle = 2 * np.pi * np.arange(30_000)[:, None] / 6
    x = np.exp(0.7 * np.cos(angle + np.arange(2))) * leading_pair(30_000)
    # The standard error is about 0.01. The departures themselves correlate up to 0.2 less.
    found = VSTAPSurrogate(1, cycles=6).fit(x).gaussian_correlations_
    assert found == pytest.approx(LEADING_PAIR, abs=0.035)


PERIOD = 6
POSITIONS = (np.arange(600) / PERIOD % 1)[:, None]


def warp_of(level, log_spread):
    """Two variables, whose h is the identity, and whose waves peak a radian apart."""
    wave = np.array([[0, 0], [1, np.cos(1)], [0, np.sin(1)]])
    coefs = np.array([[level * wave, log_spread * wave, 0 * wave]])
    ends = np.array([[[-9.0, -9], [9, 9]]])
    return Warp(((1,),), coefs, ends, np.tile(np.linspace(-9, 9, 50), (1, 2, 1)))


STAGE = Cycles(warp_of(0.8, 0.4), np.array([[-np.inf]]), np.zeros((1, 1, 24), bool))
WAVE = np.cos(2 * np.pi * POSITIONS[:PERIOD] - np.arange(2))
LEVEL = 0.8 * WAVE
SPREAD = 0.003 + np.exp(0.4 * WAVE)
SKEWS = np.array([0.5, 0.2])
#: The values are lognormal at each time, with these parameters.
MU, SIGMA = SKEWS * LEVEL, SKEWS * SPREAD
MEAN = np.exp(MU + SIGMA**2 / 2)
VARIANCE = MEAN**2 * np.expm1(SIGMA**2)
MAPS = maps_of(*(curve(lambda z, s=s: np.exp(s * z)) for s in SKEWS))


def test_departures_are_from_the_mean_of_a_lognormal():
    x = np.exp(ar1(0, 12, 2))
    departures = STAGE.departures(record_of(x, cycles=(PERIOD,)), MAPS)
    mean, std = (each[0, :, :PERIOD].T for each in departures.moments())
    assert mean == pytest.approx(MEAN, rel=1e-3) and std == pytest.approx(VARIANCE**0.5, rel=3e-3)
    assert pytest.approx(stats.zscore(x - np.tile(mean, (2, 1)))) == departures.series[0].T


def test_psi_is_the_mean_covariance_of_lognormals_over_the_cycle():
    table = HermiteTable(cyclic_products(STAGE.warp, MAPS, POSITIONS[:483], 2), -0.98, 0.999, 1e-6)
    entries = FreeEntries.of((1, 1, 3, 2, 2), SINGLE_SEASON)
    found = table(entries, np.full(9, 0.7))
    for value, lag, i, j in zip(found, entries.lag, entries.i, entries.j):
        mean, sigma = (np.roll(each[:, j], lag) for each in (MEAN, SIGMA))
        covariance = np.mean(MEAN[:, i] * mean * np.expm1(0.7 * SIGMA[:, i] * sigma))
        assert value == pytest.approx(
            covariance / np.sqrt(VARIANCE[:, i].mean() * VARIANCE[:, j].mean()), abs=0.003
        )


@pytest.mark.parametrize(
    ("other", "oracle"),
    [
        (np.sign, lambda rho: 2 / np.pi * np.arcsin(rho)),
        (np.positive, lambda rho: rho * np.sqrt(2 / np.pi)),
    ],
)
def test_the_rest_of_the_series_counts_between_jumps_alone(other, oracle):
    maps = maps_of(TABLES["coin"], curve(other))
    products = cyclic_products(warp_of(0, 0), maps, POSITIONS[:60], 0)[0, 0, 0, 1, 0]
    assert sum_with_rest(products[None, 1:], np.array([0.999]))[0] == pytest.approx(
        oracle(0.999), abs=0.005
    )


def test_forward_and_back_and_at_picked_values():
    z = ar1(0, 1, 1, PERIOD, 2)
    forward = STAGE.forward(Draw(None, None, None, horizon_of(PERIOD, cycles=(PERIOD,)), None))
    scores = whole(
        forward.apply(((steps, z[:, :, steps]) for steps in spans(PERIOD, 4)), batch_of(1))
    )
    assert scores[0, 0] == pytest.approx(LEVEL + SPREAD * z[0, 0])
    at = 0, 0, [4, 3], [0, 1]
    picked = Picked(batch_of(1), slice(2, 5), np.array([2, 1]), np.array([0, 1]))
    assert forward.at(z[at], picked) == pytest.approx(scores[at])

    record = record_of(z[0], cycles=(PERIOD,))
    low, high = STAGE.inverse(
        Intervals("", record, np.array([scores[0], scores[0] + np.inf])), None
    ).bounds
    assert low == pytest.approx(z[0])
    assert high[0] == pytest.approx(((CONTINUED_REACH - LEVEL) / SPREAD).clip(max=45))


def test_levels_and_thresholds_follow_the_time():
    levels = STAGE.levels(MAPS, 0, POSITIONS[:PERIOD])
    assert levels[0, ..., 100] == pytest.approx(np.exp(MU + SIGMA * STAIRS.mean[100]), rel=1e-5)
    thresholds, which = STAGE.thresholds(
        np.array([[[0.3, np.inf]]]), [1, 0], None, POSITIONS[:PERIOD]
    )
    assert thresholds[0, which, 0] == pytest.approx((0.3 - LEVEL[:, 1]) / SPREAD[:, 1])
    assert np.isinf(thresholds[..., 1]).all()


@pytest.mark.parametrize("params", [{}, {"trend": "stochastic"}, {"n_factors": 1}])
def test_each_column_has_only_the_cycles_that_it_is_given(params):
    days = pd.date_range("2020", periods=730)
    weekly, monthly = 2.0 * (days.day_of_week == 5), 2.0 * (days.day <= 10)
    X = pd.DataFrame(ar1(0, 730, 3) + (weekly + monthly)[:, None], days, list("abc"))
    model = VSTAPSurrogate(0, cycles={"a": "week", "b": ["month"]}, random_state=0, **params)
    with silenced():
        restored = VSTAPSurrogate.from_dataset(model.fit(X).to_dataset())
    assert restored.cycles == model.cycles
    drawn = restored.sample(n_realizations=20).groupby(level=-1).mean()
    np.testing.assert_allclose(
        drawn[weekly > 0].mean() - drawn[weekly == 0].mean(), [2, 0, 0], atol=0.3
    )
    # A stochastic level follows part of any slow cycle, whether it is given or not.
    np.testing.assert_allclose(
        drawn[monthly > 0].mean() - drawn[monthly == 0].mean(), [0, 2, 0], atol=0.5
    )
    with pytest.raises(ValueError, match=r"cycles names \['z'\]"):
        model.set_params(cycles={"z": "week"}).fit(X)
