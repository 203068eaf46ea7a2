"""Sunshine at night, when the sensor has a little noise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.stages.cycles import Cycles
from tests.support.inputs import ar1, tolerant

INDEX = pd.date_range("2020", periods=24 * 120, freq="h")
SUN = 900 * np.cos(2 * np.pi * (INDEX.hour.to_numpy() - 12) / 24).clip(0).round(9)
CLEAR = stats.norm.cdf(0.5 + ar1(0.9, len(INDEX)))
NOISE = ar1(0, len(INDEX), seed=1)


def off_scores(model):
    return model._model.overall.stages.all_of(Cycles)[0].off_scores


@tolerant
@pytest.mark.parametrize("innovations", ["gaussian", "empirical"])
@pytest.mark.parametrize("noise", [NOISE, np.abs(NOISE), NOISE - 3])
def test_nights_stay_dark_and_keep_their_noise(noise, innovations):
    x = pd.Series(SUN * CLEAR + noise, INDEX)
    model = VSTAPSurrogate(2, cycles="day", innovations=innovations, random_state=0).fit(x)
    drawn = VSTAPSurrogate.from_dataset(model.to_dataset()).sample(None, 10)
    assert np.mean(drawn[np.tile(SUN == 0, 10)] > 10) < 0.02
    assert stats.ks_2samp(drawn, x).statistic < 0.02


def test_the_noise_of_a_night_says_nothing_of_the_morning():
    x = pd.Series(SUN * CLEAR + NOISE, INDEX)
    model = VSTAPSurrogate(2, cycles="day", random_state=0).fit(x)
    mornings = [model.sample(8, 5, history=pd.Series(level, INDEX[:3])) for level in (-2.0, 1.0)]
    assert mornings[0].equals(mornings[1])


def test_exact_zeros_and_a_daily_low_are_left_alone():
    X = pd.DataFrame({"sun": SUN * CLEAR, "load": SUN + 100 * CLEAR}, INDEX)
    assert np.isneginf(off_scores(VSTAPSurrogate(1, cycles="day").fit(X))).all()


@tolerant
@pytest.mark.parametrize("innovations", ["gaussian", "empirical"])
def test_hours_that_are_always_zero_stay_zero(innovations):
    model = VSTAPSurrogate(2, cycles="day", innovations=innovations, random_state=0)
    stored = model.fit(pd.Series(SUN * CLEAR, INDEX)).to_dataset()
    drawn = VSTAPSurrogate.from_dataset(stored).sample(None, 10)
    is_night = np.tile(SUN == 0, 10)
    assert not drawn[is_night].any() and np.mean(drawn[~is_night] > 0) > 0.95


@tolerant
def test_an_hour_that_was_dry_by_chance_can_be_wet():
    rain = pd.Series(ar1(0.8, 240).clip(1.2) - 1.2, INDEX[:240])
    assert (rain.groupby(rain.index.hour).max() == 0).any()
    (cycles,) = VSTAPSurrogate(1, cycles="day").fit(rain)._model.overall.stages.all_of(Cycles)
    assert not cycles.is_dark.any()
