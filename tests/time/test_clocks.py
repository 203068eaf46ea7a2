import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.tseries.holiday import USFederalHolidayCalendar

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import ar1, every_nth_day_of_year, noise, on_days, trading_hours

HOURS = pd.date_range("2024-01-01", periods=2400, freq="h")
DAYS = pd.date_range("2024-01-01", periods=1400)
NOLEAP = xr.date_range("2000", periods=365 * 12, calendar="noleap", use_cftime=True)
#: Each is regular: its rows are one step apart, and its first half tells the second.
REGULAR = {
    "opening hours with a break": trading_hours(),
    "opening hours across a clock change": trading_hours(zone="America/New_York"),
    "opening hours as periods": trading_hours().to_period("5min"),
    "eight to four": HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 8) & (HOURS.hour < 16)],
    "nine to five on every day": HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17)],
    "short Saturdays": HOURS[
        (HOURS.hour >= 9) & (HOURS.hour < np.array([18] * 5 + [13, 0])[HOURS.day_of_week])
    ],
    "all hours of weekdays": HOURS[HOURS.day_of_week < 5],
    "night shifts": HOURS[(HOURS.hour >= 22) | (HOURS.hour < 6)],
    "three readings a day": HOURS[HOURS.hour.isin([7, 14, 21])],
    "own business hours": pd.date_range(
        "2024-01-01 08:00",
        periods=400,
        freq=pd.offsets.BusinessHour(start=["08:00", "13:00"], end=["12:00", "16:00"]),
    ),
    "Monday, Wednesday, Friday": DAYS[DAYS.day_of_week.isin([0, 2, 4])],
    "weekends": DAYS[DAYS.day_of_week >= 5],
    "six hours on the wall clock": pd.date_range("2024-03", periods=1000, freq="6h").tz_localize(
        "CET"
    ),
    "third Fridays": pd.DatetimeIndex(list(pd.date_range("2000", periods=200, freq="WOM-3FRI"))),
    "ten-day starts": on_days([1, 11, 21]),
    "ten-day starts, one year": on_days([1, 11, 21], range(2003, 2005)),
    "ten-day ends": on_days([10, 20, 31]),
    "half-months": on_days([1, 16]),
    "8-day": every_nth_day_of_year(8),
    "16-day": every_nth_day_of_year(16),
    "weeks from each New Year": every_nth_day_of_year(7),
    "ten-day in cftime": NOLEAP[np.isin(NOLEAP.day, [1, 11, 21])],
    "15-minute periods": pd.period_range("2000", periods=400, freq="15min"),
    "two-month periods": pd.period_range("1500-01", periods=400, freq="2M"),
}


@pytest.mark.parametrize("name", REGULAR)
def test_rows_are_steps_and_the_pattern_goes_on(name):
    index = REGULAR[name]
    half = len(index) // 2
    x = noise(index[:half])
    model = VSTAPSurrogate(2, random_state=0).fit(x)
    as_rows = VSTAPSurrogate(2).fit(x.to_numpy()[:, None])
    assert np.array_equal(model.target_correlations_, as_rows.target_correlations_)
    model = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert model.sample().index.equals(x.index) and model.sample(len(index)).index.equals(index)
    assert model.sample(9, history=x[-5:]).index.equals(index[half : half + 9])
    assert model.transform(noise(index[half:])).index.equals(index[half:])


@pytest.mark.parametrize("name", [name for name in REGULAR if "Fridays" not in name])
def test_rows_absent_from_a_pattern_are_gaps(name):
    index = REGULAR[name]
    x = noise(index)
    x.iloc[np.r_[7, 32:34]] = np.nan
    blank, absent = (VSTAPSurrogate(2).fit(y) for y in (x, x.dropna()))
    if name in ("Monday, Wednesday, Friday", "weekends"):  # Whole days are holidays.
        assert absent.sample().index.equals(x.dropna().index)
    else:
        assert np.array_equal(absent.target_correlations_, blank.target_correlations_)
        assert absent.sample().index.equals(index)


