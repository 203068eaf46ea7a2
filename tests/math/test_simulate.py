from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import VARProcess, forecast

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._execution.simulator import fixed_simulator
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.outputs.rank import RankOutput
from sktime_vstap._math.simulate import ModelSampler, pooled_correlations, simulate_like
from sktime_vstap.datasets import make_var2_2
from tests.support.builders import fit_of, horizon_of, model_of, record_of
from tests.support.inputs import ar1, leading_pair, tolerant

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


def test_a_simulation_repeats_the_record_s_time_axis_and_its_closures():
    x = np.array([ar1(0.5, 99, 2) + 50 * cell + np.arange(99)[:, None] % 3 * 10 for cell in (0, 1)])
    record = replace(record_of(x, period=3), closed=np.arange(99) == 7)
    model = fit_of(record)
    simulated = simulate_like(model, record, fixed_simulator(slice(0, 2)))
    assert simulated.length == 99 * np.ceil(2**19 / 99) and simulated.closed is None
    assert np.array_equal(simulated.seasons.of_step, np.arange(simulated.length) % 3)
    means = simulated.values.reshape(2, -1, 99, 2).mean(axis=1)
    assert np.isnan(means).all(axis=(0, 2)).tolist() == record.closed.tolist()
    assert means[:, :3] == pytest.approx(x.reshape(2, 33, 3, 2).mean(axis=1), abs=0.06)


def test_pooled_correlations_have_no_lag_from_one_realization_into_the_next():
    x = leading_pair(60)
    x[4::10] = np.nan
    found = pooled_correlations(record_of(x, period=2), 10, 2)[0]
    z = record_of(x, period=2).anomalies()[0].T
    for season, lag in product(range(2), (1, 2)):
        t = np.flatnonzero((np.arange(60) % 2 == season) & (np.arange(60) % 10 >= lag))
        assert found[season, lag] == pytest.approx(
            np.nanmean(z[t, :, None] * z[t - lag, None], axis=0)
        )


def test_a_batch_is_as_small_as_any_stage_needs():
    x = ar1(0, 2**20, 1)
    model = model_of(x[:900], 1, season=3)
    floors = [
        ModelSampler(model, output, horizon_of(len(x), 3), record_of(x, 3)).fewest_realizations
        for output in (QuantileOutput(), RankOutput())
    ]
    assert floors == [16, 4]
