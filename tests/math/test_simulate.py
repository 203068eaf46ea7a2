import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import VARProcess, forecast

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap.datasets import make_var2_2
from tests.support.inputs import ar1, tolerant

M = 20_000


def test_continuations_agree_with_statsmodels():
    x = stats.zscore(make_var2_2(3000, random_state=0))
    model = VSTAPSurrogate(2, None, marginals=stats.norm()).fit(x)
    futures = model.sample(6, M, random_state=0, history=x[:100])
    process = VARProcess(model.var_coefs_, None, model.innovation_covariance_)
    variance = process.mse(6).diagonal(axis1=1, axis2=2)
    assert (
        np.abs(futures.mean(axis=0) - forecast(x[98:100], model.var_coefs_, None, 6))
        < 4 * np.sqrt(variance / M)
    ).all()
    assert futures.var(axis=0) == pytest.approx(variance, rel=4 * np.sqrt(2 / M))


def test_a_gap_in_the_history_is_bridged():
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.8])
    future = model.sample(1, M, random_state=0, history=[[2.0], [np.nan]])
    assert future.mean() == pytest.approx(2 * 0.8**2, abs=4 / np.sqrt(M))
    assert future.var() == pytest.approx(1 - 0.8**4, rel=4 * np.sqrt(2 / M))


@pytest.mark.parametrize("past", [[0], [1, 0], [0, 0, 0, 0], [0, 1, 1]])
def test_ties_give_the_frequencies_of_a_long_run(past):
    model = VSTAPSurrogate.from_spec(stats.bernoulli(0.3), [1, 0.6])
    runs = np.lib.stride_tricks.sliding_window_view(
        model.sample(10**6, random_state=0)[:, 0], len(past) + 1
    )
    after = runs[(runs[:, :-1] == past).all(axis=1), -1]
    future = model.sample(1, M, random_state=1, history=np.c_[past])
    assert future.mean() == pytest.approx(
        after.mean(), abs=4 * np.hypot(stats.sem(after), stats.sem(future.ravel()))
    )


@tolerant
def test_futures_follow_the_history_in_time_and_season(weather):
    model = VSTAPSurrogate(2, season="month", random_state=0).fit(weather)
    history = weather[:"2014-07-30"]
    futures = model.sample(5, 300, history=history)
    assert futures.loc[0].index.equals(pd.date_range("2014-07-31", periods=5))
    assert futures.loc[0].equals(model.sample(5, history=history.tail(30)))
    first = futures.xs("2014-07-31", level="date")["temp_max"]
    july = weather.loc[weather.index.month == 7, "temp_max"]
    assert july.mean() < first.mean() < history["temp_max"].iloc[-1] and first.std() < july.std()


def test_an_unlabelled_history_ends_with_the_record():
    x = ar1(0.5, 401, 1) + 100 * (np.arange(401) % 4)[:, None]
    future = VSTAPSurrogate(1, season=4).fit(x).sample(3, history=x[-2:])
    assert np.rint(future.ravel() / 100).tolist() == [1, 2, 3]


def test_histories_that_do_not_suit(weather):
    model = VSTAPSurrogate().fit(weather)
    with pytest.raises(ValueError, match="history has 2 time steps"):
        model.sample(3, history=weather[-2:])
    with pytest.raises(ValueError, match="history has 1 features"):
        model.sample(3, history=weather[["wind"]])
    with pytest.warns(VSTAPWarning, match="history has 99 in column 'wind'"):
        assert model.sample(3, history=weather.assign(wind=99.0)).notna().all(axis=None)
    with pytest.raises(ValueError, match="cannot continue"):
        model.set_params(method="rank").sample(history=weather)
