import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import ndtr
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.times import CycleScale, basis
from sktime_vstap._math.marginals.warp import Shape
from sktime_vstap._math.marginals.warp_fit import (
    Bases,
    Observations,
    _best_coefs,
    _intervals,
    _least_squares_start,
    _slopes,
    fit_shapes,
    fit_warp,
)
from sktime_vstap._math.numerics.normal import log_mass
from tests.support.builders import record_of
from tests.support.inputs import ar1, tolerant
from tests.support.references import rms

PERIOD = 50
ANGLE = 2 * np.pi * np.arange(200 * PERIOD) / PERIOD
Z = ar1(0.7, len(ANGLE))
SYSTEMS = {
    "added": lambda z, angle: 10 * np.sin(angle) + z,
    "changing spread": lambda z, angle: np.sin(angle) + np.exp(0.5 * np.cos(angle)) * z,
    "multiplied": lambda z, angle: np.exp(np.sin(angle) + 0.7 * z),
    "zero at times": lambda z, angle: np.maximum(3 * np.sin(angle) + 0.5 * z, 0),
}


def by_season(x):
    return np.reshape(x, (-1, PERIOD))


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_the_quantiles_of_each_season_and_the_latent_memory_are_found(system):
    x = system(Z, ANGLE)
    model = VSTAPSurrogate(1, cycles=PERIOD).fit(x[:, None])
    # The latent correlation of 10,000 steps has a standard error of about 0.01.
    assert model.gaussian_correlations_[1, 0, 0] == pytest.approx(0.7, abs=0.035)
    drawn = by_season(model.sample(4000 * PERIOD, random_state=0))
    for z in -1, 0, 1:
        # Each harmonic is known to about 0.03 in z, and so their sum to 0.1.
        found = np.quantile(drawn, stats.norm.cdf(z), axis=0)
        assert (system(z - 0.3, ANGLE[:PERIOD]) <= found).all()
        assert (found <= system(z + 0.3, ANGLE[:PERIOD])).all()
    assert stats.ks_2samp(drawn.ravel(), x).statistic < 0.005


def test_a_given_marginal_is_the_overall_one():
    x = SYSTEMS["multiplied"](Z, ANGLE)[:, None]
    model = VSTAPSurrogate(1, cycles=PERIOD, marginals=stats.gamma(2)).fit(x)
    drawn = model.sample(200_000, random_state=0).ravel()
    assert stats.kstest(drawn, stats.gamma(2).cdf).statistic < 0.006
    assert np.ptp(by_season(drawn).mean(axis=0)) > 2


def test_rank_keeps_the_values_and_the_cycle():
    x = SYSTEMS["added"](Z, ANGLE)[:2000]
    drawn = VSTAPSurrogate(1, cycles=PERIOD, method="rank").fit(x[:, None]).sample(random_state=0)
    assert np.array_equal(np.sort(drawn.ravel()), np.sort(x))
    assert np.std(drawn.ravel() - 10 * np.sin(ANGLE[:2000])) == pytest.approx(1, abs=0.1)


@tolerant
@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
def test_a_pure_cycle_a_constant_and_a_flag_in_any_unit(unit):
    wave = np.sin(ANGLE[:1000] + 0.1)
    X = unit * np.column_stack([wave, 0 * wave + 3, wave > 0])
    drawn = VSTAPSurrogate(1, cycles=PERIOD).fit(X).sample(random_state=0)
    assert (np.abs(drawn - X).mean(axis=0) <= unit * np.array([0.02, 0, 0.02])).all()


def test_a_period_need_not_be_whole():
    angle = 2 * np.pi * np.arange(30_000) / 29.53
    model = VSTAPSurrogate(1, cycles=29.53).fit((3 * np.sin(angle[:3000]) + Z[:3000])[:, None])
    drawn = model.sample(30_000, random_state=0).ravel()
    assert np.std(drawn - 3 * np.sin(angle)) == pytest.approx(1, abs=0.07)


def test_history_continues_the_departure_from_the_cycle():
    x = SYSTEMS["added"](Z, ANGLE)
    model = VSTAPSurrogate(1, cycles=PERIOD).fit(pd.Series(x))
    cycle = model.sample(79, 2000, random_state=1).groupby(level=1).mean()
    futures = model.sample(2, 2000, random_state=0, history=cycle[:77] + 2)
    departures = futures.groupby(level=1).mean() - cycle[77:]
    assert departures.to_numpy() == pytest.approx([1.4, 0.98], abs=0.2)


def test_the_order_is_chosen_without_the_cycle():
    x = SYSTEMS["added"](Z, ANGLE)[:3000] / 5 + Z[:3000]
    assert VSTAPSurrogate("auto", cycles=PERIOD).fit(x[:, None]).order_ == 1


def test_a_column_seen_in_part_of_the_cycle_is_reported():
    X = np.column_stack([Z, np.where(np.sin(ANGLE) > 0.8, np.roll(Z, 500), np.nan)])
    with pytest.warns(VSTAPWarning, match="column 1 in only 33% of the cycle of 50 steps"):
        VSTAPSurrogate(1, cycles=PERIOD).fit(X)


@tolerant
def test_a_search_finds_seattle_s_year(weather):
    search = GridSearchCV(VSTAPSurrogate(2), {"cycles": [None, "week", "year"]})
    search.set_params(cv=TimeSeriesSplit(2, test_size=365)).fit(weather)
    assert search.best_params_ == {"cycles": "year"}


