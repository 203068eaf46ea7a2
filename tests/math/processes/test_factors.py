from dataclasses import replace

import numpy as np
import pytest

from sktime_vstap._math.correlation.entries import Entries
from sktime_vstap._math.data.seasons import SINGLE_SEASON, StepSeasons
from sktime_vstap._math.numerics.arrays import rms
from sktime_vstap._math.processes.base import GaussianInnovations, Known
from tests.support.builders import batch_of, horizon_of, model_of, whole
from tests.support.inputs import two_factors
from tests.support.references import plain_correlations

X, TRUTH = two_factors(20_000, 6)


@pytest.fixture(scope="module")
def plain():
    return model_of(X, 2, n_factors=2).process


@pytest.fixture(scope="module")
def process(plain):
    """Its taps are far from doing nothing."""
    taps = np.random.default_rng(0).normal(size=(1, 6, 3))
    lags = np.arange(3)
    own = plain.correlations_to(2)[0, 0].diagonal(axis1=1, axis2=2)[np.abs(lags[:, None] - lags)]
    return replace(
        plain, taps=taps / np.sqrt(np.einsum("cka,abk,ckb->k", taps, own, taps))[:, None]
    )


def draw(process, length, count, known=None):
    sampler = process.sampler(horizon_of(length), known, GaussianInnovations())
    return whole(sampler.generate(batch_of(count)))[:, 0]


def test_the_fit_has_the_correlations_of_the_process(plain):
    assert plain.correlations_to(1)[0, 0] == pytest.approx(TRUTH, abs=0.04)


def test_draws_have_the_correlations_of_the_formula(process):
    (z,) = draw(process, 300_000, 1)
    formula = process.correlations_to(4)[0, 0]
    assert plain_correlations(z, 4) == pytest.approx(formula, abs=0.015)
    zeros = np.zeros(2, int)
    entries = Entries(zeros, zeros, *np.array([[1, 3], [5, 2], [0, 2]]), SINGLE_SEASON)
    assert process.correlations(entries) == pytest.approx([formula[1, 5, 0], formula[3, 2, 2]])


@pytest.mark.parametrize(("length", "count"), [(2, 20_000), (1025, 1500)])
def test_draws_are_stationary_at_their_start_and_between_pieces(process, length, count):
    z = draw(process, length, count)
    for lag, truth in enumerate(process.correlations_to(1)[0, 0]):
        assert z[:, -1].T @ z[:, -1 - lag] / count == pytest.approx(truth, abs=5 / np.sqrt(count))


def test_any_columns_are_drawn_as_among_all():
    process = model_of(two_factors(300, 70)[0], 1, n_factors=2).process
    columns = np.array([69, 3, 31, 32])
    assert draw(process.for_columns(columns), 50, 2) == pytest.approx(
        draw(process, 50, 2)[..., columns]
    )


def test_a_history_is_continued_as_by_a_dense_regression(plain):
    past = X[None, :4]
    z = draw(plain, 2, 20_000, Known(past, past, np.zeros(4, int), 4)).reshape(-1, 12)
    lagged = replace(plain, taps=np.tile(np.eye(1, 3), (1, 6, 1))).correlations_to(5)[0, 0]
    whole = np.block(
        [[lagged[t - s] if t >= s else lagged[s - t].T for s in range(6)] for t in range(6)]
    )
    gain = whole[24:, :24] @ np.linalg.inv(whole[:24, :24])
    assert z.mean(axis=0) == pytest.approx(gain @ past.ravel(), abs=0.03)
    assert np.cov(z.T) == pytest.approx(whole[24:, 24:] - gain @ whole[:24, 24:], abs=0.04)


def test_a_refit_finds_small_remainders_as_they_are():
    common, _ = two_factors(1000, 40)
    rng = np.random.default_rng(1)
    z = common[:, :2] @ rng.normal(size=(2, 80))
    z = z / z.std(axis=0) + 0.1 * rng.normal(size=z.shape)
    refitted = model_of(z, 2, n_factors=2).process.refitted(z[None], StepSeasons.single(1000))
    (own,) = refitted.remainders
    assert np.median(own[:, 0]) == pytest.approx(0.01, rel=0.1)
    assert rms(own[:, 1:] / own[:, :1]) < 1.3 / np.sqrt(1000)


def test_the_estimated_factors_have_innovations_that_their_past_does_not_foretell(plain):
    z = draw(plain, 50_000, 1)
    (innovations,) = plain.whitened(z, np.zeros(50_000, int))
    (factors,) = plain.driven(z)
    for own in innovations, factors:
        assert np.cov(own.T) == pytest.approx(np.eye(2), abs=0.025)
    assert plain_correlations(np.hstack([innovations, factors]), 2)[1:, :2, 2:] == pytest.approx(
        0, abs=0.02
    )
