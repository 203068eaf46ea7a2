import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap.exceptions import silenced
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


@pytest.mark.parametrize(("rule", "guess"), [("BMS", "first"), ("BME", "last")])
def test_working_days_without_a_frequency_are_guessed_to_be_whole_months(model, rule, guess):
    stamps = pd.DatetimeIndex(pd.date_range("2015-01", periods=6, freq=rule), freq=None)
    with pytest.warns(VSTAPWarning, match=f"the {guess} day of its month"):
        drawn = model.sample(totals=pd.Series(30.0, stamps))
    assert_periods_start_on(pd.date_range("2015-01", periods=7, freq="MS"), drawn, 30)


@pytest.mark.parametrize("rule", ["MS", "ME", "QE"])
def test_the_starts_and_ends_of_months_have_one_reading(model, rule):
    stamps = pd.DatetimeIndex(pd.date_range("2015-01", periods=4, freq=rule), freq=None)
    starts = pd.date_range("2015-01", periods=5, freq=f"{rule[0]}S")
    assert_periods_start_on(starts, model.sample(totals=pd.Series(30.0, stamps)), 30)


@pytest.mark.parametrize("first", ["2015-01-15", "2015-06-02", "2015-03-31"])
def test_30_days_without_a_frequency_are_a_guess_and_no_months(model, first):
    starts = pd.DatetimeIndex(pd.date_range(first, periods=4, freq="30D"), freq=None)
    with pytest.warns(VSTAPWarning, match="the first day of its period"):
        drawn = model.sample(totals=pd.Series(30.0, starts[:-1]))
    assert_periods_start_on(starts, drawn, 30)


@pytest.mark.parametrize("right", [False, True])
@pytest.mark.parametrize("dtype", ["category", object])
def test_the_bins_of_cut_are_intervals(model, right, dtype):
    bins = pd.Index(pd.cut(READS[:-1] + pd.Timedelta(days=1), READS, right=right)).astype(dtype)
    drawn = model.sample(totals=pd.Series(30.0, bins))
    assert_periods_start_on(READS + pd.Timedelta(days=int(right)), drawn, 30)


#: The step of a record, and the offsets by which it may be summed. pandas anchors a multiple of
#: weeks or months at the first row, so that a sample of whole bins could not be resampled alike.
OFFSETS = {
    "15min": ["30min", "h", "100min", "5h", "24h", "D", "2D", "bh", "B"],
    "3h": ["12h", "D", "B", "7D", "W", "W-WED", "SMS", "MS", "ME", "BME", pd.DateOffset(days=3)],
    "D": ["10D", "30D", "W", "SME", "BMS", "BME", "2MS", "QS-FEB", "BQE", "YE-JUN", "WOM-2TUE"],
    "B": ["D", "W-FRI", "ME", "CBME", pd.offsets.CBMonthBegin(holidays=["2018-06-01"])],
}
if hasattr(pd.offsets, "HalfYearEnd"):
    OFFSETS["D"] += ["HYE", "HYS"]
#: Their clocks change by half an hour, at midnight, or not at all.
ZONES = [None, "UTC", "Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Asia/Beirut"]


@settings(max_examples=30, phases=[Phase.generate])
@given(
    st.sampled_from([(step, offset) for step in OFFSETS for offset in OFFSETS[step]]),
    st.sampled_from(ZONES),
    st.sampled_from(["2018-03-21", "2018-09-29", "2018-10-24", "2018-10-31"]),
    st.integers(0, 95),
    st.booleans(),
)
def test_a_sample_resampled_as_its_totals_were_gives_them(steps, zone, day, quarters, in_xarray):
    step, offset = steps
    if step in "DB" and zone == "Asia/Beirut":
        zone = "Asia/Kolkata"  # pandas makes no range of days through a midnight that is skipped.
    index = pd.date_range(day, periods=800, freq=step, tz=zone, name="time")
    X = pd.Series(np.exp(ar1(0.5, 800) / 2), index)
    options = {}
    if step == "15min" and offset not in ("D", "2D", "bh", "B"):
        options["origin"] = index[0] + pd.Timedelta(minutes=15 * quarters + 5)
    totals = X.resample(offset, **options).sum()[1:-1]
    as_given = (lambda x: xr.DataArray(x, dims="time")) if in_xarray else (lambda x: x)
    with silenced():
        model = VSTAPSurrogate(1, random_state=0).fit(as_given(X))
    drawn = model.sample(totals=as_given(totals))
    drawn = drawn.to_series() if in_xarray else drawn
    # The rows before the sample anchor the bins as they did for the totals.
    summed = drawn.reindex(index.union(drawn.index), fill_value=0).resample(offset, **options).sum()
    assert summed[totals.index].to_numpy() == pytest.approx(totals.to_numpy())
    assert drawn.sum() == pytest.approx(totals.sum()) and drawn.gt(0).all()


def test_totals_in_another_zone_are_matched_by_their_instants():
    index = pd.date_range("2021-10-25", periods=300, freq="h", tz="Europe/Berlin")
    X = pd.Series(np.exp(ar1(0.5, 300) / 2), index)
    totals = X.tz_convert("America/Chicago").resample("D").sum()[1:-1]
    drawn = VSTAPSurrogate(1).fit(X).sample(totals=totals).tz_convert("America/Chicago")
    assert drawn.resample("D").sum().to_numpy() == pytest.approx(totals.to_numpy())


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


def test_months_converted_from_360_days_are_one_period_each():
    model = VSTAPSurrogate(1).fit(xr.DataArray(np.exp(ar1(0.5, 730) / 2), {"time": DAYS}))
    time = xr.date_range("2071", periods=48, freq="MS", calendar="360_day", use_cftime=True)
    totals = xr.DataArray(np.full(48, 30.0), {"time": time})
    totals = totals.convert_calendar("standard", align_on="year", use_cftime=False)
    with pytest.warns(VSTAPWarning, match="the first day of its period"):
        assert model.sample(totals=totals).sum() == pytest.approx(48 * 30)
