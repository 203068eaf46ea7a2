import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import AXES, N, ar1, in_months, noise


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
@pytest.mark.parametrize("first", [0, N + 7, 2 * N + 50])
def test_a_sample_starts_before_in_or_after_the_record(axis, first):
    model = VSTAPSurrogate(1).fit(noise(axis[N : 2 * N]))
    drawn = model.sample(20, start=axis[first]).index
    if axis.dtype.kind == "f":
        assert drawn.to_numpy() == pytest.approx(axis[first : first + 20].to_numpy())
    else:
        assert drawn.equals(axis[first : first + 20])


def test_seasons_follow_it(weather):
    model = VSTAPSurrogate(1, season="month").fit(weather)
    july = model.sample(31, 20, random_state=0, start="2400-07-01")
    assert july.index[0] == (0, pd.Timestamp("2400-07-01")) and july["temp_max"].mean() > 23


def test_a_step_of_data_without_timestamps():
    x = 10 * (np.arange(400) % 4) + ar1(0.3, 400)
    drawn = VSTAPSurrogate(1, season=4).fit(x[:, None]).sample(4, start=6)
    assert np.round(drawn.ravel() / 10).tolist() == [2, 3, 0, 1]


def test_text_is_read_in_the_record_s_zone():
    model = VSTAPSurrogate(1).fit(noise(AXES["zoned hours"]))
    local = pd.Timestamp("2030-07-01 03:00", tz="Europe/Athens")
    assert model.sample(1, start="2030-07-01 03:00").index[0] == local
    assert model.sample(1, start="2030-07-01 00:00Z").index[0] == local


@pytest.mark.parametrize(
    ("index", "start", "message"),
    [
        (AXES["D"], "2030-01-01 12:30", "is not a step"),
        (AXES["B"], "2030-01-05", "is not a step"),
        (in_months([6, 7, 8]), "2030-01-01", "is not a step"),
        (AXES["D"], "soon", "start must be a timestamp like"),
        (AXES["D"], 2030, "start must be a timestamp like"),
        (AXES["years"], "2030-01-01", "start must be a timestamp like"),
    ],
)
def test_bad_starts(index, start, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(1).fit(noise(index)).sample(5, start=start)


def test_what_excludes_it():
    x = noise(AXES["D"])
    with pytest.raises(ValueError, match="start cannot be combined with history"):
        VSTAPSurrogate().fit(x).sample(5, history=x, start="2030-01-01")
    with pytest.raises(ValueError, match="method='rank' reorders the record, so start must"):
        VSTAPSurrogate(method="rank").fit(x).sample(start="2030-01-01")
