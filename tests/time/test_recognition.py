"""Any two spellings of the same timestamps give the same fit, seasons and continuation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._time.index_types import wall_times
from sktime_vstap._time.recognition import as_timestamps
from sktime_vstap._time.source import Source
from tests.support.inputs import ar1, noise, tolerant

PERIODS = {"15min": "15min", "h": "h", "6h": "6h", "D": "D", "2D": "2D", "MS": "M", "QS": "Q"}
SEASONS = {
    "15min": ["hour", 96, 4],
    "h": ["hour", 24, 5],
    "6h": [4, 28],
    "D": ["dayofweek", 7],
    "2D": [3],
    "MS": ["month", 12],
    "QS": ["quarter", 4],
}


def spellings(index, freq):
    """Return functions that write timestamps like ``index`` in other ways."""
    unit = index.unit
    ways = {
        "without freq": lambda i: pd.DatetimeIndex(list(i)),
        "seconds": lambda i: i.as_unit("s"),
        "ISO text": lambda i: i.astype(str),
        "objects with offsets": lambda i: pd.Index([pd.Timestamp(str(t)) for t in i], dtype=object),
        "datetimes": lambda i: pd.Index(i.to_pydatetime(), dtype=object),
        "categories": pd.CategoricalIndex,
        "text with a month's name": lambda i: i.strftime("%d %b %Y %I:%M %p %z"),
    }
    if index.tz is not None:
        return ways | {"Arrow": lambda i: i.astype(f"timestamp[{unit}, tz={index.tz}][pyarrow]")}
    ways["Arrow"] = lambda i: i.astype(f"timestamp[{unit}][pyarrow]")
    ways["periods"] = lambda i: pd.PeriodIndex(list(i.astype(str)), freq=PERIODS[freq])
    ways["cftime"] = lambda i: xr.CFTimeIndex(
        xr.DataArray(np.zeros(len(i)), {"time": i})
        .convert_calendar("standard", use_cftime=True)
        .time.values
    )
    return ways


def as_text(index):
    """The wall times, which every dated kind has."""
    if isinstance(index, xr.CFTimeIndex):
        return [timestamp.strftime("%Y-%m-%dT%H:%M") for timestamp in index]
    return wall_times(index).astype("M8[m]").astype(str).tolist()


@pytest.mark.slow
@tolerant
@settings(max_examples=80)
@given(st.data())
def test_any_two_spellings_agree(data):
    freq = data.draw(st.sampled_from(list(PERIODS)))
    zone = data.draw(st.sampled_from([None, "Europe/Berlin", "America/New_York", "Asia/Kolkata"]))
    # Each record with summer time crosses a change, without which text cannot show it.
    start = {"America/New_York": "1971-04-23", "Europe/Berlin": "1981-03-27"}.get(zone, "1972")
    if freq in ("MS", "QS"):
        start, zone = "1900", None
    index = pd.date_range(start, periods=400, freq=freq, tz=zone)
    first_absent = data.draw(st.integers(5, 300))
    index = index.delete(range(first_absent, first_absent + data.draw(st.integers(0, 9))))
    season = data.draw(st.sampled_from([None, *SEASONS[freq]]))
    ways = spellings(index, freq)
    spell = ways[data.draw(st.sampled_from(list(ways)))]

    x = noise(index)
    spelt = x.set_axis(spell(index))
    truth, model = (VSTAPSurrogate(1, season=season, random_state=0).fit(y) for y in (x, spelt))
    assert np.array_equal(model.gaussian_correlations_, truth.gaussian_correlations_)
    assert np.array_equal(model.transform(spelt[33:]), truth.transform(x[33:]))
    expected, future = truth.sample(20, history=x), model.sample(20, history=spelt)
    assert np.array_equal(future, expected) and as_text(future.index) == as_text(expected.index)


def read(labels):
    return as_timestamps(pd.Index(labels), Source.index()).index


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a, %d %b %Y",
        "%y/%m/%d",
        "%Y.%m.%d",
    ],
)
def test_days_with_one_regular_reading(spelling):
    index = pd.date_range("1965-01-01", "1972-12-31")
    assert list(read(index.strftime(spelling))) == list(index)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%b-%y", "%m/%Y", "%YM%m"])
def test_months_with_one_regular_reading(spelling):
    index = pd.date_range("1985", periods=240, freq="MS")
    assert list(read(index.strftime(spelling))) == list(index)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2001", periods=30, freq="Q"),
        pd.period_range("2001", periods=30, freq="W-FRI"),
        pd.timedelta_range(0, periods=30, freq="90min"),
        pd.date_range("2001", periods=30, freq="250ms", tz="UTC"),
    ],
)
def test_what_to_csv_writes_is_read_back(index):
    assert list(read(index.astype(str))) == list(read(index.astype(object))) == list(index)


@pytest.mark.parametrize(
    "labels", [["may", "june", "x"], ["a1", "a2"], ["1.5", "2.25"], ["12", "7"]]
)
def test_other_text_only_names_rows(labels):
    assert as_timestamps(pd.Index(labels), Source.index()) is None


def test_a_short_history_is_read_as_the_training_data_was():
    x = noise(pd.date_range("2020-01-01", "2020-05-03").strftime("%d/%m/%Y"))
    model = VSTAPSurrogate.from_dataset(VSTAPSurrogate(1).fit(x).to_dataset())
    assert model.sample(1, history=x[-1:]).index[0] == pd.Timestamp("2020-05-04")


def test_offsets_that_fit_no_zone_are_read_in_utc_with_a_warning():
    index = pd.date_range("2021-06-01", periods=48, freq="h", tz="UTC")
    text = [
        str(t.tz_convert("Asia/Tokyo" if k < 20 else "Asia/Dubai")) for k, t in enumerate(index)
    ]
    with pytest.warns(VSTAPWarning, match="2 offsets from UTC that fit no time zone"):
        assert (read(text) == index).all()


@pytest.mark.parametrize(
    ("freq", "packing"),
    [("D", "%Y%j"), ("D", "%y%m%d"), ("MS", "%Y%m"), ("W-MON", "%G%V"), ("h", "%Y%m%d%H"),
     ("30min", "%Y%m%d%H%M"), ("MS", "%Y.%m")],
)  # fmt: skip
def test_packed_dates_name_a_conversion_that_works(freq, packing):
    index = pd.date_range("1989-12-01", periods=400, freq=freq)
    X = noise(pd.Index(pd.to_numeric(index.strftime(packing)), name="date"))
    with pytest.raises(ValueError, match="packed as numbers") as caught:
        VSTAPSurrogate().fit(X)
    exec(str(caught.value).split("Convert them with ")[1][:-1], {"X": X, "pd": pd})
    assert (X.index == index).all()


@pytest.mark.parametrize("first", [1, 1700, 200_001, 20_000_101])
def test_counts_are_not_packed_dates(first):
    index = pd.Index(np.delete(first + np.arange(500), range(100, 200)), name="step")
    assert len(VSTAPSurrogate().fit(noise(index)).sample()) == 500


@pytest.mark.parametrize("dtype", ["duration[us][pyarrow]", object, "str"])
def test_shuffled_durations_are_sorted(dtype):
    x = pd.Series(ar1(0.7, 500), pd.timedelta_range("0s", periods=500, freq="s"))
    shuffled = x.set_axis(x.index.astype(dtype)).sample(frac=1, random_state=0)
    fits = [VSTAPSurrogate(1).fit(y).target_correlations_ for y in (x, shuffled)]
    assert np.array_equal(*fits)
