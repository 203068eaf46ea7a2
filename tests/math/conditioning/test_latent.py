import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Angle, VSTAPSurrogate
from sktime_vstap.exceptions import silenced
from tests.support.inputs import ar1, framed, tolerant


def share_within_90_percent(drawn, truth):
    """Of 39 draws, the second and the last but one hold a fortieth with a chance of 90%."""
    rank = np.sum(drawn < truth, axis=0)
    return np.mean((rank >= 2) & (rank <= 37))


def test_intervals_between_known_directions_cover():
    u, v = np.split(ar1(0.95, 3000, 2), 2, axis=1)
    model = VSTAPSurrogate(1, kinds=Angle(), random_state=0).fit(np.degrees(np.arctan2(u, v)) % 360)
    truth = model.sample(6000).ravel()
    drawn = model.sample(
        given=np.where(np.arange(6000) % 2, np.nan, truth)[:, None], n_realizations=39
    )

    def turns(x):
        return (x[..., 1::2] - truth[::2] + 180) % 360

    # The standard error is 0.0055. Vectors of one length cover 0.83.
    found = share_within_90_percent(turns(drawn.reshape(39, -1)), turns(truth))
    assert found == pytest.approx(0.9, abs=0.025)


@tolerant
@pytest.mark.parametrize("correlation", ["pearson", "spearman", "normal_scores"])
def test_correlations_that_disagree_do_not_make_intervals_overconfident(correlation, rng):
    """Six close relatives, each with gaps of its own, whose correlations need a repair."""
    z = ar1(0.9, 1500, 1) + 0.05 * ar1(0.3, 1500, 6, seed=1)
    truth = np.exp(0.6 * z)
    hidden = (rng.random((300, 6)) < 0.3).repeat(5, axis=0)
    holed = np.where(hidden, np.nan, truth)
    # Marginals from each column's own steps would add an error as large as the relations leave.
    model = VSTAPSurrogate(2, marginals=stats.lognorm(0.6), correlation=correlation, random_state=0)
    model.fit(holed)
    assert model._model.overall.process.repair
    free = model.sample()

    drawn = model.sample(given=holed, n_realizations=39)
    # The 540 runs give the share to within 0.01.
    assert share_within_90_percent(drawn[:, hidden], truth[hidden]) == pytest.approx(0.9, abs=0.03)
    assert np.array_equal(model.sample(), free)


@tolerant
def test_intervals_cover_where_floods_make_the_correlations_too_tight():
    """Two gauges agree in floods, which decide Pearson's correlation, and less at low flow."""
    z = ar1(0.5, 3000, 1)
    X = np.exp(z + 0.4 * stats.norm.sf(z) * ar1(0, 3000, 2, seed=1))
    model = VSTAPSurrogate(0, random_state=0).fit(X)
    assert not model.repair_
    drawn = model.sample(given=X * [1, np.nan], n_realizations=39)
    # The standard error is 0.006. The errors are not normal, which costs about as much again.
    assert share_within_90_percent(drawn[..., 1], X[:, 1]) == pytest.approx(0.9, abs=0.03)


@pytest.fixture(scope="module")
def overfitted():
    """Correlations at 100 lags from 800 steps leave bands of the spectrum empty."""
    X = np.exp(0.5 * (ar1(0.8, 1400, 1) + 0.5 * ar1(0.3, 1400, 3, seed=1)))
    with silenced():
        return X, VSTAPSurrogate(2, memory=100, random_state=0).fit(X[:800])


@tolerant
def test_intervals_from_given_values_cover_under_a_long_memory(overfitted, rng):
    X, model = overfitted
    hidden = rng.random(X[800:].shape) < 0.3
    drawn = model.sample(given=np.where(hidden, np.nan, X[800:]), n_realizations=39)
    found = share_within_90_percent(drawn[:, hidden], X[800:][hidden])
    assert found == pytest.approx(0.9, abs=0.05)  # The 540 values give it to 0.013.


@tolerant
def test_intervals_from_a_history_cover_under_a_long_memory(overfitted):
    X, model = overfitted
    days = np.arange(800, 1400, 6)
    drawn = np.hstack([model.sample(1, 39, int(day), history=X[:day]) for day in days])
    assert share_within_90_percent(drawn, X[days]) == pytest.approx(0.9, abs=0.09)


@tolerant
def test_totals_far_ahead_leave_tomorrow_of_a_repaired_model_where_the_history_puts_it():
    """Gauges of one river are so alike that their solved correlations need a repair."""
    flows = np.exp(1.2 * ar1(0.97, 3000, 1) * [1, 0.6, 1.2] + 0.03 * ar1(0.5, 3000, 3, seed=1))
    X = framed(flows, pd.date_range("2001", periods=3000))
    model = VSTAPSurrogate(3, random_state=0).fit(X)
    totals = X[2500:2640].resample("7D").sum()
    totals.iloc[:-1] = np.nan
    alone, beside = (
        np.log(model.sample(140, 200, history=X[:2500], **more)[::140].to_numpy())
        for more in ({}, {"totals": totals})
    )
    # Tomorrow's logarithm has a standard deviation of 0.36 at most.
    assert model.repair_
    assert beside.mean(axis=0) == pytest.approx(alone.mean(axis=0), abs=4 * 0.36 * np.sqrt(2 / 200))
    assert alone.mean(axis=0) == pytest.approx(np.log(flows[2499]), abs=0.25)


@tolerant
@pytest.mark.parametrize("share_missing", [0, 0.4])
def test_the_refit_finds_a_long_memory_through_ties_and_gaps(share_missing):
    """The slow part has half the variance, so the correlation at lag 20 is 0.5 x 0.98^20."""
    z = (ar1(0.98, 30_000, 1) + ar1(0.3, 30_000, 1, seed=1)) / np.sqrt(2)
    x = np.where(np.arange(30_000)[:, None] % 200 < 200 * share_missing, np.nan, z.round())
    model = VSTAPSurrogate(1, memory=100, innovations="empirical").fit(x)
    # Its standard error is about 0.02. A VAR of the first six lags has 0.15.
    assert model.gaussian_correlations_[20].item() == pytest.approx(0.334, abs=0.07)
