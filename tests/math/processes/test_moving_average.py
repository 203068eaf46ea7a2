import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from sktime_vstap import VSTAPSurrogate, lagged_correlations
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.processes.base import GaussianInnovations, Known
from sktime_vstap._math.processes.moving_average import MovingAverage, _impulse_response
from tests.support.builders import batch_of, exact_moments, goal_of, horizon_of, model_of, whole
from tests.support.inputs import LEADING_PAIR, ar1, in_months, noise, tolerant
from tests.support.references import block_covariance, regression


def fractional_noise(hurst, max_lag):
    lag = np.arange(max_lag + 1.0)
    return ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)) / 2


def two_scales(length, width, seed=0):
    return np.sqrt(0.7) * ar1(0.3, length, width, seed=seed) + np.sqrt(0.3) * ar1(
        0.98, length, 1, seed=seed + 100
    )


def test_a_specified_long_memory_is_met():
    wanted = fractional_noise(0.8, 300)
    model = VSTAPSurrogate.from_spec(stats.lognorm(0.5), wanted, memory=300)
    assert model.order_ == 5 and not model.repair_
    # The taps are cut off where the circle ends, which costs about 0.001.
    assert model.implied_correlations_.ravel() == pytest.approx(wanted, abs=2e-3)
    # The variance of the mean of n steps is n^(2H - 2) of a step's. 4000 give it to within 3%.
    means = model.sample(300, 4000, random_state=0).mean(axis=1)
    assert means.var() / stats.lognorm(0.5).var() == pytest.approx(300**-0.4, rel=0.1)


def test_samples_have_the_lagged_cross_correlations():
    x = two_scales(6000, 2)
    x[50:, 1] += 0.8 * x[:-50, 0]
    model = VSTAPSurrogate(memory=80).fit(np.exp(x / 2))
    assert model.target_correlations_.shape == (81, 2, 2)
    assert model.target_correlations_[50, 1, 0] > 0.4
    found = lagged_correlations(model.sample(500_000, random_state=0), 80)
    # Sample correlations of so long a series have a standard error of about 0.004.
    assert found == pytest.approx(model.target_correlations_, abs=0.02)


def test_the_series_does_not_depend_on_its_length():
    model = VSTAPSurrogate.from_spec(stats.norm(), fractional_noise(0.7, 40), memory=40)
    long = model.sample(20_001, random_state=0)
    for length in 1, 77, 5000:
        assert model.sample(length, random_state=0) == pytest.approx(long[:length], abs=1e-9)


def test_history_against_a_dense_regression(rng):
    model = VSTAPSurrogate.from_spec(stats.norm(), fractional_noise(0.85, 60), memory=60)
    past = model.sample(40, random_state=1).ravel() + 1
    past[[5, 38]] = np.nan
    known = np.flatnonzero(~np.isnan(past))
    covariance = linalg.toeplitz(fractional_noise(0.85, 49))
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, 40:])
    futures = model.sample(10, 4000, random_state=0, history=past[:, None])[..., 0]
    # 4000 draws give means to within 0.013 and covariances to within 0.015.
    assert futures.mean(axis=0) == pytest.approx(past[known] @ gain, abs=0.05)
    expected = covariance[40:, 40:] - covariance[40:, known] @ gain
    assert np.cov(futures.T) == pytest.approx(expected, abs=0.06)


def test_a_history_of_real_flows_continues_calmly(record):
    flows = record("flow_daily_delaware")[:"1990-08-31"]
    model = VSTAPSurrogate(memory=365).fit(flows)
    next_day = model.sample(1, 50, random_state=0, history=flows).median()
    assert (next_day / flows.iloc[-1]).between(0.5, 2).all()


def test_copies_and_constants_stay_so():
    x = two_scales(2000, 1)
    drawn = VSTAPSurrogate(memory=50).fit(np.hstack([x, 2 * x, 0 * x])).sample(random_state=0)
    assert drawn[:, 1] == pytest.approx(2 * drawn[:, 0]) and not drawn[:, 2].any()


