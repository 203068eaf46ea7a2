import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.correlation.expansion import Expanded
from sktime_vstap._math.correlation.factor_analysis import (
    CommonFactors,
    _deviance,
    _valid,
    choose_anchors,
)
from sktime_vstap._math.correlation.windows import to_windows
from sktime_vstap._math.data.record import standardise
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.numerics.arrays import rms
from tests.support.inputs import ar1, two_factors


def fitted(x, anchors, count):
    columns = Expanded.of_gaussian(standardise(x.T))
    common = CommonFactors.fit(columns.take(anchors), anchors, 1, count)
    return common, common.loadings_of(columns, np.arange(x.shape[1]))


@pytest.mark.parametrize("anchors", [np.arange(12), np.arange(0, 12, 2)], ids=["all", "half"])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_correlations_between_columns_are_found_without_bias(anchors, has_gaps):
    x, truth = two_factors(100_000, 12)
    if has_gaps:  # Some columns never overlap.
        x[:50_000, [6, 7]] = x[50_000:, [8, 9]] = np.nan
    common, loadings = fitted(x, anchors, 2)
    errors = (loadings @ common.correlations @ loadings.T - truth) * (1 - np.eye(12))
    # The standard error is 0.005. Principal components would be 0.1 too high.
    assert np.abs(errors).max() < 0.025 and common.error < 0.005


@pytest.mark.parametrize("count", [1, 3, 6])
def test_validation_finds_the_number_of_factors(count):
    loadings = np.random.default_rng(count).normal(size=(count, 60))
    x = ar1(0.5, 1000, count) @ loadings + 2 * ar1(0.5, 1000, 60, seed=1)
    assert fitted(x, np.arange(60), None)[1].shape == (60, count)


def test_too_few_factors_leave_an_error():
    x, truth = two_factors(20_000, 30)
    common, loadings = fitted(x, np.arange(30), 1)
    left = rms((truth[0] - loadings @ loadings.T) * (1 - np.eye(30)))
    assert common.error == pytest.approx(left, abs=0.01) and left > 0.1


def test_factors_are_tied_only_as_far_as_is_valid_and_the_steps_bear():
    correlations = np.array([np.eye(3), [[0.5, 0.9, 0.1], [0, 0.5, 0], [0.1, 0, 0.3]]])
    valid = _valid(correlations, n_joint=2)
    assert valid[1].diagonal() == pytest.approx([0.5, 0.5, 0.3])
    # With a = 0.5 on the diagonal, the largest singular value is 1 at 1 - a^2.
    assert valid[1, 0] == pytest.approx([0.5, 0.75, 0], abs=2e-3)
    assert np.linalg.eigvalsh(to_windows(valid[None], SINGLE_SEASON)).min() > 0


def test_anchors_are_all_of_a_few_columns_and_a_sample_of_many():
    assert np.array_equal(choose_anchors(7, None), np.arange(7))
    assert [len(set(choose_anchors(5000, count))) for count in (None, 200)] == [400, 800]


def test_the_deviance_is_that_of_a_dense_normal_distribution(rng):
    loadings = np.linalg.qr(rng.normal(size=(6, 2)))[0] * [2, 0.7]
    series = rng.normal(size=(6, 9))
    hat = loadings @ np.linalg.pinv(loadings)
    variances = np.square(series - hat @ series).mean(axis=1) / (1 - hat.diagonal())
    normal = stats.multivariate_normal(cov=loadings @ loadings.T + np.diag(variances))
    expected = -2 * normal.logpdf(series.T).sum() - series.size * np.log(2 * np.pi)
    assert _deviance(loadings, series) == pytest.approx(expected)
