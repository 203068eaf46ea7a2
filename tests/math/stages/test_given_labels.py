from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import AutoVSTAP, VSTAPImputer, VSTAPSurrogate
from sktime_vstap._math.stages.given_labels import Follower, _with_likeliest, follows_label
from tests.support.entities import chain, change_rate
from tests.support.inputs import ar1, tolerant

STATE = chain(4000, [0.25] * 4, 0.9)
NOISE = ar1(0.3, 4000)
MACHINE = pd.DataFrame(
    {
        "state": pd.Categorical(np.array(["off", "idle", "run", "heat"])[STATE]),
        "power": np.rint(np.array([0, 20, 100, 60])[STATE] * (1 + 0.1 * NOISE)).astype(int),
    }
)


def test_a_column_follows_a_label_only_if_it_jumps_with_it_and_far():
    codes, smooth = STATE.astype(float), ar1(0.98, 4000)
    assert follows_label(3 * STATE + NOISE, codes) > 0.8
    assert not follows_label(0.4 * STATE + NOISE, codes)
    assert not follows_label(smooth, 1.0 * (smooth > 0))
    assert not follows_label(3 * STATE[:30] + NOISE[:30], np.arange(30.0) % 3)


@tolerant
def test_each_label_has_its_own_distribution_and_lasts_as_long():
    model = AutoVSTAP(0).fit(MACHINE)
    drawn = VSTAPSurrogate.from_dataset(model.to_dataset()).sample(40_000)
    assert drawn.dtypes.equals(MACHINE.dtypes) and drawn.equals(model.sample(40_000))
    for state, real in MACHINE.groupby("state", observed=True)["power"]:
        assert stats.ks_2samp(real, drawn["power"][drawn["state"] == state]).statistic < 0.03
    assert not drawn["power"][drawn["state"] == "off"].any()
    assert change_rate(drawn["state"]) == pytest.approx(change_rate(STATE), rel=0.15)
    assert drawn["power"].autocorr() == pytest.approx(MACHINE["power"].autocorr(), abs=0.02)


@tolerant
def test_either_column_can_be_given():
    model, part = VSTAPSurrogate(3, random_state=0).fit(MACHINE), MACHINE[:500]
    assert (model.sample(given=part[["power"]])["state"] == part["state"]).mean() > 0.99
    assert model.sample(given=part[["state"]])["power"].corr(part["power"]) > 0.95


@tolerant
def test_the_imputer_fills_a_label_from_its_column_and_its_neighbours():
    hidden = np.random.default_rng(0).random((600, 2)) < 0.2
    filled = VSTAPImputer().fit_transform(MACHINE[:600].mask(hidden))
    assert filled["state"].dtype == MACHINE["state"].dtype
    assert (filled["state"] == MACHINE["state"][:600])[hidden[:, 0]].mean() > 0.95


def test_the_likeliest_labels_are_those_of_a_sum_over_all_paths():
    values = np.column_stack([STATE % 2, 1.5 * (STATE % 2) + NOISE])
    follower = Follower.of(values, 1, SimpleNamespace(column=0, codes=(0.0, 1.0)))
    chances = follower.moves / follower.moves.sum(axis=1, keepdims=True)
    paths = np.array(list(product([0, 1], repeat=10)))
    prior = follower.moves.sum(axis=1)[paths[:, 0]] * chances[paths[:, :-1], paths[:, 1:]].prod(1)
    for part in np.split(values[:300] + np.array([np.nan, 0]), 30):
        weights = prior * follower.likelihoods(part[:, 1])[range(10), paths].prod(axis=1)
        assert (_with_likeliest(part, [follower]) == (weights @ paths > weights.sum() / 2)).all()
