import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import AXES, TRADING, VALUES, N, framed


def without_freq(index):
    return index[np.r_[1, 0, 2 : len(index)]].sort_values()


@pytest.mark.parametrize("name", AXES)
def test_the_axis_extends(name):
    index = AXES[name]
    model = VSTAPSurrogate().fit(framed(VALUES, without_freq(index[:N])))
    assert model.sample(7).index.equals(index[:7])
    longer = model.sample(3 * N).index
    assert longer.equals(index) and longer.name == index.name
    assert model.sample(5, history=framed(VALUES, index[:N]).tail(5)).index.equals(index[N : N + 5])


@pytest.mark.parametrize("name", AXES)
def test_absent_rows_are_gaps(name):
    index = AXES[name]
    holed = framed(VALUES, index[:N])
    holed.iloc[np.r_[20:45, 100:110]] = np.nan
    absent, blank = VSTAPSurrogate().fit(holed.dropna()), VSTAPSurrogate().fit(holed)
    assert np.array_equal(absent.target_correlations_, blank.target_correlations_)
    assert absent.sample(3 * N).index.equals(index)
    assert absent.transform(holed.dropna()).index.equals(holed.dropna().index)


@pytest.mark.parametrize(
    "freq", [TRADING, "SMS", "bh", pd.offsets.CustomBusinessDay(weekmask="1111001")]
)
def test_other_frequencies_extend(freq):
    index = pd.date_range("2015-01-05", periods=2 * N, freq=freq)
    assert VSTAPSurrogate().fit(framed(VALUES, index[:N])).sample(2 * N).index.equals(index)


def test_days_whose_midnight_does_not_exist():
    days = pd.date_range("2012-06-01", periods=2 * N).tz_localize(
        "America/Sao_Paulo", nonexistent="shift_forward"
    )
    assert (
        VSTAPSurrogate().fit(framed(VALUES, days[:N])).sample(N + 30).index.equals(days[: N + 30])
    )


def test_trading_days_are_regular():
    days = without_freq(pd.date_range("2015-01-05", periods=2 * N, freq=TRADING))
    model = VSTAPSurrogate().fit(framed(VALUES, days[:N]))
    assert np.array_equal(
        model.target_correlations_, VSTAPSurrogate().fit(VALUES).target_correlations_
    )
    longer = model.sample(N + 20).index
    assert longer[:N].equals(days[:N]) and longer.day_of_week.max() == 4 and longer.is_unique
    assert model.score(framed(VALUES, days[N:])) == model.score(VALUES)


@pytest.mark.parametrize("container", [lambda x: x, xr.DataArray])
def test_a_thousand_years_of_days(container):
    x = framed(VALUES, pd.date_range("2000-01-01", periods=N, unit="ns", name="time"))
    drawn = VSTAPSurrogate().fit(container(x)).sample(365_243)
    index = drawn.index if isinstance(drawn, pd.DataFrame) else drawn.indexes["time"]
    assert str(index[-1].date()) == "2999-12-31"


def test_data_at_another_pace_is_refused():
    model = VSTAPSurrogate().fit(framed(VALUES, AXES["D"][:N]))
    for other in "h", "MS":
        with pytest.raises(ValueError, match="time step of the training data"):
            model.score(framed(VALUES, AXES[other][:N]))
