import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1

DAYS = pd.date_range("2014", "2015-12-31", name="time")
READS = pd.to_datetime(["2015-01-14", "2015-02-12", "2015-03-15"])


@pytest.fixture(scope="module")
def model():
    return VSTAPSurrogate(1, random_state=0).fit(pd.Series(np.exp(ar1(0.5, 730) / 2), DAYS))


def assert_periods_start_on(starts, drawn, total):
    """The last start is the day after the last period."""
    starts = pd.to_datetime(starts)
    assert drawn.index.equals(pd.date_range(starts[0], starts[-1], inclusive="left"))
    sums = drawn.groupby(starts.searchsorted(drawn.index, "right")).sum()
    assert sums.to_numpy() == pytest.approx(total)


@pytest.mark.parametrize("day", [6, 22, 25])
def test_a_timestamp_within_the_month_starts_its_period(model, day):
    starts = pd.to_datetime([f"2015-{month}-{day}" for month in range(1, 7)])
    assert_periods_start_on(starts, model.sample(totals=pd.Series(30.0, starts[:-1])), 30)


@pytest.mark.parametrize("rule", ["BMS", "BME"])
def test_business_months_are_whole_months(model, rule):
    stamps = pd.date_range("2015-01", periods=6, freq=rule)
    starts = pd.date_range("2015-01", periods=7, freq="MS")
    assert_periods_start_on(starts, model.sample(totals=pd.Series(30.0, stamps)), 30)


@pytest.mark.parametrize(("closed", "days_later"), [("left", 0), ("right", 1)])
def test_intervals(model, closed, days_later):
    bills = pd.Series(30.0, pd.IntervalIndex.from_breaks(READS, closed))
    assert_periods_start_on(READS + pd.Timedelta(days=days_later), model.sample(totals=bills), 30)


def test_the_days_between_intervals_are_free_and_overlaps_are_refused(model):
    ends = READS + pd.Timedelta(days=9)
    drawn = model.sample(means=pd.Series(2.0, pd.IntervalIndex.from_arrays(READS, ends, "both")))
    assert [drawn[a:b].mean() for a, b in zip(READS, ends)] == pytest.approx([2] * 3)
    assert len(drawn) == 70 and drawn.notna().all()
    with pytest.raises(ValueError, match="intervals of totals overlap"):
        model.sample(totals=pd.Series(30.0, pd.IntervalIndex.from_breaks(READS, "both")))


@pytest.mark.parametrize(
    ("day", "first", "guess"), [("SAT", "2015-01-03", "first"), ("SUN", "2014-12-29", "last")]
)
def test_weeks_without_a_frequency_are_a_guess(model, day, first, guess):
    stamps = pd.DatetimeIndex(pd.date_range("2015", periods=6, freq=f"W-{day}"), freq=None)
    with pytest.warns(VSTAPWarning, match=f"the {guess} day of its period.*IntervalIndex"):
        drawn = model.sample(totals=pd.Series(7.0, stamps))
    assert_periods_start_on(pd.date_range(first, periods=7, freq="7D"), drawn, 7)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_the_months_of_another_calendar(calendar):
    model = VSTAPSurrogate(1).fit(xr.DataArray(np.exp(ar1(0.5, 730) / 2), {"time": DAYS}))

    def totals(freq):
        time = xr.date_range("2072", periods=4, freq=freq, calendar=calendar, use_cftime=True)
        return xr.DataArray(np.full(4, 30.0), {"time": time})

    starts = pd.date_range("2072", periods=5, freq="MS")
    assert_periods_start_on(starts, model.sample(totals=totals("MS")).to_series(), 30)
    with pytest.raises(ValueError, match="another calendar.*not whole months"):
        model.sample(totals=totals("20D"))
