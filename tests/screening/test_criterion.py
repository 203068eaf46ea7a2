import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from sktime_vstap._screening.criterion import Periodic, Prediction
from tests.support.inputs import ar1


def prediction_of(x, starts=(0,), n_tried=1, **periods):
    cycles = {
        name: Periodic(np.arange(len(x)) / period % 1, period // 2, len(x) / period)
        for name, period in periods.items()
    }
    return Prediction.of(~np.isnan(x), starts, cycles, n_tried)


def best(x, **options):
    prediction = prediction_of(x, **options)
    _, y = prediction.scaled(x[prediction.steps])
    courses = prediction.weigh(y, prediction.steps)
    course = min(courses, key=lambda each: courses[each].loss)
    return course, courses[course].harmonics


def test_a_cost_is_the_gain_at_a_quantile_of_f():
    m, added, present = 99, 4, 3
    f = stats.f.isf(0.5 / m, added, m - present - added)
    expected = m * np.log(1 + f * added / (m - present - added))
    assert prediction_of(np.zeros(100))._cost(added, present, 0.5) == pytest.approx(expected)
    assert prediction_of(np.zeros(100))._cost(70, present, 0.5) == np.inf


def test_the_loss_of_a_line_is_that_of_a_plain_regression():
    """Fifteen values have no means in their past."""
    time = np.linspace(0, 1, 15)
    y = stats.zscore(ar1(0.3, 15) + 4 * time)
    rest = sm.OLS(y, sm.add_constant(time)).fit().resid
    squares = sm.OLS(rest[1:], rest[:-1]).fit().ssr
    f = stats.f.isf(0.03 / 14, 1, 11)
    costs = 6 + 14 * np.log(1 + f / 11) + np.log(max(rest[:-1] @ rest[:-1] / squares, 1))
    loss, *_ = prediction_of(y).about(y, time[None])
    assert loss == pytest.approx(14 * np.log(squares) + costs)


def test_the_past_has_the_means_of_the_observed_values_of_the_same_series(rng):
    x = np.where(rng.random(200) < 0.2, np.nan, ar1(0.5, 200))
    prediction = prediction_of(x, starts=(0, 100))
    change, last, ones, of_long_memory, *means = prediction._past(x[prediction.steps])
    for column, step in enumerate(prediction.steps[prediction._predicted]):
        past = x[step // 100 * 100 : step]
        past = past[~np.isnan(past)]
        plain = np.array([past[-window:].mean() for window in (2, 4, 8)]) - past[-1]
        assert (change[column], last[column]) == pytest.approx((x[step] - past[-1], past[-1]))
        assert [row[column] for row in means] == pytest.approx(plain[:2])
        weights = np.array([2, 4, 8]) ** -0.3
        assert of_long_memory[column] == pytest.approx(np.average(plain, weights=weights))
    assert np.all(ones == 1) and prediction.m > 140


TIME = np.linspace(0, 1, 400)


@pytest.mark.parametrize(
    ("make", "course"),
    [
        (lambda seed: ar1(0.5, 400, seed=seed), None),
        (lambda seed: ar1(0.9, 400, seed=seed), None),
        (lambda seed: np.exp(2 * ar1(0.7, 400, seed=seed)), None),
        (lambda seed: ar1(0.3, 400, seed=seed) + 3 * TIME, "linear"),
        (lambda seed: ar1(0.5, 400, seed=seed) + 4 * (TIME > 0.9), "shift"),
        (lambda seed: ar1(0, 400, seed=seed).cumsum(), "stochastic"),
        (lambda seed: np.exp(4 * TIME + 0.02 * ar1(0, 400, seed=seed).cumsum()), "stochastic"),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.4])
def test_each_course_is_told_from_the_others(make, course, missing, rng):
    """At a rate of 0.93, fewer than 16 of 20 has a chance of 1%."""
    records = (np.where(rng.random(400) < missing, np.nan, make(seed)) for seed in range(20))
    found = [best(x)[0] for x in records]
    assert found.count(course) + found.count("smooth") * (course == "stochastic") >= 16


def test_a_cycle_gets_the_harmonics_that_it_has():
    steps = np.arange(240)
    noise = ar1(0.4, 240, seed=1)
    assert best(noise, year=12) == (None, {})
    assert best(noise + np.sin(steps * np.pi / 6), year=12) == (None, {"year": 1})
    assert best(noise + 4 * (steps % 12 == 11), year=12) == (None, {"year": 6})


def test_a_short_cycle_that_grows_is_not_left_to_the_past():
    steps = np.arange(100)
    x = np.exp(steps / 50) * (3 + steps / 60 * np.tile([1, 0, -1, 0], 25) + ar1(0, 100) / 20)
    assert "year" in best(x, year=4)[1]


def test_an_oscillation_does_not_wander():
    phase = np.cumsum(0.57 + 0.1 * ar1(0, 300))
    assert best(np.sin(phase) + ar1(0, 300, seed=1) / 30)[0] is None


def test_jumps_across_long_gaps_are_not_predicted():
    x = ar1(0.9, 1000)
    x[np.arange(1000) // 100 % 2 == 1] = np.nan
    assert prediction_of(x).m == 5 * 99


def test_a_series_that_spans_under_two_cycles_cannot_show_them_repeat():
    x = ar1(0, 400) + 2 * np.sin(np.arange(400) * np.pi / 50)
    assert best(x, year=100) == (None, {"year": 1})
    x[:250] = np.nan
    assert best(x, year=100) == ("cycle", {})


def test_only_skewed_values_are_replaced_by_their_scores():
    z = ar1(0.5, 500)
    plain, scaled = prediction_of(z).scaled(z + np.linspace(0, 30, 500))
    assert scaled is plain
    assert np.corrcoef(prediction_of(z).scaled(np.exp(z))[1], z)[0, 1] > 0.99


def test_a_narrow_peak_costs_less_than_its_harmonics():
    steps = np.arange(450)
    x = ar1(0, 450) + 1.8 * (steps % 30 == 7)
    assert best(x, month=30) == (None, {"month": 15})
    peak = sum(np.cos(2 * np.pi * k * (steps[1:] - 7) / 30) for k in range(1, 16))
    prediction = prediction_of(x, month=30)
    gram = prediction._gram(prediction._past(x))
    before, after = (sm.OLS(x[1:], own).fit().ssr for own in (x[:-1], np.c_[x[:-1], peak]))
    found = prediction._gain_of_peak(gram, [1], list(range(len(gram) - 30, len(gram))))
    assert found == pytest.approx(449 * np.log(before / after))


def test_one_large_step_of_a_walk_does_not_pass_for_a_shift():
    walks = (ar1(0, 400, seed=seed).cumsum() + 15 * (TIME > 0.5) for seed in range(20))
    # One walk in nine gets a shift, and most of those tie with wandering.
    assert [best(x)[0] for x in walks].count("shift") <= 5
