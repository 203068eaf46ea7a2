from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import circulant

from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.processes.order import LeastSquaresVAR
from sktime_vstap._math.surrogates.smooth import (
    Ring,
    SmoothMap,
    SmoothModel,
    SmoothSampler,
    _bridge_length,
    fit_smooth_map,
    model_if_needed,
)
from tests.support.builders import batch_of, record_of, whole
from tests.support.inputs import ar1, oscillation


def test_the_inverse_and_the_slope_belong_to_the_map():
    smooth = SmoothMap(centre=3.0, unit=2.0, bend=0.3, tail=0.8, skew=0.2)
    x = np.linspace(0, 20, 50)
    assert smooth.from_latent(smooth.to_latent(x)) == pytest.approx(x)
    step = 1e-6
    slope = (smooth.to_latent(x + step) - smooth.to_latent(x - step)) / (2 * step)
    assert smooth.log_slope(x) == pytest.approx(np.log(slope * smooth.unit), abs=1e-6)


@pytest.mark.parametrize("seen", [lambda z: z, np.exp, lambda z: -1e6 * np.exp(-z / 2)])
def test_the_fit_undoes_a_map_of_its_family(seen):
    z = ar1(0.9, 2000)
    x = seen(z)
    # Each of the three parameters costs about 1 / n of the variance.
    assert np.corrcoef(fit_smooth_map(x).to_latent(x), z)[0, 1] ** 2 > 1 - 3 / len(z)


class GivenNoise:
    def __init__(self, values):
        self.values = values

    def normals(self, *shape):
        return self.values.reshape(1, 1, *shape).copy()


def test_bridge_and_gaps_have_the_conditional_distribution():
    coefs = np.array([[[0.6, 0.2], [-0.1, 0.5]], [[-0.3, 0.0], [0.1, 0.1]]])
    var = LeastSquaresVAR(coefs, np.array([[0.7, 0.0], [0.2, 0.6]]))
    series = ar1(0.5, 30, 2).T.copy()
    series[0, [0, 7, 8]] = series[1, 20] = np.nan
    ring = Ring(series, var)

    # A draw is linear in the noise, so no noise gives its mean, and unit noises its covariance.
    size = 2 * ring.length
    mean = ring.draw(GivenNoise(np.zeros(size))).T.ravel()
    responses = np.array([ring.draw(GivenNoise(unit)).T.ravel() - mean for unit in np.eye(size)])

    shifts = [circulant(np.eye(ring.length)[lag]) for lag in range(3)]
    whiten = sum(np.kron(shift, tap) for shift, tap in zip(shifts, var.whitening_taps))
    precision = whiten.T @ whiten
    values = np.append(series.T, np.full(size - series.size, np.nan))
    unknown = np.isnan(values)
    covariance = np.linalg.inv(precision[np.ix_(unknown, unknown)])
    shift = precision[np.ix_(unknown, ~unknown)] @ values[~unknown]
    assert mean[~unknown] == pytest.approx(values[~unknown])
    assert mean[unknown] == pytest.approx(-covariance @ shift)
    assert (responses.T @ responses)[np.ix_(unknown, unknown)] == pytest.approx(covariance)


def normals(shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_the_map_has_its_formula():
    v = np.log(1 + 0.3 * (7 - 3) / 2) / 0.3
    assert SmoothMap(3, 2, 0.3, 0.8, 0.2).to_latent(7) == pytest.approx(
        np.sinh(0.8 * np.arcsinh(v) - 0.2)
    )
    assert fit_smooth_map(np.array([2.0, 2, 2, 2, 6])) == SmoothMap(2, 4)


def test_the_fit_undoes_a_heavy_tail_through_gaps():
    z = ar1(0.9, 2000)
    x = 50 + 7 * np.sinh(1.5 * np.arcsinh(z))
    x[:3] = x[900] = np.nan
    assert np.nanstd(standardise(fit_smooth_map(x).to_latent(x)) - standardise(z + 0 * x)) < 0.04


@pytest.mark.parametrize(
    ("x", "needed"),
    [
        (np.exp(oscillation(600) / 2), True),
        (ar1(0.3, 600), False),
        (ar1(0.9, 600) ** 3, False),
        (oscillation(600).clip(-1.3), False),
        (oscillation(49), False),
        (oscillation(600) + 9 * (np.arange(600) > 299), False),
        (np.column_stack([oscillation(600), ar1(0.9, 600) ** 3]), False),
        (np.column_stack([oscillation(600), ar1(0.3, 600)]), True),
    ],
    ids=[
        "oscillation",
        "rough",
        "cubed",
        "atom",
        "short",
        "two levels",
        "one misfit",
        "one smooth",
    ],
)
def test_which_records_need_smooth_surrogates(x, needed):
    assert (model_if_needed(record_of(x), normals) is not None) == needed


def test_surrogates_have_the_level_the_smoothness_and_the_gaps_of_the_record():
    x = 5 + np.exp(np.column_stack([oscillation(600), 1 + oscillation(600, seed=1)]) / 2)
    x[100:103, 1] = np.nan
    model = SmoothModel.fit(record_of(x), None)
    drawn = whole(SmoothSampler(model, batch_of(1).noise).generate(batch_of(30, seed=1)))[:, 0]
    assert model.var.order == 2 and np.array_equal(np.isnan(drawn[3]), np.isnan(x))
    ours, truth = np.log(drawn - 5), np.log(x - 5)[None]
    assert np.nanmean(ours, axis=(0, 1)) == pytest.approx(np.nanmean(truth, axis=(0, 1)), abs=0.02)
    for order in 0, 2:
        spreads = [np.nanstd(np.diff(each, order, axis=1), axis=(0, 1)) for each in (ours, truth)]
        assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


@pytest.mark.parametrize(
    ("root", "length", "bridge"), [(0.75, 100, 9), (0.999, 100, 51), (1.1, 40, 21)]
)
def test_the_bridge_lasts_two_decay_times_up_to_half_the_record(root, length, bridge):
    assert _bridge_length(LeastSquaresVAR(np.full((1, 1, 1), root), np.eye(1)), length) == bridge


def test_too_few_complete_stretches_are_refused():
    x = np.where(np.arange(60) % 3, ar1(0, 60), np.nan)
    assert SmoothModel.fit(record_of(x), 1).var.order == 1
    with pytest.raises(ValueError, match="0 stretches of 3 complete rows"):
        SmoothModel.fit(record_of(x), 2)


def test_the_level_of_the_latent_series_is_kept():
    model = SmoothModel.fit(record_of(oscillation(600)), None)
    raised = replace(model, latent=model.latent + 2)
    (own,) = model.maps
    drawn = whole(SmoothSampler(raised, batch_of(1).noise).generate(batch_of(30, seed=1)))
    assert own.to_latent(drawn.ravel()).mean() == pytest.approx(raised.latent.mean(), abs=0.05)
