import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import stats

from sktime_vstap import (
    BaggedSurrogate,
    FourierSurrogate,
    SmoothSurrogate,
    VSTAPSurrogate,
    VSTAPWarning,
    surrogate_test,
)
from tests.support.inputs import ar1, oscillation


def quick(x, statistic="time_reversal", **options):
    return surrogate_test(x, statistic, n_surrogates=19, random_state=0, **options)


def test_the_default_suits_the_record():
    assert isinstance(quick(oscillation(512)).surrogate, SmoothSurrogate)
    rain = np.maximum(ar1(0.5, 512), 0)
    assert quick(rain).surrogate.method == "matched"
    beyond_smooth_maps = np.sinh(1.5 * ar1(0.9, 2000))
    assert quick(beyond_smooth_maps).surrogate.method == "matched"
    memory_at_lag_12 = ar1(0.8, 60, 12).ravel() ** 3
    assert quick(memory_at_lag_12).surrogate.order_ >= 12


@pytest.mark.parametrize("seen", [lambda z: z, lambda z: np.exp(z / 2)])
def test_linear_oscillations_are_rarely_rejected(seen):
    runs = 30
    pvalues = [
        quick(seen(oscillation(400, seed)), "mutual_information", alternative="greater").pvalue
        for seed in range(runs)
    ]
    # Under the null they are uniform on 1/20, 2/20, ..., 1.
    assert np.mean(pvalues) == pytest.approx(0.525, abs=3 * np.sqrt(1 / 12 / runs))
    assert np.sum(np.equal(pvalues, 0.05)) <= stats.binom.ppf(0.999, runs, 0.05)


def test_the_laser_is_rejected_by_its_information_too(record):
    assert quick(record("santafe_laser"), "mutual_information").pvalue == 0.1


def test_a_surrogate_that_lacks_the_linear_structure_is_used_but_warned_of():
    with pytest.warns(VSTAPWarning, match=r"lack the record's linear structure.*\d\.\d times"):
        result = quick(oscillation(512), surrogate=VSTAPSurrogate(1, method="rank"))
    assert (result.surrogate.order_, result.surrogate.method) == (1, "rank")


def lag_zero_and_own_lag_one(x):
    a, b = np.asarray(x).T
    return [np.corrcoef(a, b)[0, 1], np.corrcoef(a[1:], a[:-1])[0, 1], np.median(b)]


@pytest.mark.parametrize("surrogate", [None, FourierSurrogate()])
def test_independence_keeps_each_variable_and_nothing_else(surrogate):
    z = ar1(0.6, 1000, 2)
    x = pd.DataFrame({"a": z[:, 0], "b": np.maximum(z.sum(axis=1) + 0.5, 0)})
    result = quick(x, lag_zero_and_own_lag_one, null="independent", surrogate=surrogate)
    cross, own, median = result.null_distribution.T
    # Bartlett: the cross-correlation of two AR(1) has the variance (1 + a b) / (1 - a b) / n.
    assert abs(cross.mean()) < 4 * np.sqrt(1.36 / 0.64 / 1000 / 19)
    assert own == pytest.approx(result.statistic[1], abs=0.02)
    assert median == pytest.approx(result.statistic[2])
    assert result.pvalue[0] == 0.1


def test_independence_needs_two_variables():
    with pytest.raises(ValueError, match="only one"):
        quick(ar1(0.5, 100), null="independent")


def logistic_maps(length, width, seed):
    x = [np.random.default_rng(seed).uniform(0.1, 0.9, width)]
    while len(x) < length + 50:
        x.append(3.9 * x[-1] * (1 - x[-1]))
    return np.array(x[50:])


@pytest.mark.parametrize("n_trials", [1, 6])
def test_unrelated_nonlinear_series_are_not_called_coupled(n_trials):
    runs = 40
    panels = (np.split(logistic_maps(300, 2, seed), n_trials) for seed in range(runs))
    options = {"null": "independent", "alternative": "greater", "n_surrogates": 19}
    pvalues = [
        surrogate_test(X, "transfer_entropy", random_state=seed, **options).pvalue[1, 0]
        for seed, X in enumerate(panels)
    ]
    # Under the null they are uniform on 1/20, 2/20, ..., 1.
    assert np.mean(pvalues) == pytest.approx(0.525, abs=3 * np.sqrt(1 / 12 / runs))


def test_a_cycle_that_two_variables_share_is_warned_of():
    hours = pd.date_range("2020", periods=24 * 20, freq="h")
    X = pd.DataFrame(ar1(0.3, len(hours), 2), hours)
    daily = 2 * np.sin(2 * np.pi * hours.hour.to_numpy() / 24)
    X[0] += daily
    quick(X, "transfer_entropy", null="independent")
    X[1] += daily
    with pytest.warns(VSTAPWarning, match=r"for coupling.*VSTAPSurrogate\(cycles='day'\)"):
        quick(X, "transfer_entropy", null="independent")


def test_the_statistics_of_a_list_share_their_surrogates():
    X = pd.DataFrame(ar1(0.5, 300, 2), columns=["a", "b"])
    X.iloc[7, 0] = np.nan
    statistics = ["time_reversal", "transfer_entropy", lambda x: x["a"].max(), lambda x: x.std()]
    with pytest.warns(VSTAPWarning, match="time_reversal looks at one variable at a time"):
        result = quick(X, statistics, null="independent")
        alone = [quick(X, each, null="independent").null_distribution for each in statistics]
    assert np.array_equal(result.null_distribution, np.hstack([a.reshape(19, -1) for a in alone]))
    assert result.labels[:4:3] == ["time_reversal, a", "transfer_entropy, from b to a"]
    assert result.labels[-3:] == ["<lambda>, ", "<lambda> (4), a", "<lambda> (4), b"]


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
def test_a_test_and_a_bag_run_under_each_back_end_of_joblib(backend):
    x = ar1(0.5, 100, 2)

    def results():
        bag = BaggedSurrogate(VSTAPSurrogate(1), 2, 0, n_jobs=2).fit(x)
        return bag.sample(5, 2).tolist(), quick(x, n_jobs=2).null_distribution.tolist()

    with parallel_config(backend="sequential"):
        expected = results()
    with parallel_config(backend=backend):
        assert results() == expected


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize("dtype", ["int16", "int64"])
def test_whole_numbers_are_tested_for_coupling_as_floats_are(container, dtype):
    x = np.round(20 * ar1(0.5, 200, 2))
    whole, floats = (
        quick(container(x.astype(each)), "transfer_entropy", null="independent")
        for each in (dtype, float)
    )
    assert np.array_equal(whole.null_distribution, floats.null_distribution)
