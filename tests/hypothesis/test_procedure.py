import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, statistics, surrogate_test
from sktime_vstap.datasets import make_henon
from tests.support.inputs import ar1, chance_trends

RANK = VSTAPSurrogate(method="rank")


@pytest.mark.parametrize("name", statistics.__all__)
def test_named_statistics_find_the_henon_map(name):
    x = make_henon(512, 0.2, random_state=0)[:, 0]
    result = surrogate_test(x, name, n_surrogates=39, random_state=0)
    assert result.pvalue == result.adjusted_pvalue == 0.05 and result.null_distribution.shape == (
        39,
    )
    assert result.statistic == getattr(statistics, name)(x)


def test_the_laser_is_rejected(record):
    result = surrogate_test(
        record("santafe_laser"),
        "prediction_error",
        n_surrogates=99,
        alternative="less",
        random_state=0,
    )
    assert result.pvalue == 0.01


@pytest.mark.slow
@chance_trends
def test_a_gaussian_ar_is_rejected_at_the_nominal_rate():
    runs = 150
    pvalues = [
        surrogate_test(
            ar1(0.9, 512, seed=s), "mutual_information", n_surrogates=39, random_state=s
        ).pvalue
        for s in range(runs)
    ]
    assert np.sum(np.array(pvalues) <= 0.05) <= stats.binom(runs, 0.05).ppf(0.995)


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
@pytest.mark.filterwarnings("ignore:The surrogates lack")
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
