import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate, VSTAPWarning, compare
from tests.support.inputs import METHODS, ar1, every_nth_day_of_year, in_months, noise, on_days

SUMMER = [6, 7, 8]
YEAR = pd.date_range("1990", "2009-12-31")
PARTS_OF_YEARS = {
    "summers": in_months(SUMMER),
    "winters": in_months([12, 1, 2]),
    "all but August": in_months([1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12]),
    "two seasons": in_months([3, 4, 9, 10]),
    "Julys": in_months([7]),
    "summer months": in_months(SUMMER, "MS", start="1900"),
    "summer months as periods": in_months(SUMMER, "MS", start="1900").to_period("M"),
    "summer weekdays": in_months(SUMMER, "B"),
    "summer hours": in_months(SUMMER, "6h"),
    "growing season in ten days": on_days([1, 11, 21])[
        on_days([1, 11, 21]).month.isin(range(4, 11))
    ],
    "growing season in 8 days": every_nth_day_of_year(8)[
        every_nth_day_of_year(8).day_of_year.isin(range(90, 300))
    ],
    "closed over Christmas": YEAR[(YEAR.month < 12) | (YEAR.day < 24)],
    "two summers, then two more": in_months(SUMMER, end="1993-12-31"),
}


@pytest.mark.parametrize("name", PARTS_OF_YEARS)
def test_samples_keep_a_yearly_closure_also_past_the_record(name):
    index = PARTS_OF_YEARS[name]
    half = len(index) // 2
    x = noise(index[:half])
    model = VSTAPSurrogate(1, random_state=0).fit(x)
    model = VSTAPSurrogate.from_dataset(model.to_dataset())
    drawn = model.sample(len(index))
    assert drawn.index.equals(index) and drawn.notna().all()
    assert model.sample().index.equals(x.index)
    assert model.sample(20, history=x[-3:]).index.equals(index[half : half + 20])


def test_no_lag_is_counted_or_drawn_across_a_winter():
    index = in_months(SUMMER, start="1900")
    x = pd.Series(ar1(0.9, len(index)), index)
    model = VSTAPSurrogate(1, None, random_state=0).fit(x)
    daily = x.asfreq("D")
    assert model.target_correlations_[1].item() == pytest.approx(daily.autocorr(), abs=1e-4)
    summers = model.sample(92 * 2000).to_numpy().reshape(-1, 92)
    assert abs(np.corrcoef(summers[1:, 0], summers[:-1, -1])[0, 1]) < 4 / np.sqrt(2000)
    assert np.corrcoef(summers[:, 0], summers[:, 1])[0, 1] == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("freq", "season", "count"),
    [("D", "month", 3), ("MS", "month", 3), ("MS", 3, 3), ("D", 92, 92)],
)
def test_seasons_exist_only_where_there_is_data(method, freq, season, count):
    index = in_months(SUMMER, freq, start="1950")
    x = noise(index) + 30.0 * index.month
    model = VSTAPSurrogate(1, method=method, season=season, random_state=0).fit(x)
    drawn = model.sample()
    assert model.var_coefs_.shape[0] == count and drawn.index.equals(index)
    assert np.array_equal(np.rint(drawn / 30), index.month)
    assert compare(x, drawn, 1, season=season).ensemble_error < 0.15


def test_streams_lazy_draws_and_grids_keep_the_closure():
    x = noise(in_months(SUMMER, end="1995").rename("time"))
    model = VSTAPSurrogate(1, random_state=0).fit(x)
    drawn, pieces = model.sample(1000), list(model.stream(1000, 300))
    assert [len(piece) for piece in pieces] == [300, 300, 300, 100]
    assert pd.concat(pieces).equals(drawn) and np.array_equal(model.sample_lazy(1000), drawn)
    assert model.fit(xr.DataArray(x)).sample(1000).to_series().equals(drawn)


@pytest.mark.parametrize("freq", ["h", "D"])
@pytest.mark.parametrize("seed", range(5))
def test_absence_that_does_not_recur_stays_a_gap(freq, seed):
    rng = np.random.default_rng(seed)
    index = pd.date_range("2001", periods=1100, freq=freq)
    absent = (rng.random(1100) < 0.25) | np.repeat(rng.random(44) < 0.15, 25)
    absent[[0, -1]] = False
    assert VSTAPSurrogate(1).fit(noise(index[~absent])).sample().index.equals(index)


def test_a_span_that_is_mostly_absent_is_pointed_out():
    hours = pd.date_range("2001", periods=8760, freq="h")
    typical_year = pd.DatetimeIndex([t.replace(year=1990 + t.month) for t in hours])
    with pytest.warns(VSTAPWarning, match="8,760 rows for the 105,192 steps.*92%"):
        VSTAPSurrogate(1).fit(noise(typical_year))
