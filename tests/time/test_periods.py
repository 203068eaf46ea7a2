import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import noise, on_days, tolerant, trading_hours


def stored_again(model):
    return VSTAPSurrogate.from_dataset(model.to_dataset())


@tolerant
@pytest.mark.parametrize(("season", "spell"), [(24, None), (168, None), (12, None), ("hour", str)])
def test_seasons_follow_the_clock_on_the_wall(season, spell):
    index = pd.date_range("2021", periods=8760, freq="h", tz="Europe/Berlin")
    x = noise(index) + 30.0 * (index.hour % 12)
    model = VSTAPSurrogate(1, season=season).fit(x.set_axis(index.astype(spell)) if spell else x)
    drawn = stored_again(model).sample(20_000, random_state=0)
    assert np.array_equal(np.rint(drawn / 30), drawn.index.tz_convert(index.tz).hour % 12)


@tolerant
@pytest.mark.parametrize(("freq", "season"), [("W", 52), ("D", 365), ("2W", 26), ("12h", 730)])
def test_a_period_of_a_year_keeps_to_the_calendar(freq, season):
    index = pd.date_range("1981", "2000", freq=freq)
    x = noise(index) - 10 * np.cos(2 * np.pi * (index.day_of_year - 15) / 365.25)
    drawn = stored_again(VSTAPSurrogate(0, season=season).fit(x)).sample(300 * season, None, 0)
    late = drawn[drawn.index.year > 2250]
    by_month = [y.groupby(y.index.month).mean().to_numpy() for y in (late, x)]
    assert by_month[0] == pytest.approx(by_month[1], abs=0.8)


@pytest.mark.parametrize(
    ("freq", "season", "drift"), [("D", 364, 1.2), ("W", 53, 5.8), ("B", 252, 12.4)]
)
def test_a_period_that_only_nearly_is_a_year_is_pointed_out(freq, season, drift):
    x = noise(pd.date_range("1981", "2020", freq=freq))
    with pytest.warns(VSTAPWarning, match=f"drift through the calendar by {drift} days"):
        VSTAPSurrogate(0, season=season).fit(x)


@pytest.mark.parametrize(
    ("index", "season"),
    [
        (on_days([1, 11, 21], range(1970, 2010)), 36),
        (pd.date_range("1900", periods=600, freq="MS"), 12),
        (xr.date_range("2000", periods=360 * 12, calendar="360_day", use_cftime=True), 360),
    ],
)
def test_a_period_that_is_a_year_by_its_clock_is_quiet(index, season):
    x = noise(index) + 30.0 * np.asarray(index.month)
    drawn = VSTAPSurrogate(0, season=season).fit(x).sample(100 * season, random_state=0)
    assert np.array_equal(np.rint(drawn / 30), drawn.index.month)


def test_a_working_week_counts_its_holidays(rng):
    index = pd.bdate_range("2015", periods=2400)[rng.random(2400) > 0.035]
    x = noise(index) + 30.0 * index.day_of_week
    model = stored_again(VSTAPSurrogate(1, season=5).fit(x[:2000]))
    for drawn in model.sample(3000), model.transform(x[2003:]), model.sample(9, history=x):
        assert np.array_equal(np.rint(drawn / 30), drawn.index.day_of_week)
    assert np.array_equal(
        np.rint(model.transform(x[:50].to_numpy()[:, None]) / 30).ravel(), index.day_of_week[:50]
    )


@pytest.mark.parametrize("season", [66, 288])
def test_a_day_of_opening_hours_is_its_rows_or_its_steps(season):
    index = trading_hours()
    model = VSTAPSurrogate(0, season=season).fit(noise(index) + 30.0 * index.hour)
    drawn = model.sample(6000)
    assert len(model.marginals_) == 66 and np.array_equal(np.rint(drawn / 30), drawn.index.hour)
