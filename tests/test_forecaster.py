import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate
from sktime_vstap.plotting import plot_fan
from tests.support.inputs import ar1, tolerant

pytest.importorskip("sktime")
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from sktime_vstap.sktime import VSTAPForecaster

DAYS = pd.period_range("2020-01-01", periods=1500, freq="D")
Y = pd.Series(ar1(0.8, 1500), DAYS, name="y")


def forecaster(order=1, count=4000, **options):
    return VSTAPForecaster(VSTAPSurrogate(order, **options), count, random_state=0)


@pytest.mark.slow
@tolerant
def test_sktime_s_own_checks():
    pytest.importorskip("skpro")
    results = check_estimator(VSTAPForecaster, raise_exceptions=True, verbose=False)
    assert set(results.values()) == {"PASSED"}


def test_an_ar_1_gets_its_textbook_forecasts():
    ahead, fitted = np.array([1, 2, 6]), forecaster().fit(Y)
    mean, variance = 0.8**ahead * Y.iloc[-1], 1 - 0.64**ahead
    # The mean of this record has a standard error of 0.08, and its variance one of 8%.
    assert fitted.predict(ahead).to_numpy() == pytest.approx(mean, abs=0.2)
    assert fitted.predict_var(ahead).to_numpy().ravel() == pytest.approx(variance, rel=0.2)
    bands = fitted.predict_interval(ahead, coverage=0.9).to_numpy()
    assert np.diff(bands).ravel() == pytest.approx(3.29 * np.sqrt(variance), rel=0.15)
    assert fitted.predict_var(ahead, cov=True).iloc[0, 1] == pytest.approx(0.8 * 0.36, rel=0.2)


def test_all_forecasts_are_statistics_of_the_same_paths():
    X = pd.DataFrame({"a": Y, "b": np.exp(Y.shift(1, fill_value=0))})
    fitted = VSTAPForecaster(VSTAPSurrogate(2, correlation="spearman"), 99).fit(
        X.add(ar1(0, 1500, 2) ** 2)
    )
    by_step = fitted.predict_paths([2, 5]).groupby(level=1)
    assert np.allclose(by_step.mean(), fitted.predict([2, 5]))
    quantiles = fitted.predict_quantiles([2, 5], alpha=[0.1, 0.7])
    assert np.allclose(by_step.quantile(0.7), quantiles.xs(0.7, axis=1, level=1))


def test_the_distribution_is_that_of_the_paths():
    pytest.importorskip("skpro")
    fitted = forecaster(count=50).fit(Y)
    assert np.allclose(fitted.predict_proba([1, 3]).mean()["y"], fitted.predict([1, 3]))


@pytest.mark.parametrize("refits", [False, True])
def test_an_update_moves_the_forecast_and_refits_if_asked(refits):
    fitted = forecaster(count=500).fit(Y[:1000])
    model = fitted.surrogate_
    forecast = fitted.update(
        Y[1000:].mask(DAYS[1000:] == DAYS[-1], 2), update_params=refits
    ).predict(1)
    assert forecast.index[0] == DAYS[-1] + 1 and forecast.item() == pytest.approx(1.6, abs=0.25)
    assert (fitted.surrogate_ is model) != refits


def test_exogenous_values_are_given():
    X = pd.DataFrame({"y": ar1(0, 1500, seed=1)}, DAYS)  # It has the name of the target.
    y = (2 * X["y"] + 0.3 * Y).rename("y")
    forecast = forecaster(count=200).fit(y[:-5], X[:-5]).predict([1, 3, 5], X[-5:])
    assert forecast.to_numpy() == pytest.approx(y[-5::2].to_numpy(), abs=0.8)


def test_the_series_of_a_panel_have_models_and_shocks_of_their_own():
    panel = pd.concat({"a": Y[-300:], "b": 100 + Y[-300:]}, names=["shop", "day"]).to_frame()
    fitted = forecaster(count=400).fit(panel)
    assert fitted.predict(1)["y"].diff().iloc[1] == pytest.approx(100, abs=0.2)
    paths = fitted.predict_paths(1)["y"].unstack("shop")
    assert abs(paths["a"].corr(paths["b"])) < 4 / np.sqrt(400) and list(fitted.surrogate_) == [
        "a",
        "b",
    ]


def test_a_backtest_runs():
    y = pd.Series(100 + (1 + ar1(0, 60)).cumsum())
    scores = evaluate(
        VSTAPForecaster(None, 50, 0), ExpandingWindowSplitter(1, 57), y, error_score="raise"
    )
    assert len(scores) == 3 and scores.iloc[:, 0].max() < 0.03


def test_the_fan_shows_the_quantiles_of_the_paths_after_the_history():
    fitted = forecaster(count=200).fit(Y[:-5])
    paths = fitted.predict_paths(range(1, 6))
    (ax,) = plot_fan(Y[:-5], paths, n_paths=2, observed=Y[-5:])
    history, median, *_, observed = ax.lines
    assert np.array_equal(history.get_ydata(), Y[-25:-5]) and np.array_equal(
        observed.get_ydata(), Y[-5:]
    )
    assert np.allclose(median.get_ydata(), paths.groupby(level=1).median()["y"])
    assert median.get_xdata()[0] == DAYS[-5].to_timestamp()


def test_exogenous_columns_that_do_not_match_are_refused():
    both = pd.DataFrame(ar1(0.5, 60, 2), pd.period_range("2000", periods=60, freq="M"), ["y", "x"])
    forecaster = VSTAPForecaster(VSTAPSurrogate(1), 10).fit(both["y"][:50], both[["x"]][:50])
    with pytest.raises(ValueError, match="X lacks the column 'x'"):
        forecaster.predict([1, 2], both[["x"]][50:].add_prefix("other "))
    with pytest.raises(ValueError, match="X has no row for any step from 2004-03 to 2004-04"):
        forecaster.predict([1, 2], both[["x"]][50:].reset_index(drop=True))


def test_dates_without_a_frequency_take_an_update_of_one_row_and_absent_rows():
    y = pd.Series(
        ar1(0.5, 60), pd.DatetimeIndex(list(pd.date_range("2000", periods=60, freq="QS")))
    )
    updated = VSTAPForecaster(VSTAPSurrogate(1), 10).fit(y[:50]).update(y[50:51])
    holed = VSTAPForecaster(VSTAPSurrogate(1), 10).fit(y[:51].drop(y.index[[7, 49]]))
    for forecaster in updated, holed:
        assert forecaster.predict([1, 3]).index.tolist() == y.index[[51, 53]].tolist()
