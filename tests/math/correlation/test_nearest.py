import numpy as np
import pytest
from scipy import optimize, stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.correlation.nearest import (
    OutputErrors,
    _through_products,
    least_error,
    low_rank,
    restore_collinearity,
    shrink,
    two_stage,
)
from sktime_vstap._math.correlation.windows import set_unit_variances, to_windows
from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.numerics.spectra import lagged_sums
from tests.support.builders import goal_of
from tests.support.inputs import ar1, tolerant
from tests.support.references import lognormal_psi, periodic_series, plain_correlations, rms


@pytest.fixture
def short_and_wide(rng):
    common = rng.standard_normal((40, 5)) @ rng.standard_normal((5, 50))
    X = np.exp(0.3 * (common + rng.standard_normal((40, 50))))
    X[:, 0] = 7
    return X


def fit(X):
    with pytest.warns(VSTAPWarning, match="more parameters than data"):
        return VSTAPSurrogate().fit(X)


def test_the_search_is_valid_and_as_near_as_one_by_eigenvalues(short_and_wide, monkeypatch):
    searched = fit(short_and_wide)
    windows = to_windows(searched.gaussian_correlations_[None], SINGLE_SEASON)
    assert np.linalg.eigvalsh(windows).min() == pytest.approx(0.05)
    monkeypatch.setattr("sktime_vstap._math.correlation.repair._LARGE_WORK", np.inf)
    raised = fit(short_and_wide)
    errors = [rms(m.implied_correlations_ - m.target_correlations_) for m in (searched, raised)]
    assert errors[0] < 1.1 * errors[1]


def test_constants_and_duplicates_stay_so(short_and_wide):
    short_and_wide[:, 1] = short_and_wide[:, 2]
    sample = fit(short_and_wide).sample(random_state=0)
    assert (sample[:, 0] == 7).all() and np.array_equal(sample[:, 1], sample[:, 2])


@tolerant
@pytest.mark.parametrize("order", [1, 3, 5, 12])
def test_the_inflow_between_two_gauges_survives_the_repair(record, order):
    flows = record("flow_monthly_delaware")
    drawn = VSTAPSurrogate(order, season="month").fit(flows).sample(24_000, random_state=0)
    inflow, truth = (x.iloc[:, 1] - x.iloc[:, 0] for x in (drawn, flows))
    assert (inflow < 0).mean() <= 0.02 and inflow.std() == pytest.approx(truth.std(), rel=0.1)


@tolerant
@pytest.mark.parametrize(("order", "season"), [(8, 12), (20, 12), (100, None)])
def test_a_variable_that_nearly_is_the_sum_of_two_others(order, season):
    a, b, rest = np.exp(0.1 * ar1(0.8, 360, 3)).T
    x = np.column_stack([a, b, a + b + 0.05 * rest])
    model = VSTAPSurrogate(order, None, season=season).fit(x)
    drawn = model.sample(24_000, random_state=0)
    assert model.repair_ and np.isfinite(drawn).all()
    # Marginals of 30 values a season are rough, which by itself adds to the spread.
    unrepaired = VSTAPSurrogate(0, None, season=season).fit(x).sample(24_000, random_state=0)
    assert np.std(drawn @ [1, 1, -1]) == pytest.approx(np.std(unrepaired @ [1, 1, -1]), rel=0.1)


def test_the_fallback_ends_with_a_valid_matrix():
    result, converged = two_stage(
        np.array([1, 0.9, 0.2, 0.9, -0.9]).reshape(1, 5, 1, 1), SINGLE_SEASON, 1e-3, 1
    )
    assert not converged
    assert np.linalg.eigvalsh(to_windows(result, SINGLE_SEASON)).min() > 4.99e-4


#: No process has these autocorrelations.
INVALID = np.array([1, 0.8, 0.1, 0.5]).reshape(1, 4, 1, 1)


def lowest_eigenvalue(correlations, season_order=SINGLE_SEASON):
    return np.linalg.eigvalsh(to_windows(correlations, season_order)).min()


