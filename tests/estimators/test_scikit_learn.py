import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_checks

from sktime_vstap import (
    AutoVSTAP,
    BaggedSurrogate,
    FourierSurrogate,
    SmoothSurrogate,
    VSTAPImputer,
    VSTAPSurrogate,
)
from tests.support.inputs import ar1, tolerant

ROWS_DEPEND = "A surrogate of a time series depends on all of its rows and on their order."
EXPECTED_FAILED_CHECKS = {
    "check_methods_subset_invariance": ROWS_DEPEND,
    "check_methods_sample_order_invariance": ROWS_DEPEND,
}
ESTIMATORS = [
    VSTAPSurrogate(),
    VSTAPSurrogate(method="matched"),
    FourierSurrogate(),
    FourierSurrogate("ft"),
    SmoothSurrogate(),
    VSTAPImputer(),
    AutoVSTAP(),
    BaggedSurrogate(n_models=2),
]


def expected_failures(estimator):
    """The checks give the imputer no gaps, so it returns each row as it is."""
    return {} if isinstance(estimator, VSTAPImputer) else EXPECTED_FAILED_CHECKS


@tolerant
@estimator_checks.parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_estimator_checks(estimator, check):
    check(estimator)


@tolerant
@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize("estimator", [*ESTIMATORS[::2], *ESTIMATORS[5::2]])
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
def test_checks_of_names_and_output(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, clone(estimator))


def test_cross_validation_across_variables_is_explained():
    x = xr.DataArray(ar1(0.5, 200, 6).T, dims=("site", "time"))
    search = GridSearchCV(
        VSTAPSurrogate(), {"order": [1]}, cv=TimeSeriesSplit(2), error_score="raise"
    )
    with pytest.raises(ValueError, match=r"X.transpose\('time'"):
        search.fit(x)
