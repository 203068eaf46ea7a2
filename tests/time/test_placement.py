import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import noise


@pytest.mark.parametrize("season", ["hour", 24])
@pytest.mark.parametrize("container", [lambda x: x, xr.DataArray])
def test_another_zone_is_the_same_instants(season, container):
    index = pd.date_range("2020-03", periods=1440, freq="h", tz="Europe/Berlin", name="time")
    x = noise(index) + 10 * np.sin(2 * np.pi * index.hour / 24)
    model = VSTAPSurrogate(1, season=season, random_state=0).fit(container(x))
    own, other = container(x[700:]), container(x[700:].tz_convert("Asia/Tokyo"))
    assert np.array_equal(model.transform(other), model.transform(own))
    assert model.score(other) == model.score(own)
    assert np.array_equal(model.sample(30, history=other), model.sample(30, history=own))


def test_a_continuation_is_in_the_historys_zone_and_keeps_the_wall_clock():
    index = pd.date_range("2020-01-01", periods=120, tz="Europe/Berlin")
    x = noise(index[:80])
    future = VSTAPSurrogate(1).fit(x).sample(40, history=x.tz_convert("UTC"))
    assert future.index.equals(index[80:].tz_convert("UTC"))


@pytest.mark.parametrize("season", ["hour", 24])
def test_timestamps_without_a_zone_go_by_the_wall_clock(season):
    index = pd.date_range("2020-01", periods=5000, freq="h", tz="Europe/Berlin")
    x = noise(index) + 30.0 * index.hour
    naive = x[4003:].tz_localize(None)
    drawn = VSTAPSurrogate(1, season=season).fit(x).transform(naive)
    assert np.array_equal(np.rint(drawn / 30), naive.index.hour)


@pytest.mark.parametrize("season", ["month", 12])
@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_periods_and_dates_place_each_other(season, freq):
    dates = pd.date_range("2000", periods=240, freq=freq)
    as_dates = noise(dates) + 30.0 * dates.month
    as_periods = as_dates.to_period("M")
    for training, other in (as_dates, as_periods), (as_periods, as_dates):
        model = VSTAPSurrogate(1, season=season, random_state=0).fit(training)
        drawn = model.transform(other[3:])
        assert drawn.index.equals(other.index[3:])
        assert np.array_equal(np.rint(drawn / 30), dates.month[3:])
        assert model.sample(5, history=other[:100]).equals(model.sample(5, history=training[:100]))


@pytest.mark.parametrize(
    "other",
    [
        pd.period_range("2020", periods=30, freq="D"),
        pd.period_range("2020", periods=2, freq="Q"),
        pd.period_range("2020", periods=1, freq="D"),
        pd.date_range("2020", periods=30),
        pd.date_range("2020", periods=2, freq="YS"),
    ],
)
def test_a_history_at_another_frequency_is_refused(other):
    model = VSTAPSurrogate(1).fit(noise(pd.period_range("2000", periods=240, freq="M")))
    with pytest.raises(ValueError, match=r"time step of the training data.*resample\('MS'\)"):
        model.sample(3, history=noise(other))


def test_another_calendar_is_refused_for_counted_seasons():
    x = xr.DataArray(noise(pd.date_range("2000", periods=400, name="time")))
    with pytest.raises(ValueError, match="another calendar.*convert_calendar"):
        VSTAPSurrogate(1, season=7).fit(x).transform(x[9:].convert_calendar("noleap"))


def test_data_far_from_the_record_is_placed_in_constant_memory():
    first, later = (
        pd.date_range(t, periods=1000, freq="10ms") for t in ("2024", "2034-01-01 00:00:00.03")
    )
    model = VSTAPSurrogate(1, season=10).fit(noise(first) + 30.0 * (np.arange(1000) % 10))
    tracemalloc.start()
    drawn = model.transform(noise(later))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.array_equal(np.rint(drawn / 30), (np.arange(1000) + 3) % 10) and peak < 5e6
