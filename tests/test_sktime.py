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
