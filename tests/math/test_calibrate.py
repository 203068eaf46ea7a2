import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._execution.simulator import SeededSimulator
from sktime_vstap._math.calibrate import _measure_bias
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.simulate import ModelSampler
from tests.support.builders import fit_of, horizon_of, model_of, record_of, settings_of
from tests.support.inputs import ar1, leading_pair
from tests.support.references import errors, plain_correlations


def draw(x, count, **params):
    drawn = VSTAPSurrogate(**params, random_state=0).fit(x).sample(n_realizations=count)
    assert np.array_equal(np.sort(drawn[-1], axis=0), np.sort(x, axis=0))
    return drawn


def test_calibration_is_reproducible_and_helps(weather):
    x = weather.to_numpy()
    calibrated = draw(x, 400, method="rank", calibrate=True)
    assert np.array_equal(calibrated[:2], draw(x, 2, method="rank", calibrate=True))
    assert errors(x, calibrated)[0] < 0.007 < errors(x, draw(x, 400, method="rank"))[0]


def calibrated(x, order=1):
    record, seeded = record_of(x), SeededSimulator(0, 0)
    models = [
        fit_of(record, settings_of(record.width, order, calibrate=calibrate), 50, simulator=seeded)
        for calibrate in (False, True)
    ]
    return [model.process.correlations_to(order) for model in models], models[1]


def test_the_known_bias_of_an_autocorrelation_is_made_up_for_where_there_is_one():
    # The sample value of an AR(1) is too low by (1 + 4 rho) / n (Kendall 1954), which is 0 at -1/4.
    steps = np.arange(100)
    unbiased = next(
        x
        for x in ar1(-0.25, 100, 999).T
        if abs(plain_correlations(x[:, None], 1)[1] + 0.25) < 0.003
    )
    (plain, corrected), model = calibrated(np.array([ar1(0.6, len(steps)), unbiased])[..., None])
    rho = corrected[0, 0, 1].item()
    # The mean of 1000 sample values has a standard error of 0.003.
    assert rho - plain[0, 0, 1].item() == pytest.approx((1 + 4 * rho) / 100, abs=0.009)
    assert corrected[1] == pytest.approx(plain[1], abs=1e-9)
    assert model.process.target[1, 0, 1].item() == pytest.approx(-0.25, abs=0.003)
    assert np.array_equal(*calibrated(unbiased)[0])


def test_the_bias_and_its_noise_are_the_mean_and_its_variance():
    x = np.exp(leading_pair(80) / 2)
    model = model_of(x, 1, None)
    simulator = SeededSimulator(0, 0)
    bias = _measure_bias(model, model.process.target, settings_of(2), simulator, 3)
    sampler = ModelSampler(model, QuantileOutput(), horizon_of(80), None)
    samples = np.concatenate(list(simulator(sampler, (1, 80, 2), 1000, 3)))
    found = plain_correlations(x, 1) - [plain_correlations(each[0], 1) for each in samples]
    assert bias.error[0, 0] == pytest.approx(found.mean(axis=0), abs=1e-9)
    assert (bias.size.item(), bias.noise.item()) == pytest.approx(
        (np.mean(found.mean(axis=0) ** 2), found.var(axis=0).mean() / 1000)
    )
