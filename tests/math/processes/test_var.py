import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.data.seasons import SeasonOrder, StepSeasons
from sktime_vstap._math.draws import Horizon
from sktime_vstap._math.processes.base import GaussianInnovations, Known
from sktime_vstap._math.processes.var import GaussianVAR
from tests.support.builders import exact_moments, goal_of, seasons_of, specified
from tests.support.inputs import LEADING_PAIR, ar1
from tests.support.references import (
    block_covariance,
    periodic_series,
    plain_correlations,
    regression,
    seasonal_correlations,
)


def test_the_start_is_stationary():
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.99, 0.975])
    first = model.sample(3, 20_000, random_state=0)[..., 0]
    assert first.var(axis=0) == pytest.approx(1, abs=4 * np.sqrt(2 / 20_000))
    assert np.corrcoef(first.T)[0] == pytest.approx([1, 0.99, 0.975], abs=0.002)


def process_of(advance, count=3, order=2):
    correlations = seasonal_correlations(periodic_series(6000, count), count, order)
    if not advance:
        correlations = [
            plain_correlations(periodic_series(500, 1, seed=s), order) for s in range(count)
        ]
    return GaussianVAR.fit(
        goal_of(correlations, season_order=SeasonOrder(count, advance)), Warnings()
    )


def moments_of(process, seasons, known=None):
    horizon = Horizon(len(seasons), StepSeasons(np.array(seasons), process.season_order))
    sampler = process.sampler(horizon, known, GaussianInnovations())
    return *exact_moments(sampler, 2 * len(seasons) + 16), sampler


@pytest.mark.parametrize(("advance", "count", "order"), [(0, 1, 0), (0, 1, 3), (1, 3, 2)])
def test_a_draw_has_exactly_the_correlations_of_the_process(advance, count, order):
    process = process_of(advance, count, order)
    seasons = np.arange(2, 9) % count
    mean, covariance, _ = moments_of(process, seasons)
    assert not mean.any()
    assert covariance == pytest.approx(
        block_covariance(process.correlations_to(6)[0], seasons), abs=1e-6
    )


def test_a_season_that_lasts_has_its_own_correlations_from_its_first_step():
    process = process_of(0)
    _, covariance, _ = moments_of(process, [1, 1, 1, 2, 2, 2])
    assert covariance[6:, 6:] == pytest.approx(block_covariance(process.gaussian[0], [2, 2, 2]))


@pytest.mark.parametrize(
    ("advance", "seasons"), [(1, np.arange(1, 11) % 3), (0, [0, 0, 0, 2, 2, 2, 1, 1, 1, 1])]
)
@pytest.mark.parametrize(("n_past", "n_known"), [(0, 10), (4, 4), (2, 7)])
def test_known_values_against_a_dense_solve(rng, advance, seasons, n_past, n_known):
    process = process_of(advance)
    _, covariance, _ = moments_of(process, seasons)
    values = np.where(rng.random((10, 2)) < 0.5, np.nan, rng.standard_normal((10, 2)))
    values[n_known:] = np.nan
    free = np.isnan(values).ravel()
    mean, expected = np.nan_to_num(values).ravel(), np.zeros((20, 20))
    mean[free], expected[np.ix_(free, free)] = regression(covariance, values.ravel())

    bounds = values[None, :n_known]
    known = Known(bounds, bounds, np.array(seasons[:n_known]), n_past)
    found_mean, found, sampler = moments_of(process, seasons[n_past:], known)
    assert found_mean == pytest.approx(mean[2 * n_past :], abs=1e-6)
    assert found == pytest.approx(expected[2 * n_past :, 2 * n_past :], abs=1e-6)
    if n_known == 10:
        assert sampler.given(0).covariance_times(np.eye(20).reshape(20, 10, 2)).reshape(
            20, 20
        ) == pytest.approx(found)


def test_a_refit_finds_the_correlations_of_its_series():
    process = specified([stats.norm()] * 2, [np.eye(2), np.zeros((2, 2))]).process
    z = ar1(0.7, 3000, 2) @ [[1, 0.6], [0, 0.8]]
    found = process.refitted(z[None], seasons_of(3000))
    assert found.gaussian[0, 0] == pytest.approx(plain_correlations(z, 1), abs=1e-3)
    assert np.array_equal(found.target, process.target)


def test_a_loosened_process_has_no_exact_relation():
    process = specified([stats.norm()] * 2, [[1, 0.999], [0.999, 1]]).process
    assert np.linalg.eigvalsh(process.loosened(0.05).gaussian[0, 0, 0])[0] == pytest.approx(0.05)


def test_the_stored_arrays_are_a_var_of_all_the_variables():
    copying = np.array([[1, 0, -1], [0, 1, 0]])
    process = GaussianVAR.fit(goal_of([copying.T @ LEADING_PAIR @ copying]), Warnings())
    arrays = {name: own.values for name, own in process.to_arrays().items()}
    ((coefs,),), (innovation,) = arrays["var_coefs"][0], arrays["innovation_covariance"][0]
    at_0, at_1 = arrays["gaussian_correlations"][0, 0]
    assert coefs @ at_0 == pytest.approx(at_1) and coefs @ at_1.T + innovation == pytest.approx(
        at_0
    )
    restored = GaussianVAR.from_arrays(arrays, process.duplicates)
    for found, own in zip(restored, (process.gaussian, process.coefs, process.innovation)):
        assert found == pytest.approx(own)


@pytest.mark.parametrize(
    ("order", "width", "steps"), [(0, 1, 4), (3, 2, 10), (3, 50, 5), (6, 50, 6)]
)
def test_wide_models_look_less_far_into_a_history(order, width, steps):
    lagged = 0.5 ** np.arange(order + 1)[:, None, None] * np.eye(width)
    assert specified(stats.norm(), lagged).process.history_steps == steps


@pytest.mark.parametrize("advance", [0, 1])
def test_whitening_undoes_the_filter(advance, rng):
    process = process_of(advance)
    seasons = np.arange(40) * advance % 3
    noise = rng.standard_normal((1, 1, 40, process.width))
    state = np.zeros((1, 1, 2 * process.width))
    (z,), _ = process.recursion.filter.run(noise.copy(), state, -advance % 3, seasons)
    assert process.whitened(z, seasons)[:, 2:] == pytest.approx(noise[0, :, 2:])
