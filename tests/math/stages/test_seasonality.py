import numpy as np
import pandas as pd
import pytest

from sktime_vstap._math.correlation.hermite import STAIRS
from sktime_vstap._math.stages.seasonality import BySeason
from tests.support.builders import record_of
from tests.support.inputs import ar1
from tests.support.marginals import curve, maps_of


def test_departures_are_from_the_mean_of_each_season():
    x = np.exp(ar1(0, 12, 2))
    x[3, 1] = np.nan
    departures = BySeason().departures(record_of(x, period=3), None)
    by_season = pd.DataFrame(x).groupby(np.arange(12) % 3)
    mean, std = departures.moments()
    assert pytest.approx(by_season.transform("mean").to_numpy()) == mean[0].T
    assert pytest.approx(by_season.transform("std", ddof=0).to_numpy()) == std[0].T
    assert pytest.approx(x, nan_ok=True) == (mean + std * departures.series)[0].T


def test_each_season_is_one_time():
    maps = maps_of(*(curve(lambda z, k=k: z + k) for k in range(6)), n_seasons=3)
    levels = BySeason().levels(maps, 0, None)
    assert levels == pytest.approx(np.arange(6).reshape(3, 1, 2, 1) + STAIRS.mean)
