"""Inputs that tests are parametrised over."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.tseries.holiday import USFederalHolidayCalendar
from scipy.signal import lfilter

from sktime_vstap import Above, Angle, Intermittent

METHODS = ["quantile", "piecewise", "rank", "matched"]

#: For tests on data that is rightly warned about, where the warning is not the subject.
tolerant = pytest.mark.filterwarnings("ignore::sktime_vstap.VSTAPWarning")


def ar1(coefficient, *shape, seed=0):
    """Unit-variance Gaussian AR(1) series along the first axis."""
    noise = np.random.default_rng(seed).standard_normal((shape[0] + 300, *shape[1:]))
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise, axis=0)[300:]


def noise(index, seed=0):
    """A persistent series on any index."""
    return pd.Series(ar1(0.6, len(index), seed=seed), index)


def trading_hours(start="2024-01-01", end="2024-03-23", zone=None):
    """Five-minute timestamps on weekdays from 9:30 to 16:00, with a break for lunch."""
    index = pd.date_range(start, end, freq="5min", tz=zone)
    minutes = 60 * index.hour + index.minute
    return index[(index.day_of_week < 5) & (minutes >= 570) & (minutes < 960) & (index.hour != 12)]


def in_months(months, freq="D", start="1990", end="2009-12-31"):
    index = pd.date_range(start, end, freq=freq)
    return index[index.month.isin(months)]


def on_days(days, years=range(2000, 2012)):
    """Those days of every month. The 31st stands for the last."""
    index = pd.date_range(str(years[0]), f"{years[-1]}-12-31")
    return index[index.day.where(~index.is_month_end, 31).isin(days)]


def every_nth_day_of_year(step, years=range(2000, 2012)):
    index = pd.date_range(str(years[0]), f"{years[-1]}-12-31")
    return index[(index.day_of_year % step == 1) & (index.day_of_year < 366)]


def framed(values, index=None, **kwargs):
    return pd.DataFrame(values, index, list("abcdefghij")[: values.shape[1]], **kwargs)


EXCERPTS = {
    "flow_daily_delaware": np.s_[:8000],
    "rain_daily_trentino": np.s_[:5000],
    "rain_hourly_philadelphia": np.s_[:10000],
    "santafe_b": np.s_[2350:3550],
    "eeg_eye_state": np.s_[1000:5000],
}


def clean():
    z = ar1(0.6, 300, 3)
    columns = {
        "level": z[:, 0].round(3),
        "count": np.rint(np.exp(z[:, 1])).astype(int),
        "wet": z[:, 2] > 0,
    }
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=300, name="date"))


def through_csv(x, tail="", written=None, **options):
    return pd.read_csv(io.StringIO(x.to_csv(**written or {}) + tail), **options)


def through_excel(x):
    x.to_excel(file := io.BytesIO())
    return pd.read_excel(file)


FORMS = {
    "reversed": lambda x: x[::-1],
    "shuffled": lambda x: x.sample(frac=1, random_state=0),
    "dates in a column": lambda x: x.reset_index(),
    "dates last, shuffled": lambda x: (
        x.assign(date=x.index).reset_index(drop=True).sample(frac=1, random_state=0)
    ),
    "ISO text in a column": through_csv,
    "ISO text in the index": lambda x: through_csv(x, index_col=0),
    "year first with slashes": lambda x: through_csv(x, written={"date_format": "%Y/%m/%d"}),
    "day first": lambda x: through_csv(x, written={"date_format": "%d.%m.%Y"}, index_col=0),
    "month first": lambda x: through_csv(x, written={"date_format": "%m/%d/%y"}),
    "month by name": lambda x: through_csv(x, written={"date_format": "%d %b %Y"}),
    "text with summer time": lambda x: through_csv(x.tz_localize("Europe/Rome")),
    "date objects": lambda x: x.set_axis(x.index.date),
    "numbers as text": lambda x: through_csv(x, dtype=str),
    "padded text": lambda x: " " + x.astype(str) + " ",
    "objects": lambda x: x.astype(object),
    "categories": lambda x: x.astype({"level": "category"}),
    "nullable": lambda x: x.convert_dtypes(),
    "Arrow": lambda x: x.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "Arrow reader": lambda x: pd.read_csv(
        io.BytesIO(x.to_csv().encode()), engine="pyarrow", dtype_backend="pyarrow"
    ),
    "blank trailing rows": lambda x: through_csv(x, ",,,\n,,,\n"),
    "blank rows, dates as index": lambda x: through_csv(x, ",,,\n", index_col=0, parse_dates=True),
    "blank rows, no dates": lambda x: through_csv(x, ",,\n,,\n", {"index": False}),
    "MultiIndex columns": lambda x: pd.concat({"site": x}, axis=1),
    "integer columns": lambda x: x.set_axis([10, 20, 30], axis=1),
    "mixed and repeated names": lambda x: x.set_axis(["a", 1, "a"], axis=1),
    "leftover row numbers": lambda x: x.set_axis(np.arange(300) % 100),
    "Excel": through_excel,
}


def grid():
    values = np.exp(0.5 * ar1(0.6, 240, 3, 2)).astype("float32")
    values[:, 0, 1] = np.nan
    time = pd.date_range("2000-01-01", periods=240, freq="MS")
    coords = {
        "time": time,
        "lat": [10.0, 20, 30],
        "lon": [1, 2],
        "height": 2,
        "area": (("lat", "lon"), np.ones((3, 2))),
    }
    array = xr.DataArray(values, coords, ("time", "lat", "lon"), "rain", {"units": "mm"})
    array["lat"].attrs["axis"] = "Y"
    return array.transpose("lat", "time", "lon")


N = 200


VALUES = ar1(0.7, N, 2)


TRADING = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())


AXES = {
    **{
        freq: pd.date_range("2001-01-01", periods=3 * N, freq=freq, name="when")
        for freq in ["D", "B", "h", "10min", "W-MON", "MS", "ME", "QS", "BMS", "BME"]
    },
    "zoned days": pd.date_range("2021-01-01", periods=3 * N, tz="Europe/Athens"),
    "zoned hours": pd.date_range("2021-03-24", periods=3 * N, freq="h", tz="Europe/Athens"),
    "mid-month": pd.date_range("2001-01-01", periods=3 * N, freq="MS") + pd.Timedelta(days=14),
    "periods": pd.period_range("2001-01", periods=3 * N, freq="M"),
    "durations": pd.timedelta_range(0, periods=3 * N, freq="4ms"),
    "years": pd.Index(np.arange(1700, 1700 + 6 * N, 2), name="year"),
    "seconds": pd.Index(np.arange(3 * N) / 128, name="t"),
    "noleap": xr.date_range("2001", periods=3 * N, calendar="noleap", use_cftime=True),
    "360-day months": xr.date_range(
        "2001", periods=3 * N, freq="MS", calendar="360_day", use_cftime=True
    ),
}


def oscillation(length, seed=0):
    """An AR(2) with a root of 0.98 and a period of 13 steps, of about unit variance."""
    noise = np.random.default_rng(seed).standard_normal(length + 500)
    return lfilter([0.13], [1, -1.7286, 0.9604], noise)[500:]


#: For tests that fit so many stationary records that one shows a trend by chance.
chance_trends = pytest.mark.filterwarnings("ignore:.*a trend takes")


def station(length=1100, seed=0, freq="D"):
    """Rain, two temperatures, and the wind, with a cycle of 365.25 steps."""
    z = ar1(0.6, length, 6, seed=seed)
    summer = np.sin(2 * np.pi * np.arange(length) / 365.25)
    low = 5 + 4 * summer + 2 * z[:, 1]
    columns = {
        "rain": np.maximum(np.exp(z[:, 0]) - 1.3, 0).round(1),
        "low": low,
        "high": low + np.exp(1 + 0.4 * z[:, 2] - 0.2 * z[:, 0]),
        "direction": np.degrees(np.arctan2(z[:, 3], z[:, 4] + 0.5)) % 360,
    }
    return pd.DataFrame(columns, pd.date_range("2001-01-01", periods=length, freq=freq, name="t"))


STATION_KINDS = {"rain": Intermittent(), "high": Above("low"), "direction": Angle(360)}


def leading_pair(length, seed=0):
    """Two standard normal series, of which the second follows the first a step later."""
    z = ar1(0.6, length + 1, 2, seed=seed)
    return np.column_stack([z[1:, 0], 0.8 * z[:-1, 0] + 0.6 * z[1:, 1]])


#: Their correlations at lags 0 and 1.
LEADING_PAIR = np.array([[[1, 0.48], [0.48, 1]], [[0.6, 0.288], [0.8, 0.6]]])


def rain_of(z, thresholds, skews, memory=0.7):
    """Amounts that rise with z, whose share of wet steps and skew repeat in a short cycle."""
    amounts = 0.4 * z + 0.9 * ar1(memory, len(z), seed=1)
    return (z > np.resize(thresholds, len(z))) * np.exp(np.resize(skews, len(z)) * amounts)


def stochastic_volatility(length, width=1, seed=0):
    """Uncorrelated returns whose columns share a slow volatility."""
    shocks = np.random.default_rng(seed).standard_normal((length, width))
    return shocks * np.exp(0.6 * ar1(0.97, length, 1, seed=seed + 1))


def shot_noise(length, seed=0):
    """A river: it jumps on one day in five, and recedes by a tenth on every day."""
    rng = np.random.default_rng(seed)
    storms = rng.exponential(size=length + 100) * (rng.random(length + 100) < 0.2)
    return lfilter([1], [1, -0.9], storms)[100:, None]


def two_factors(length, width, seed=0):
    """Return series whose second factor follows the first, and their correlations at lags 0 and 1.

    Their remainders have autocorrelations from -0.3 to 0.8.
    """
    angles = np.linspace(0, 3, width)
    loadings = np.linspace(0.5, 0.9, width)[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    loadings = loadings @ np.linalg.inv(np.linalg.cholesky(LEADING_PAIR[0]))
    variances = 1 - np.linspace(0.5, 0.9, width) ** 2
    memories = np.resize([-0.3, 0.8, 0.2], width)
    own = np.column_stack([ar1(a, length, seed=[seed, 1, k]) for k, a in enumerate(memories)])
    series = leading_pair(length, seed) @ loadings.T + np.sqrt(variances) * own
    truth = loadings @ LEADING_PAIR @ loadings.T + [
        np.diag(variances),
        np.diag(variances * memories),
    ]
    return series, truth
