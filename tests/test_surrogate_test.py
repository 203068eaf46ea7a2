import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.metrics import mutual_info_score

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, statistics, surrogate_test
from sktime_vstap._hypothesis import _pvalues
from sktime_vstap.datasets import make_henon

from .helpers import RNG, ar1, record

RANK = VSTAPSurrogate(method="rank")


def test_time_reversal_of_a_sawtooth():
    # Three rises of 1 and a fall of 3: (3 - 27) / 4 over (12 / 4) ** 1.5.
    tooth = np.append(np.tile([0, 1, 2, 3], 50), 0)
    assert statistics.time_reversal(np.c_[tooth, tooth[::-1]]) == pytest.approx(
        [-6 / 3**1.5, 6 / 3**1.5]
    )


def test_mutual_information_equals_scikit_learns():
    x = ar1(0.8, 800)
    codes = pd.qcut(x, 8, labels=False)
    assert statistics.mutual_information(x, 2) == pytest.approx(
        mutual_info_score(codes[2:], codes[:-2])
    )
    assert statistics.mutual_information(np.append(np.tile([0, 1], 50), 0)) == pytest.approx(
        np.log(2)
    )


def test_prediction_error_of_noise_and_of_a_map():
    assert statistics.prediction_error(ar1(0, 20_000)) == pytest.approx(
        np.sqrt(1 + 1 / 4), abs=0.02
    )
    assert statistics.prediction_error(make_henon(5000, random_state=0)) < 0.02


def test_transfer_entropy_of_a_copied_coin():
    coin = RNG.integers(0, 2, 20_001)
    flows = statistics.transfer_entropy(np.c_[coin[1:], coin[:-1]])
    assert flows == pytest.approx(np.array([[0, 0], [np.log(2), 0]]), abs=1e-3)
    assert statistics.transfer_entropy(np.tile([0, 0, 1, 1], 500)) == pytest.approx(
        np.log(2), abs=1e-3
    )


@pytest.mark.parametrize("name", statistics.__all__)
def test_named_statistics_find_the_henon_map(name):
    x = make_henon(512, 0.2, random_state=0)[:, 0]
    result = surrogate_test(x, name, n_surrogates=39, random_state=0)
    assert result.pvalue == result.adjusted_pvalue == 0.05 and result.null_distribution.shape == (
        39,
    )
    assert result.statistic == getattr(statistics, name)(x)


def test_the_laser_is_rejected():
    result = surrogate_test(
        record("santafe_laser"),
        "prediction_error",
        n_surrogates=99,
        alternative="less",
        random_state=0,
    )
    assert result.pvalue == 0.01


def test_a_gaussian_ar_is_rejected_at_the_nominal_rate():
    runs = 150
    pvalues = [
        surrogate_test(
            ar1(0.9, 512, seed=s), "mutual_information", n_surrogates=39, random_state=s
        ).pvalue
        for s in range(runs)
    ]
    assert np.sum(np.array(pvalues) <= 0.05) <= stats.binom(runs, 0.05).ppf(0.995)


def test_pvalues_are_ranks():
    pooled = np.array([3.0, 1, 2, 3, 4, 0, 0, 0, 0, 0])
    assert [_pvalues(pooled, side)[0] for side in ("greater", "less", "two-sided")] == [
        0.3,
        0.9,
        0.6,
    ]


def test_adjusted_pvalues_control_the_family_wise_error():
    found = [
        _pvalues(RNG.standard_normal((100, 10)) * np.arange(1, 11), "two-sided")
        for _ in range(1000)
    ]
    plain, adjusted = np.mean(np.min(found, axis=2) <= 0.05, axis=0)
    assert plain > 0.25 and 0.02 < adjusted < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 1000)


@pytest.mark.parametrize("surrogate", [RANK, VSTAPSurrogate(), None])
@pytest.mark.parametrize("container", [pd.DataFrame, xr.DataArray, np.asarray])
def test_a_statistic_gets_the_container_with_its_gaps(weather, container, surrogate):
    weather.iloc[5, 1] = np.nan
    x = container(weather)

    def statistic(one):
        assert type(one) is type(x) and np.array_equal(np.isnan(one), np.isnan(x))
        return np.nanmean(np.diff(one, axis=0) ** 3, axis=0)

    result = surrogate_test(x, statistic, surrogate=surrogate, n_surrogates=5, random_state=0)
    assert result.pvalue.shape == (4,) and (result.adjusted_pvalue >= result.pvalue).all()


@pytest.mark.parametrize("surrogate", [RANK, FourierSurrogate("aaft")])
def test_batches_differ_and_threads_do_not_matter(skewed, surrogate, capsys):
    first, second = (
        surrogate_test(
            skewed, "time_reversal", surrogate=surrogate, n_surrogates=450, random_state=0, **extra
        )
        for extra in ({}, {"n_jobs": 2, "verbose": 1})
    )
    assert np.array_equal(first.null_distribution, second.null_distribution)
    assert len(np.unique(first.null_distribution)) == 900 and "450/450" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        (lambda x: np.nan, {}, "NaN.*for X"),
        (lambda x: 1.0 if x[0, 0] == x[0, 0].round(9) else np.nan, {}, "NaN.*for a surrogate"),
        (lambda x: "high", {}, "must return numbers"),
        ("entropy", {}, "'time_reversal'"),
        (np.mean, {"alternative": "both"}, "alternative"),
        (np.mean, {"n_surrogates": 0}, "n_surrogates"),
        (np.mean, {"surrogate": "iaaft"}, "surrogate must be an estimator"),
    ],
)
def test_bad_arguments(skewed, statistic, options, message):
    skewed[0, 0] = 0.5
    with pytest.raises(ValueError, match=message):
        surrogate_test(skewed, statistic, **{"n_surrogates": 9, **options})