def errors_of(gaussian, skew=1.0):
    return OutputErrors(gaussian, 0, goal_of(gaussian, stats.lognorm(skew)))


def test_errors_are_those_after_psi():
    errors = errors_of(INVALID)
    assert errors.target() == pytest.approx(lognormal_psi(INVALID, 1, 1), abs=1e-5)
    expected = lognormal_psi(INVALID / 2, 1, 1) - lognormal_psi(INVALID, 1, 1)
    assert errors.of(INVALID / 2) == pytest.approx(expected.ravel()[1:], abs=1e-5)


def test_shrinking_and_the_paper_s_iteration_stop_at_their_floors():
    shrunk = shrink(INVALID, SINGLE_SEASON, 0.1)
    assert lowest_eigenvalue(shrunk) == pytest.approx(0.1)
    assert np.ptp(shrunk[0, 1:] / INVALID[0, 1:]) < 1e-12
    assert shrink(shrunk, SINGLE_SEASON, 0.05) == pytest.approx(shrunk)
    iterated, converged = two_stage(INVALID, SINGLE_SEASON, 0.1, 100)
    assert converged and 0.05 < lowest_eigenvalue(iterated) < 0.1
    assert rms(iterated - INVALID) < rms(shrink(INVALID, SINGLE_SEASON, 0.05) - INVALID)
    assert lowest_eigenvalue(two_stage(INVALID, SINGLE_SEASON, 0.1, 0)[0]) == pytest.approx(0.05)


@pytest.mark.parametrize("width", [1, 2])
def test_the_search_reaches_the_least_error_that_scipy_finds(width):
    gaussian = (
        INVALID if width == 1 else np.array([[[[1, 0.7], [0.7, 1]], [[0.8, -0.2], [0.9, 0.3]]]])
    )
    errors = errors_of(gaussian)

    def cost(rho):
        """The squared error over the whole array, in which lag 0 has each pair twice."""
        return np.sum((lognormal_psi(errors.whole_array(rho), 1, 1) - errors.target()) ** 2)

    valid = {"type": "ineq", "fun": lambda rho: lowest_eigenvalue(errors.whole_array(rho)) - 0.1}
    start = 0 * errors.free_entries(gaussian)
    best = optimize.minimize(cost, start, constraints=valid, tol=1e-12)
    _, found = least_error(errors, [0.02, 0.1], 100)
    assert errors.free_entries(found) == pytest.approx(best.x, abs=2e-3)


def test_the_gradient_through_lagged_products_against_differences(rng):
    series, nudge = rng.standard_normal((2, 3, 12))
    weights = rng.standard_normal((3, 3, 3))
    weights[0] = np.tril(weights[0], -1)
    by_entry = weights.copy()
    by_entry[0] += weights[0].T
    change = np.sum(weights * (lagged_sums(series + 1e-6 * nudge, 2) - lagged_sums(series, 2)))
    assert np.sum(_through_products(by_entry, series) * nudge) == pytest.approx(change / 1e-6, 1e-4)


def test_correlations_of_low_rank_are_found_again_from_another_start(rng):
    series = standardise(ar1(0.6, 12, 8).T)
    gaussian = set_unit_variances(0.95 * lagged_sums(series, 2) / 12)[None]
    start = series + 0.3 * rng.standard_normal(series.shape)
    assert low_rank(errors_of(gaussian, 0.5), start, 0.05) == pytest.approx(gaussian, abs=0.01)


def test_a_small_direction_gets_its_variance_back_at_every_lag():
    mixing = np.array([[1, 1, 0], [0, 0.05, 0.3], [0, 0, 1]])
    original = plain_correlations(periodic_series(400, 1, width=3) @ mixing, 2)[None]
    floored = set_unit_variances(0.98 * original)
    restored = restore_collinearity(floored, errors_of(original))
    assert 1 - restored[0, 0, 0, 1] == pytest.approx(1 - original[0, 0, 0, 1], rel=0.05)
    assert restored == pytest.approx(original, abs=0.02) and lowest_eigenvalue(restored) > 0
    assert restore_collinearity(original, errors_of(original)) is original
