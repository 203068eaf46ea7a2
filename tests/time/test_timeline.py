import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._time.cycles import CALENDAR_CYCLES
from tests.support.inputs import ar1, in_months, noise, trading_hours


def departure(index, cycle_of, cycles, length, **options):
    """Fit a cycle plus unit noise, and return the spread of a long sample about that cycle."""
    model = VSTAPSurrogate(1, cycles=cycles).fit(cycle_of(index) + noise(index))
    drawn = model.sample(length, random_state=0, **options)
    return np.std(drawn.to_numpy() - cycle_of(drawn.index))


def of_month(index):
    return 8 * np.cos(2 * np.pi * (np.asarray(index.month) + np.asarray(index.day) / 30.4) / 12)


def of_hour(index):
    return 8 * np.cos(2 * np.pi * np.asarray(index.hour + index.minute / 60) / 24)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap", "julian"])
def test_the_year_holds_for_centuries_in_any_calendar(calendar):
    index = xr.date_range(
        "2001", periods=3000, calendar=calendar, use_cftime=calendar != "standard"
    )
    assert departure(index, of_month, "year", 3000, start="2501-03-01") == pytest.approx(
        1, abs=0.12
    )


def test_months_periods_and_summers():
    months = pd.date_range("1950", periods=600, freq="MS")
    for index in months, months.to_period(), in_months([5, 6, 7, 8]):
        assert departure(index, of_month, "year", 2000) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize(
    "index",
    [pd.date_range("2021-02-01", periods=2500, freq="h", tz="Europe/Rome"), trading_hours()],
)
def test_the_day_follows_the_wall_clock(index):
    assert departure(index, of_hour, "day", 20_000) == pytest.approx(1, abs=0.1)


def test_a_week_of_hours_has_its_days_and_its_weekend():
    def load(index):
        return of_hour(index) * np.where(index.day_of_week < 5, 1, 0.6)

    index = pd.date_range("2021-02-01", periods=168 * 30, freq="h")
    assert departure(index, load, "week", 20_000) == pytest.approx(1, abs=0.2)


def test_a_single_year_of_hours():
    index = pd.date_range("2021-01-01", periods=8760, freq="h")
    found = departure(index, lambda at: of_hour(at) + of_month(at), ["day", "year"], 30_000)
    assert found == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("cycles", "message"),
    [
        ("year", "shorter than that cycle: it spans 55% of the year"),
        (500, "spans 40% of the cycle of 500 steps"),
        ("day", "under two steps in the day"),
        (["week", 7], "twice"),
        ("fortnight", "cycles must be"),
        (1, "cycles must be"),
        (True, "cycles must be"),
    ],
)
def test_bad_cycles(cycles, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(cycles=cycles).fit(noise(pd.date_range("2020", periods=200)))


def test_a_named_cycle_needs_dates():
    with pytest.raises(ValueError, match="cycles='year' needs dates"):
        VSTAPSurrogate(cycles="year").fit(ar1(0.5, 800, 1))


def test_the_warning_names_the_cycle_that_is_missing():
    index = pd.date_range("2021-01-01", periods=8760, freq="h")
    x = of_hour(index) + of_month(index) + noise(index)
    with pytest.warns(VSTAPWarning, match="yearly cycle.*Add 'year' to cycles"):
        VSTAPSurrogate(1, cycles="day").fit(x)


def test_the_month_runs_from_its_first_day_whatever_its_length():
    times = pd.DatetimeIndex(["2020-01-01", "2020-02-15 12:00", "2021-02-15", "2021-12-31"])
    phases = CALENDAR_CYCLES["month"]._of_timestamps(times)
    np.testing.assert_allclose(phases, [0, 0.5, 0.5, 30 / 31])