def test_holidays_close_opening_hours_in_any_year():
    holidays = USFederalHolidayCalendar().holidays("2024", "2026")
    x, later = (
        noise(index[~index.normalize().isin(holidays)])
        for index in (trading_hours(), trading_hours("2025-01-01", "2025-03-01"))
    )
    model = VSTAPSurrogate(1, season="hour", random_state=0).fit(x)
    assert model.sample().index.equals(x.index) and model.var_coefs_.shape[0] == 6
    assert model.sample(1, history=later).index[0] == pd.Timestamp("2025-03-03 09:30")


def test_business_hours_with_holidays_keep_them_past_the_record():
    hours = pd.offsets.CustomBusinessHour(start="08:00", calendar=USFederalHolidayCalendar())
    index = pd.date_range("2024-01-02 08:00", periods=400, freq=hours)
    assert VSTAPSurrogate(1).fit(noise(index[:50])).sample(400).index.equals(index)


STEP = np.arange(3100)
#: The true grid, and the timestamps as they were written down.
STRAYING = {
    "30 Hz in nanoseconds": (STEP / 30, pd.to_timedelta(STEP / 30, "s")),
    "256 Hz to three decimals": (STEP / 256, pd.Index((STEP / 256).round(3), name="t")),
    "512 Hz to three decimals": (STEP / 512, pd.Index((STEP / 512).round(3), name="t")),
    "256 Hz in whole milliseconds": (STEP / 0.256, pd.Index(np.rint(STEP / 0.256), name="ms")),
    "one minute late": (60 * STEP, pd.to_datetime(60 * STEP + (STEP == 77), unit="s")),
    "the ends late": (
        60 * STEP,
        pd.to_datetime(60 * STEP + 5 * np.isin(STEP, [0, 2999]), unit="s"),
    ),
    "all a little off": (60 * STEP, pd.to_datetime(60 * STEP + STEP**2 % 7 - 2, unit="s")),
}


@pytest.mark.parametrize("name", STRAYING)
def test_timestamps_that_stray_a_little_lie_on_the_grid(name):
    grid, index = STRAYING[name]
    x = noise(index[:3000])
    x.iloc[500:520] = np.nan
    model = VSTAPSurrogate(2).fit(x.dropna())
    as_rows = VSTAPSurrogate(2).fit(x.to_numpy()[:, None])
    assert np.array_equal(model.target_correlations_, as_rows.target_correlations_)
    later = model.sample(3100).index[3000:]
    if later.dtype.kind in "mM":
        later = (later.to_numpy() - np.zeros((), later.dtype)) / np.timedelta64(1, "s")
    assert np.asarray(later) == pytest.approx(grid[3000:], abs=0.05 * grid[1])


@pytest.mark.parametrize(
    ("spacing", "advice"),
    [(0.02, "'20ms'"), (600, "'10min'"), (3600, "'1h'"), (86_400, "'D'"), (30 * 86_400, "'MS'")],
)
def test_advice_to_resample_names_a_frequency_near_the_datas(rng, spacing, advice):
    index = pd.to_datetime(np.cumsum(rng.uniform(0.3, 1.7, 300)) * spacing, unit="s")
    x = pd.DataFrame({"t": index, "a": ar1(0.5, 300)})
    for X, call in (
        (x.set_index("t"), f"X.resample({advice}).mean()"),
        (x, f"X.resample({advice}, on='t').mean()"),
        (x.set_index("t").to_xarray(), f"X.resample({{'t': {advice}}}).mean()"),
    ):
        with pytest.raises(ValueError, match="irregular") as caught:
            VSTAPSurrogate(1).fit(X)
        assert call in str(caught.value)
        assert VSTAPSurrogate(1).fit(eval(call)).order == 1


def test_a_timestamp_half_a_step_off_is_irregular():
    index = pd.to_datetime(60 * STEP + 25 * (STEP == 77), unit="s")
    with pytest.raises(ValueError, match="irregular.*01:17:25"):
        VSTAPSurrogate().fit(noise(index))


@pytest.mark.parametrize("freq", ["D", "B", "h", "MS", "QS-OCT", "YE", "W-MON", "bh"])
def test_longer_samples_carry_the_frequency(freq):
    index = pd.DatetimeIndex(list(pd.date_range("1901-01-01", periods=100, freq=freq)))
    assert VSTAPSurrogate(1).fit(noise(index)).sample(200).index.freq == freq
