import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import (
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
