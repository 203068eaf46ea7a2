from functools import partial

import numpy as np
import pytest
from scipy.signal import correlate

from sktime_vstap import VSTAPSurrogate, lagged_correlations
from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.outputs.matching import (
    Matched,
    MatchTarget,
    SpectralMatcher,
    VARMatcher,
    keep_better,
)
from sktime_vstap.datasets import make_var5_4
from tests.support.builders import record_of
from tests.support.inputs import ar1, leading_pair, tolerant
from tests.support.references import plain_correlations, rms


@pytest.fixture(scope="module")
def skewed_pair():
    x = ar1(0.9, 3000, 2)
    return np.exp(0.5 * (x + 0.5 * np.roll(x[:, ::-1], 30, axis=0)))


@pytest.mark.parametrize("gaps", [False, True])
def test_each_realization_matches_every_lag(skewed_pair, gaps):
    X = skewed_pair.copy()
    if gaps:
        X[::11, 0] = np.nan
    drawn = VSTAPSurrogate(memory=100, method="matched").fit(X).sample(None, 3, random_state=0)
    for one in drawn:
        assert np.array_equal(np.sort(one, axis=0), np.sort(X, axis=0), equal_nan=True)
        error = lagged_correlations(one, 100) - lagged_correlations(X, 100)
        # A realization that is not matched misses by about 0.05.
        assert np.sqrt(np.mean(error**2)) < 0.002


def test_realizations_are_no_shift_or_mirror_of_the_record_or_of_each_other(skewed_pair):
    model = VSTAPSurrogate(memory=100, method="matched").fit(skewed_pair)
    first, second = (model.sample(None, 2, random_state=0)[..., 0] - 1.2) / skewed_pair[:, 0].std()
    own = (skewed_pair[:, 0] - 1.2) / skewed_pair[:, 0].std()
    for other in own, own[::-1], second:
        assert np.abs(correlate(first, other)).max() / len(own) < 0.3


@tolerant
def test_a_realization_does_not_depend_on_its_batch(skewed_pair):
    model = VSTAPSurrogate(memory=50, method="matched").fit(skewed_pair[:700])
    assert np.array_equal(model.sample(None, 7, random_state=0)[0], model.sample(random_state=0))


@pytest.mark.parametrize("power", [1, 3])
def test_a_large_record_is_matched_alike_in_any_batch(power):
    X = make_var5_4(8000, power, random_state=0)
    model = VSTAPSurrogate(method="matched").fit(X)
    samples = model.sample(None, 3, 0)
    assert np.array_equal(np.sort(samples[2], axis=0), np.sort(X, axis=0))
    assert rms(plain_correlations(samples[2], 5) - plain_correlations(X, 5)) < 3e-4
    assert np.array_equal(model.set_params(n_jobs=2).sample(None, 2, 0), samples[:2])


def target_of(x, max_lag, period=1):
    return MatchTarget(record_of(x, period), max_lag)


def test_the_target_leaves_out_duplicates_and_starts_in_the_order_of_z(rng):
    x = np.exp(leading_pair(60))
    target = target_of(x[:, [0, 0, 1]] * [1, -1, 1], 2)
    assert target.correlations[0] == pytest.approx(plain_correlations(x, 2))
    assert target.errors(
        target.correlations + np.array([0.1, -0.3]).reshape(2, 1, 1, 1, 1)
    ) == pytest.approx([0.1, 0.3])
    z = rng.standard_normal((1, 3, 60))
    start = target.start(z)
    assert np.array_equal(start.keys.argsort(), z[:, [0, 2]].argsort())
    assert np.array_equal(
        target.with_duplicates(start).keys[0], start.keys[0, [0, 0, 1]] * [[1], [-1], [1]]
    )


def test_only_better_keys_are_kept():
    best = Matched(np.zeros((3, 1, 1)), np.array([1.0, 2, 3]))
    keep_better(best, np.array([0, 2]), np.array([7.0, 8]).reshape(2, 1, 1), np.array([1.5, 2.5]))
    assert best.keys.ravel().tolist() == [0, 0, 8] and best.errors.tolist() == [1, 2, 2.5]


@pytest.mark.parametrize(
    ("matcher", "max_lag", "period", "gaps", "error", "most_rounds"),
    [
        (VARMatcher, 2, 1, 0, 2.5e-4, 25),
        (VARMatcher, 2, 3, 0.05, 2.5e-4, 100),
        (SpectralMatcher, 40, 1, 0, 0.04 / 1500**0.5, 25),
    ],
)
def test_the_tolerance_is_met_in_few_rounds_and_not_passed_by_far(
    rng, matcher, max_lag, period, gaps, error, most_rounds
):
    x = np.where(rng.random((1500, 2)) < gaps, np.nan, np.exp(leading_pair(1500) / 2))
    target = target_of(x, max_lag, period)
    rounds = []
    start = ar1(0.3, 1500, 2, 3, seed=1).T
    matched = matcher(target).match(start, lambda: rounds.append(1))
    assert target.errors(target.correlate(target.reorder(matched.keys))) == pytest.approx(
        matched.errors, abs=1e-6
    )
    assert error / 4 < matched.errors.min() <= matched.errors.max() <= error
    assert len(rounds) <= most_rounds


def test_a_hard_record_gets_more_stretches_unless_it_is_matched_roughly():
    matcher = VARMatcher(target_of(np.exp(ar1(0.8, 40, 3)), 3))
    start = ar1(0, 2, 3, 40)
    rounds = {True: [], False: []}
    rough, full = (
        matcher.match(start, partial(own.append, 1), roughly) for roughly, own in rounds.items()
    )
    assert [len(own) for own in rounds.values()] == [40, 320] and (full.errors < rough.errors).all()


def test_the_spectral_move_removes_the_error_to_first_order():
    """For white series, S is I, and the filter is the error over twice S with its ridge."""
    target = target_of(ar1(0, 20_000, 2), 3)
    series = standardise(ar1(0, 1, 2, 20_000, seed=1))
    error = np.zeros((1, 1, 4, 2, 2))
    error[..., 2, 0, 1] = 0.3
    error[..., 0, :, :] = [[0, 0.1], [0.1, 0]]
    change, gain = SpectralMatcher(target)._direction(series, target.correlations - error)
    a, b = series[0]
    expected = np.array([0.3 * np.roll(b, 2) + 0.1 * b, 0.3 * np.roll(a, -2) + 0.1 * a]) / 2.8
    assert rms(change[0] - expected) < 0.003
    assert gain.item() == pytest.approx(2 * (0.3**2 + 0.1**2) / 2.8, rel=0.02)


def test_whole_numbers_are_matched_to_a_few_swaps_in_a_few_rounds():
    x = np.rint(6 * np.exp(0.6 * ar1(0.8, 1000, 1)))
    target, rounds = MatchTarget(record_of(x), 5), []
    matched = VARMatcher(target).match(ar1(0.8, 1000, 1, 20, seed=1).T, lambda: rounds.append(1))
    assert target.spacing == pytest.approx(1 / x.std())
    assert matched.errors.max() <= 6 / x.std() / 1000 and len(rounds) <= 40
