import numpy as np

from sktime_vstap import VSTAPSurrogate
from tests.support.references import errors


def draw(x, count, **params):
    drawn = VSTAPSurrogate(**params, random_state=0).fit(x).sample(n_realizations=count)
    assert np.array_equal(np.sort(drawn[-1], axis=0), np.sort(x, axis=0))
    return drawn


def test_calibration_is_reproducible_and_helps(weather):
    x = weather.to_numpy()
    calibrated = draw(x, 400, method="rank", calibrate=True)
    assert np.array_equal(calibrated[:2], draw(x, 2, method="rank", calibrate=True))
    assert errors(x, calibrated)[0] < 0.007 < errors(x, draw(x, 400, method="rank"))[0]
