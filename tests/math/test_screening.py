import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1, framed, tolerant


@pytest.mark.parametrize(
    ("name", "message"), [("macro_us", "not stationary"), ("eeg_eye_state", "outliers")]
)
@tolerant
def test_unsuitable_records_are_pointed_out(record, name, message):
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate().fit(record(name))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x + np.linspace(0, 12, 1000), "not stationary.*'b'.*diff"),
        (lambda x: 40909 + x.index, "'b'.*equal steps.*make it the index"),
        (lambda x: x.mask(x.index == 7, 500.0), "outliers.*'b'.*NaN"),
        (lambda x: x.mask(x.index % 50 == 0, -9999.0), "-9999 occurs 20 times in column 'b'"),
    ],
)
def test_hard_records_are_pointed_out(spoil, message):
    x = framed(ar1(0.5, 1000, 2))
    with pytest.warns(VSTAPWarning, match=message) as caught:
        VSTAPSurrogate(method="matched").fit(x.assign(b=spoil(x["b"])))
    assert caught[0].filename == __file__
