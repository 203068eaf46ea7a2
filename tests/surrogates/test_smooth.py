from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.numerics.arrays import rms
from sktime_vstap._surrogates.smooth import (
    SmoothMap,
    SmoothModel,
    SmoothSampler,
    fit_smooth_map,
    model_if_needed,
)
from tests.support.builders import batch_of, record_of, whole
from tests.support.inputs import ar1, oscillation
from tests.support.references import plain_correlations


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
        (np.round(3 * standardise(oscillation(600))), True),
        (np.round(3 * standardise(oscillation(600))).clip(-2), False),
        (ar1(0.3, 30, 40), True),
        (ar1(0.3, 300, 40).clip(0), False),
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
        "rounded",
        "rounded with a pile",
        "wide",
        "wide with ties",
    ],
)
def test_which_records_need_smooth_surrogates(x, needed):
    assert (model_if_needed(record_of(x), normals) is not None) == needed


def test_surrogates_have_the_level_the_smoothness_and_the_gaps_of_the_record():
    x = 5 + np.exp(np.column_stack([oscillation(600), 1 + oscillation(600, seed=1)]) / 2)
    x[100:103, 1] = np.nan
    model = SmoothModel.fit(record_of(x), None)
    drawn = whole(SmoothSampler(model, batch_of(1).noise).generate(batch_of(30, seed=1)))[:, 0]
    assert model.bridges[0].order == 2 and np.array_equal(np.isnan(drawn[3]), np.isnan(x))
    ours, truth = np.log(drawn - 5), np.log(x - 5)[None]
    assert np.nanmean(ours, axis=(0, 1)) == pytest.approx(np.nanmean(truth, axis=(0, 1)), abs=0.02)
    for order in 0, 2:
        spreads = [np.nanstd(np.diff(each, order, axis=1), axis=(0, 1)) for each in (ours, truth)]
        assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


def test_too_few_complete_stretches_are_refused():
    x = np.where(np.arange(60) % 3, ar1(0, 60), np.nan)
    assert SmoothModel.fit(record_of(x), 1).bridges[0].order == 1
    with pytest.raises(ValueError, match="0 stretches of 3 complete rows"):
        SmoothModel.fit(record_of(x), 2)


def test_the_level_of_the_latent_series_is_kept():
    model = SmoothModel.fit(record_of(oscillation(600)), None)
    raised = replace(model, latent=model.latent + 2)
    (own,) = model.maps
    drawn = whole(SmoothSampler(raised, batch_of(1).noise).generate(batch_of(30, seed=1)))
    assert own.to_latent(drawn.ravel()).mean() == pytest.approx(raised.latent.mean(), abs=0.05)


def surrogates_of(x, count=30):
    model = SmoothModel.fit(record_of(x), None)
    return whole(SmoothSampler(model, batch_of(1).noise).generate(batch_of(count, seed=1)))[:, 0]


def test_a_rounded_record_gives_rounded_surrogates_with_its_own_noise():
    smooth = lfilter(*butter(4, 0.1), ar1(0, 4000))
    x = np.round(3 * smooth / smooth.std()) / 2
    drawn = surrogates_of(x)
    assert (drawn % 0.5 == 0).all()
    # Fourth differences are nearly all rounding noise. To round twice would raise them by 41%.
    assert np.diff(drawn, 4, axis=1).std() == pytest.approx(np.diff(x, 4).std(), rel=0.05)


def narrow_band(seed):
    z = lfilter(*butter(4, [0.06, 0.1], "band"), ar1(0, 1000, seed=seed), axis=0)[500:]
    return z / z.std()


def test_short_rounded_records_give_surrogates_that_are_no_noisier():
    def noise_ratio(seed):
        x = np.round(3 * narrow_band(seed))
        return np.diff(surrogates_of(x), 4, axis=1).std() / np.diff(x, 4, axis=0).std()

    # One ratio has a spread of 0.045. To keep the chance peaks of the noise would give 1.08.
    assert np.mean([noise_ratio(seed) for seed in range(20)]) == pytest.approx(1, abs=0.03)


def test_a_tie_at_the_least_value_does_not_attract_the_map():
    def noise_share(seed):
        model = SmoothModel.fit(record_of(np.round(3 * np.exp(narrow_band(seed) / 2))), None)
        return model.rounding_noise().item() / model.latent.var()

    # Under the true map, 2 log(x), the share is E[(2 / 3x)^2] / 12 = 0.06.
    assert max(map(noise_share, range(20))) < 0.12


@pytest.mark.parametrize(("seen", "undone"), [(np.positive, np.positive), (np.exp, np.log)])
def test_a_wide_record_keeps_each_autocorrelation_and_the_correlations(seen, undone):
    memories = np.linspace(0, 0.8, 60)
    noise = ar1(0, 200, 60) + ar1(0, 200, 1, seed=1)
    z = standardise(np.array([lfilter([1], [1, -a], e) for a, e in zip(memories, noise.T)])).T
    drawn = undone(surrogates_of(seen(z / 2)).clip(min=seen(-3)))
    errors = np.mean([plain_correlations(own, 1) for own in drawn], axis=0)
    errors -= plain_correlations(z, 1)
    # The sampling error of such a correlation is 0.07 or more.
    assert rms(errors) < 0.04 and rms(errors[1].diagonal()) < 0.04


def test_only_the_skewed_variables_of_a_wide_record_are_bent():
    x = ar1(0.7, 1000, 20)
    x[:, 3] = np.exp(x[:, 3] / 2)
    maps = SmoothModel.fit(record_of(x), None).maps
    assert [k for k, own in enumerate(maps) if own.bend] == [3]