@tolerant
def test_lags_that_only_span_a_closure_are_left_alone():
    summers = noise(in_months([6, 7, 8]))
    model = VSTAPSurrogate(memory=400).fit(summers)
    assert np.abs(model.target_correlations_[80:290]).max() < 0.2
    assert model.implied_correlations_[1, 0, 0] == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("memory", "message"),
    [(3, "memory=3 is below order=5"), (60, "over half the 100 steps"), (2.5, "memory must be")],
)
def test_bad_memory(memory, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(memory=memory).fit(pd.Series(ar1(0.5, 100)))


def test_there_is_no_var():
    model = VSTAPSurrogate(memory=20).fit(ar1(0.5, 200, 1))
    with pytest.raises(AttributeError, match="no VAR"):
        _ = model.var_coefs_


def test_the_correlations_of_the_taps_tell_lead_from_lag():
    lagged = np.array([LEADING_PAIR[0], *(LEADING_PAIR[1] * 0.6**k for k in range(40))])
    model = VSTAPSurrogate.from_spec(stats.norm(), lagged, memory=40)
    assert model.gaussian_correlations_ == pytest.approx(lagged, abs=1e-4)


@pytest.fixture(scope="module")
def process():
    lagged = np.array([LEADING_PAIR[0], *(LEADING_PAIR[1] * 0.6**k for k in range(12))])
    return MovingAverage.fit(goal_of([lagged]), Warnings())


def test_a_draw_is_the_convolution_of_the_taps_with_the_noise_across_frames(process):
    drawn = whole(
        process.sampler(horizon_of(9000), None, GaussianInnovations()).generate(batch_of(1))
    )
    (noise,) = batch_of(1).noise.normals(48 + 9000, 2)[0]
    plain = sum(noise[48 - k : 9048 - k] @ tap.T for k, tap in enumerate(process.taps[0, 0]))
    np.testing.assert_allclose(drawn[0, 0], plain, atol=1e-9)
    assert process.history_steps == 12


@pytest.mark.parametrize("n_past", [0, 3])
def test_known_values_against_a_dense_solve(process, rng, n_past):
    values = np.where(rng.random((10, 2)) < 0.5, np.nan, rng.standard_normal((10, 2)))
    values[7:] = np.nan
    free = np.isnan(values).ravel()
    mean, expected = np.nan_to_num(values).ravel(), np.zeros((20, 20))
    covariance = block_covariance(process.correlations_to(9)[0], [0] * 10)
    mean[free], expected[np.ix_(free, free)] = regression(covariance, values.ravel())

    known = Known(values[None, :7], values[None, :7], np.zeros(7, int), n_past)
    sampler = process.sampler(horizon_of(10 - n_past), known, GaussianInnovations())
    found_mean, found = exact_moments(sampler, 150)
    # A twentieth of the covariances is from a VAR with a ridge, under a window.
    assert found_mean == pytest.approx(mean[2 * n_past :], abs=0.04)
    assert found == pytest.approx(expected[2 * n_past :, 2 * n_past :], abs=0.002)
    # This product is the VAR's alone, of which a part has no memory. It only guides a search.
    size = 14 - 2 * n_past
    rough = sampler.given(0).covariance_times(np.eye(size).reshape(size, -1, 2)).reshape(size, size)
    assert rough == pytest.approx(found[:size, :size], abs=0.06)


def test_far_from_what_is_known_a_draw_is_the_free_one(process):
    values = np.ones((1, 4, 2))
    known = Known(values, values, np.zeros(4, int), n_past=4)
    after, free = (
        whole(process.sampler(horizon_of(length), own, GaussianInnovations()).generate(batch_of(1)))
        for length, own in ((9000, known), (9004, None))
    )
    np.testing.assert_allclose(after[:, :, 60:], free[:, :, 64:], atol=1e-9)


def test_a_refit_finds_a_var_and_whitening_finds_its_innovations(rng):
    coefs = np.array([[0.5, 0.3], [0, 0.7]])
    noise = rng.standard_normal((20_000, 2))
    z = noise.copy()
    for t in range(1, len(z)):
        z[t] += coefs @ z[t - 1]
    z /= z.std(axis=0)
    refitted = model_of(z, 1, memory=30).process.refitted(z[None], None)
    assert refitted.correlations_to(5)[0, 0] == pytest.approx(lagged_correlations(z, 5), abs=0.02)
    assert np.std(refitted.whitened(z[None], None)[0, 1:] - noise[1:]) < 0.03


def test_a_refit_keeps_a_slow_swing():
    z = stats.zscore(two_scales(40_000, 1))
    refitted = model_of(z, 2, memory=200).process.refitted(z[None], None)
    found = refitted.correlations_to(100)[0, 0, 10::10]
    assert found == pytest.approx(lagged_correlations(z, 100)[10::10], abs=0.03)


def test_a_tail_that_outlasts_the_taps_does_not_wrap_round():
    step = np.array([[0.999, 0.1], [0, 0.5]])
    gain = np.array([[1, 0], [0.3, 2]])
    exact = np.array([np.linalg.matrix_power(step, k) @ gain for k in range(40)])
    found = _impulse_response(np.array([0 * step, step]), gain, 40)
    assert found == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("fast_part", [0, 0.3])
def test_a_swing_that_outlasts_the_taps_leaves_innovations_white_and_not_too_large(fast_part):
    z = stats.zscore(ar1(0.999, 20_000, 1) + fast_part * ar1(0.3, 20_000, 1, seed=3))
    refitted = model_of(z, 1, memory=30).process.refitted(z[None], None)
    (innovations,) = refitted.whitened(z[None], None)
    assert innovations.var() < 1
    # What the taps cannot hold of the swing stays in them. A sudden end gives 0.9.
    assert np.abs(lagged_correlations(innovations, 2 * refitted.n_taps)[1:]).max() < 0.15
