import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import ar1, tolerant

pytest.importorskip("sktime")
from sktime.forecasting.compose import BaggingForecaster
from sktime.forecasting.naive import NaiveForecaster
from sktime.utils.estimator_checks import check_estimator

from sktime_vstap.sktime import VSTAPBootstrapTransformer


@pytest.mark.slow
@tolerant
def test_sktimes_own_checks():
    results = check_estimator(VSTAPBootstrapTransformer, raise_exceptions=True, verbose=False)
    assert set(results.values()) == {"PASSED"}


def test_bagging_a_seasonal_mean():
    index = pd.period_range("1990-01", periods=360, freq="M")
    y = pd.Series(10.0 * index.month + ar1(0.3, 360), index, name="flow")
    bootstrap = VSTAPBootstrapTransformer(30, VSTAPSurrogate(1, season="month"), random_state=0)
    bagged = BaggingForecaster(bootstrap, NaiveForecaster("mean", sp=12)).fit(
        y, fh=np.arange(1, 13)
    )
    means = y.groupby(index.month).mean().to_numpy()
    assert bagged.predict().to_numpy() == pytest.approx(means, abs=4 / np.sqrt(30 * 30))
    spread = bagged.forecaster_.predict().groupby(level=-1).std().to_numpy()
    assert spread.mean() == pytest.approx(1 / np.sqrt(30), rel=0.3)


def test_the_series_of_a_panel_get_streams_of_their_own():
    one = pd.DataFrame({"y": ar1(0.5, 300)})
    panel = pd.concat({"a": one, "b": one}, names=["site", "t"])
    drawn = VSTAPBootstrapTransformer(1, return_actual=False, random_state=0).fit_transform(panel)
    assert drawn.index.nlevels == 3 and drawn.index.names[0] == "site"
    assert abs(np.corrcoef(drawn["y"]["a"], drawn["y"]["b"])[0, 1]) < 0.25
