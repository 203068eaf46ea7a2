import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.marginals.trend_curves import Line
from sktime_vstap._math.stages.base import Intervals
from sktime_vstap._math.stages.trends.counts import CountTrend
from tests.support.builders import fitting_of, record_of, settings_of
from tests.support.inputs import ar1

N = 6000
TIME = np.arange(N) / N
SHARES = stats.norm.cdf(ar1(0.7, N))
GROWING = stats.poisson.ppf(SHARES, np.exp(2.4 * TIME - 1.2)).astype(int)


def ensemble(x, length=None, trend="linear", **params):
    model = VSTAPSurrogate(1, trend=trend, **params).fit(pd.DataFrame(x))
    return model.sample(length, 40, random_state=0).to_numpy().reshape(40, length or N, -1)


def by_quarter(x):
    return x.reshape(-1, 4, N // 4).mean(axis=(0, 2))


def test_counts_with_other_curves_or_none_keep_their_correlations():
    z = 0.8 * ar1(0.5, N, 1) + 0.6 * ar1(0.5, N, 3, seed=1)
    time = np.linspace(0, 1, N)
    means = np.column_stack([0.5 + 3 * time, 0.5 + 3 * np.sin(np.pi * time), np.full(N, 2)])
    X = stats.poisson.ppf(stats.norm.cdf(z), means)
    drawn = ensemble(X, trend={0: "linear", 1: "smooth"}, marginals={2: stats.geom(0.3, -1)})
    for column in 0, 1:
        assert by_quarter(drawn[..., column]) == pytest.approx(by_quarter(X[:, column]), rel=0.1)
    assert np.ptp(by_quarter(drawn[..., 2])) < 0.15
    assert np.corrcoef(drawn.reshape(-1, 3).T) == pytest.approx(np.corrcoef(X.T), abs=0.04)


@pytest.mark.parametrize(
    ("truth", "params"),
    [
        (stats.poisson(np.exp(2.4 * TIME - 1.2)), {}),
        (stats.poisson(np.exp(2.4 * TIME - 1.2)), {"trend": "smooth"}),
        (stats.poisson(4 - 3.5 * TIME), {"marginals": stats.poisson}),
        (stats.poisson(0.5 + 2 * TIME, loc=1), {"bounds": (1, None)}),
        (stats.nbinom(1, 1 / (1.5 + 3 * TIME)), {"marginals": stats.nbinom}),
        (stats.binom(5, 0.1 + 0.6 * TIME), {"marginals": stats.binom}),
        (stats.binom(1, 0.1 + 0.6 * TIME), {}),
        (stats.poisson((0.5 + 2 * TIME) * np.exp(np.sin(np.arange(N) / 4))), {"cycles": 8 * np.pi}),
    ],
)
def test_the_mean_and_the_share_of_the_lowest_count_follow_the_trend(truth, params):
    x = truth.ppf(SHARES).astype(int)
    drawn = ensemble(x, **params)[..., 0]
    assert (
        drawn.dtype.kind == "i"
        and drawn.min() == x.min()
        and drawn.max() <= truth.support()[1].max()
    )
    # A quarter has about 300 independent values, so a share has a standard error of 0.03.
    assert by_quarter(drawn == x.min()) == pytest.approx(by_quarter(x == x.min()), abs=0.06)
    errors = by_quarter(drawn) - by_quarter(x)
    assert np.abs(errors / by_quarter(truth.std())).max() < 2 / np.sqrt(300)


@pytest.mark.parametrize("level", [0.15, 1.5])
def test_the_scores_get_the_correlations_of_the_gaussian_series_behind_the_counts(level):
    z = ar1(0.7, 10 * N, 2) @ [[1, 0.6], [0, 0.8]]
    means = level * np.linspace(0.5, 1.5, len(z))
    X = np.column_stack([stats.poisson.ppf(stats.norm.cdf(z[:, 0]), means), z[:, 1]])
    found = VSTAPSurrogate(1, trend="linear").fit(X).gaussian_correlations_
    expected = np.array([[1, 0.6], [0.6, 1]]) * np.array([1, 0.7])[:, None, None]
    assert found == pytest.approx(expected, abs=0.02)


def test_a_line_goes_on_and_a_family_keeps_its_variance():
    x = stats.poisson.ppf(SHARES, 3 + 3 * TIME)
    late = ensemble(x, 5 * N, marginals=stats.poisson)[:, -500:]
    # The slope has a standard error of 0.2.
    assert late.mean() == pytest.approx(18, abs=2)
    assert late.var() / late.mean() == pytest.approx(1, abs=0.06)


def test_scores_are_normal_lie_between_their_thresholds_and_give_the_counts_back():
    record = record_of(np.where(np.arange(N) % 50, GROWING, np.nan))
    (stage,) = CountTrend.fit(fitting_of(record, settings_of(1, trends={Line: [0]})))
    scores = stage.remove(record).values
    seen = ~np.isnan(record.values)
    low, high = stage.inverse(Intervals.of_points("given", record), Warnings()).bounds
    assert (
        np.array_equal(np.isnan(scores), ~seen) and ((low < scores) & (scores < high))[seen].all()
    )
    assert stats.kstest(scores[seen], "norm").statistic < 0.04
    restored = stage.restore(np.nan_to_num(scores)[None], lambda: np.arange(N))[0]
    assert np.array_equal(restored[seen], record.values[seen])


def test_each_cell_is_taken_for_counts_or_not_by_itself():
    X = xr.DataArray([GROWING, 100 + 10 * GROWING, GROWING + 0.5], dims=("site", "time"))
    model = VSTAPSurrogate(1, trend="linear", independent_dims="site").fit(X)
    (stage,) = model._model.overall.stages.all_of(CountTrend)
    assert stage.is_count.ravel().tolist() == [True, False, False]


def test_values_that_pile_up_at_both_ends_are_no_trials():
    oktas = np.round(3 + 3 * TIME + 4 * ar1(0.7, N)).clip(0, 8)
    drawn = ensemble(oktas, bounds=(0, 8))
    for end in 0, 8:
        assert np.mean(drawn == end) == pytest.approx(np.mean(oktas == end), abs=0.01)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"marginals": stats.geom}, "geom for column 0, which cannot be combined with trend"),
        ({"marginals": stats.poisson, "kinds": Intermittent()}, "both trend and Intermittent"),
    ],
)
def test_families_that_cannot_follow_a_trend_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        ensemble(GROWING, **params)


def test_a_family_has_to_suit_the_counts():
    with pytest.raises(ValueError, match="needs whole numbers"):
        ensemble(GROWING + 0.5, marginals=stats.poisson)
    with pytest.warns(VSTAPWarning, match="poisson fits column 0 poorly.* is 2.9 times"):
        ensemble(3 * GROWING, marginals=stats.poisson)


def test_intermittent_counts_are_told_to_leave_kinds():
    with pytest.warns(VSTAPWarning, match="leave counts out of kinds"):
        ensemble(GROWING, kinds=Intermittent())
