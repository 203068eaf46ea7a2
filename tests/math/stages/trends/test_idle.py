import numpy as np
import pandas as pd
import pytest

from sktime_vstap import Intermittent, VSTAPImputer, VSTAPSurrogate
from sktime_vstap._math.stages.trends.idle import count_idle
from tests.support.builders import record_of
from tests.support.inputs import ar1, tolerant

STEPS = np.arange(600)
ACTIVE = np.exp(3 + 0.3 * ar1(0.5, 600))


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (ACTIVE, (0, 0)),
        (ACTIVE * (STEPS >= 50), (50, 0)),
        (ACTIVE * (STEPS >= 50) * (STEPS < 500), (50, 100)),
        (ACTIVE * (STEPS >= 50) * (STEPS % 100 < 96), (50, 0)),
        (ACTIVE * (STEPS >= 50) * (STEPS % 100 < 95), (0, 0)),
        (ACTIVE * (STEPS == 300), (0, 0)),
        (np.where(STEPS < 50, 7, ACTIVE), (0, 0)),
        (np.where(STEPS < 500, 7, 9), (0, 100)),
        (0.98**STEPS * (STEPS >= 50) * (STEPS < 500), (0, 0)),
        (np.zeros(600), (0, 0)),
    ],
)
def test_a_run_at_an_end_is_idle_if_no_other_comes_near_it(x, expected):
    assert count_idle(x, record_of(x)) == expected


def shop():
    X = {
        "launched": (ACTIVE * (STEPS >= 200)).round().astype(int),
        "closed": ACTIVE[::-1] * (STEPS < 450),
        "flag": (STEPS >= 100).astype(int),
    }
    return pd.DataFrame(X, pd.date_range("2020", periods=600))


@tolerant
@pytest.mark.parametrize(
    "params",
    [
        {"trend": "shift"},
        {"trend": "shift", "n_factors": 1},
        {"trend": "shift", "kinds": {"closed": Intermittent()}, "cycles": "week"},
        {"trend": "shift", "innovations": "empirical"},
        {"trend": {"launched": "stochastic", "closed": "linear", "flag": "shift"}},
    ],
    ids=" ".join,
)
def test_samples_are_idle_when_the_record_is_and_have_its_values_otherwise(params):
    X = shop()
    model = VSTAPSurrogate(1, random_state=0, **params).fit(X)
    drawn = model.sample()
    assert (drawn == 0).equals(X == 0) and drawn.dtypes.equals(X.dtypes)
    # The standard error of these means is 3%.
    np.testing.assert_allclose(drawn.mean(), X.mean(), rtol=0.1)
    future = model.sample(30, 20, history=X)
    assert future["launched"].min() > 0 and not future["closed"].any() and future["flag"].all()
    assert VSTAPSurrogate.from_dataset(model.to_dataset()).sample().equals(drawn)


def test_a_launch_gets_no_second_shift():
    X = shop()[["launched"]]
    means = VSTAPSurrogate(0, trend="shift", random_state=0).fit(X).sample(None, 400)["launched"]
    by_day = means.groupby(level=-1).mean()[200:]
    assert by_day.std() == pytest.approx(X["launched"][200:].std() / 20, rel=0.15)


def test_totals_and_gaps_keep_to_the_idle_steps():
    X = shop()[["launched", "closed"]].astype(float)
    totals = X.resample("MS").sum()[:-1]
    drawn = VSTAPSurrogate(1, trend="shift", random_state=0).fit(X).sample(totals=totals)
    np.testing.assert_allclose(drawn.resample("MS").sum(), totals)
    gappy = X.mask((STEPS % 9 == 4)[:, None].repeat(2, axis=1))
    assert (VSTAPImputer().fit_transform(gappy) == 0).equals(X == 0)