@pytest.mark.parametrize("direction", [-1, 1])
def test_one_cycle_may_shift_either_way_through_another(direction):
    steps = np.arange(3500)
    wave = 3 * np.cos(2 * np.pi * (steps / 7 + direction * steps / 50))
    model = VSTAPSurrogate(1, cycles=[7, 50]).fit((wave + Z[:3500])[:, None])
    assert np.std(model.sample(random_state=0).ravel() - wave) == pytest.approx(1, abs=0.1)


def test_the_slopes_against_differences():
    observed = Observations(np.array([-1e4, 0.2, 3]), np.array([-1, 0.3, 1e4]), None, None)
    at = np.array([0.1, -0.4, 0.5])

    def at_parameters(parameters):
        shape = Shape.of(*parameters)
        return log_mass(shape.to_normal(observed.low), shape.to_normal(observed.high))

    differences = [
        (at_parameters(at + step) - at_parameters(at - step)) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    assert _slopes(observed, Shape.of(*at)) == pytest.approx(np.array(differences), rel=1e-5)


def test_the_search_reaches_the_maximum_that_scipy_finds(rng):
    waves = basis([(1,)], (np.arange(600) / 12 % 1)[:, None])
    bases = Bases(waves, waves, waves[:, :1])
    truth = np.array([[0.3, 1, -0.5, -0.2, 0.4, 0.1, 0.5], [0, -2, 0, 0.3, 0, -0.5, -0.6]])
    middle = bases.shape(truth).from_normal(rng.standard_normal((2, 600))).round(1)
    observed = Observations(middle - 0.05, middle + 0.05, middle, np.ones(middle.shape))
    fit = fit_shapes(observed, bases, rivals=np.arange(2))
    # The weights of the prior, for 600 observations.
    prior = np.array([0.06, 2.4, 2.4, 0.06, 11, 11, 11])
    for row in 0, 1:

        def cost(coefs, row=row):
            shape = bases.shape(coefs[None])
            low, high = (stats.norm.cdf(shape.to_normal(each[row])) for each in observed[:2])
            return prior @ coefs**2 / 2 - np.log(np.maximum(high - low, 1e-300)).sum()

        best = optimize.minimize(cost, truth[row])
        assert -fit.log_likelihood[row] == pytest.approx(cost(fit.coefs[row]))
        assert cost(fit.coefs[row]) == pytest.approx(best.fun, abs=0.02)


def test_the_start_is_a_ridge_regression_on_the_observed_steps(rng):
    waves = basis([(1,)], rng.random((50, 1)))
    bases = Bases(waves, waves[:, :1], waves[:, :1])
    middle = np.where(np.arange(50) % 5, rng.normal(waves[:, 1], 2), np.nan)[None]
    observed = Observations(None, None, np.nan_to_num(middle), 1.0 * ~np.isnan(middle))
    (start,) = _least_squares_start(observed, bases, np.full((1, 5), 3.0))
    x, y = waves[np.arange(50) % 5 > 0], middle[~np.isnan(middle)]
    level = np.linalg.solve(x.T @ x + 3 * np.eye(3), y @ x)
    assert start == pytest.approx([*level, np.log(rms(y - x @ level)), 0], abs=1e-5)


def test_a_value_is_the_interval_between_the_midpoints_to_its_neighbours():
    values, scores = _intervals(np.array([2, np.nan, 0, 0, 5.0]))
    assert (
        pytest.approx(
            np.array([[1, 3.5, 2], [-1e4, 1e4, np.nan], [-1e4, 1, 0], [-1e4, 1, 0], [3.5, 1e4, 5]]),
            nan_ok=True,
        )
        == values.T
    )
    assert ndtr(scores[:, [2, 0, 4]].T) == pytest.approx(
        np.array([[0, 0.5, 0.25], [0.5, 0.75, 0.625], [0.75, 1, 0.875]])
    )


def test_scores_are_standard_normal_over_the_observed_steps_of_each_cell(rng):
    x = np.stack([SYSTEMS["added"](Z, ANGLE), SYSTEMS["multiplied"](Z, ANGLE + 2)])[:, :1500, None]
    x[1, np.arange(1500) % PERIOD < 10] = np.nan
    record = record_of(x, cycles=(PERIOD,))
    warp = fit_warp(record, [CycleScale("", PERIOD, 30)])
    scores = warp.to_scores(
        rng.standard_normal((100, 2, 1500, 1)), warp.placings(record.positions()), warp.starts(1500)
    )
    for cell in 0, 1:
        observed = scores[:, cell][:, ~np.isnan(x[cell])]
        # 120,000 values exceed this distance once in a thousand times.
        assert stats.kstest(observed.ravel(), "norm").statistic < 0.0056


def test_steps_that_are_taken_together_or_left_out_change_no_fit(rng):
    waves = basis([(1,)], (np.arange(12) / 12)[:, None])
    time_of_step = np.arange(1200) % 12
    x = rng.poisson(np.exp(waves[time_of_step, 1])).astype(float)
    x[rng.random(1200) < 0.3] = np.nan
    together = _best_coefs(x[None], time_of_step, Bases(waves, waves, waves))
    apart = _best_coefs(x[None], np.arange(1200), Bases(*[waves[time_of_step]] * 3))
    assert together == pytest.approx(apart, abs=1e-4)
