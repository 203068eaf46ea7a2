import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_checks

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._estimators.base import EXPECTED_FAILED_CHECKS
from sktime_vstap.datasets import make_var5_4

from .helpers import METHODS, ar1, framed, tolerant

ESTIMATORS = [
    VSTAPSurrogate(),
    VSTAPSurrogate(method="matched"),
    FourierSurrogate(),
    FourierSurrogate("ft"),
]


@tolerant
@estimator_checks.parametrize_with_checks(
    ESTIMATORS, expected_failed_checks=lambda _: EXPECTED_FAILED_CHECKS
)
def test_estimator_checks(estimator, check):
    check(estimator)


@tolerant
@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize("estimator", ESTIMATORS[::2])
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


def test_fitted_attributes(weather):
    model = VSTAPSurrogate(3)
    with pytest.raises(NotFittedError):
        model.sample()
    assert not hasattr(model, "var_coefs_")
    model.fit(weather)
    for name in "target", "gaussian", "implied":
        assert getattr(model, f"{name}_correlations_").shape == (4, 4, 4)
    assert model.var_coefs_.shape == (3, 4, 4) and model.innovation_covariance_.shape == (4, 4)
    assert model.feasible_bounds_.shape == (2, 4, 4) and not model.repair_
    assert [m.mean() for m in model.marginals_] == pytest.approx(weather.mean().tolist(), rel=1e-3)
    assert model.marginals_[0].cdf(0) == pytest.approx(
        (weather["precipitation"] == 0).mean(), abs=1e-3
    )


@pytest.mark.parametrize("method", METHODS)
def test_realization_k_is_the_same_in_any_draw(skewed, method):
    model = VSTAPSurrogate(method=method, random_state=1).fit(skewed)
    many = model.sample(n_realizations=500)
    assert np.array_equal(model.sample(), many[0])
    assert np.array_equal(model.transform(skewed), many[0])
    assert np.array_equal(pickle.loads(pickle.dumps(model)).sample(None, 3), many[:3])
    assert np.array_equal(model.set_params(n_jobs=2).sample(None, 480), many[:480])
    assert not np.array_equal(model.sample(random_state=2), many[0])


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_generators_advance(skewed, make):
    model, rng = VSTAPSurrogate().fit(skewed), make(0)
    first, second = model.sample(random_state=rng), model.sample(random_state=rng)
    assert np.array_equal(first, model.sample(random_state=make(0)))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_duplicated_columns(skewed, method):
    a, b = skewed.T
    x = np.column_stack([a, np.full(len(a), 0.1), b, a, 3 - 2 * b])
    model = VSTAPSurrogate(method=method).fit(x)
    drawn = model.sample(random_state=0)
    assert np.all(drawn[:, 1] == 0.1) and np.array_equal(drawn[:, 0], drawn[:, 3])
    assert drawn[:, 4] == pytest.approx(3 - 2 * drawn[:, 2], abs=1e-6)
    assert model.gaussian_correlations_[0, 0, 3] == 1 and not model.repair_


@pytest.mark.parametrize(
    "params",
    [
        {"order": -1},
        {"order": 2.0},
        {"order": True},
        {"n_breakpoints": "many"},
        {"method": "iaaft"},
        {"tail": "gev"},
        {"season": "week"},
        {"season": 0},
        {"calibrate": "yes"},
        {"solver": "newton"},
        {"tol": 0},
        {"n_jobs": 0},
        {"verbose": -1},
        {"random_state": "seed"},
        {"independent_dims": "x"},
    ],
)
def test_bad_parameters_are_named(skewed, params):
    with pytest.raises(ValueError, match=next(iter(params))):
        VSTAPSurrogate(**params).fit(skewed)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.assign(wind=np.inf), "infinity in column 'wind'"),
        (lambda x: x.assign(sky="clear"), "'sky' is text.*drop"),
        (lambda x: x.assign(wind=np.nan), "0 values of column 'wind'"),
        (lambda x: x.assign(ids=2**60), "'ids' has integers past"),
        (lambda x: x[:6], "6 sample.*order=5 needs 7"),
        (lambda x: x["wind"].to_numpy(), "Reshape your data"),
    ],
)
def test_bad_data_changes_nothing(weather, spoil, message):
    model = VSTAPSurrogate(random_state=0).fit(weather)
    before, bad = model.sample(), spoil(weather)
    kept = bad.copy()
    with pytest.raises(ValueError, match=message):
        model.fit(bad)
    pd.testing.assert_frame_equal(model.sample(), before)
    assert pd.DataFrame(bad).equals(pd.DataFrame(kept))


def test_the_model_keeps_its_own_copy(skewed):
    model = VSTAPSurrogate(method="rank", random_state=0).fit(skewed)
    before = model.sample()
    skewed[:] = 0
    model.gaussian_correlations_[:] = 0
    assert np.array_equal(model.sample(), before)


def test_rank_has_only_the_records_length(skewed):
    with pytest.raises(ValueError, match="must be its length, 600, not 50"):
        VSTAPSurrogate(method="rank").fit(skewed).sample(50)


def test_limits_refuse_at_once(skewed):
    with pytest.raises(ValueError, match="past the supported 10,000.*independent_dims"):
        VSTAPSurrogate().fit(np.zeros((10, 2000)))
    with pytest.raises(ValueError, match="GB.*sample_lazy"):
        VSTAPSurrogate().fit(framed(skewed)).sample(10**8, 10**6)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x + np.linspace(0, 12, 1000), "not stationary.*'b'.*diff"),
        (lambda x: 40909 + x.index, "'b'.*equal steps.*make it the index"),
        (lambda x: x.mask(x.index == 7, 500.0), "outliers.*'b'.*NaN"),
        (lambda x: x.mask(x.index % 50 == 0, -9999.0), "-9999 occurs 20 times in column 'b'"),
    ],
)
def test_hard_records_are_pointed_out(spoil, message):
    x = framed(ar1(0.5, 1000, 2))
    with pytest.warns(VSTAPWarning, match=message) as caught:
        VSTAPSurrogate(method="matched").fit(x.assign(b=spoil(x["b"])))
    assert caught[0].filename == __file__


def test_a_loose_piecewise_fit_is_pointed_out():
    rare = (ar1(0.9, 20_000, 1) > 2.8).astype(float)
    with pytest.warns(VSTAPWarning, match="n_breakpoints=None"):
        loose = VSTAPSurrogate(1).fit(rare)
    exact = VSTAPSurrogate(1, None).fit(rare)
    assert exact.implied_correlations_ == pytest.approx(exact.target_correlations_, abs=2e-5)
    assert np.abs(loose.implied_correlations_ - loose.target_correlations_).max() > 0.05


def test_grid_search_finds_the_order():
    search = GridSearchCV(VSTAPSurrogate(), {"order": [1, 2, 4, 16]}, cv=TimeSeriesSplit())
    picks = [
        search.fit(make_var5_4(4096, 2, random_state=s)).best_params_["order"] for s in range(5)
    ]
    assert picks.count(4) >= 3


@tolerant
@pytest.mark.parametrize("container", [lambda x: x, xr.DataArray])
def test_both_parameters_move_the_score(weather, container):
    grid = {"order": [1, 3], "n_breakpoints": [2, None]}
    search = GridSearchCV(VSTAPSurrogate(), grid, cv=TimeSeriesSplit(3), error_score="raise")
    scores = search.fit(container(weather)).cv_results_["mean_test_score"]
    assert len(set(scores)) == 4 and (scores < 0).all()


def test_score_sees_both_marginals_and_correlations(skewed):
    model = VSTAPSurrogate().fit(skewed)
    shuffled = np.random.default_rng(0).permutation(skewed)
    assert model.score(skewed) > max(model.score(skewed + 0.2), model.score(shuffled)) + 0.05


def test_cross_validation_across_variables_is_explained():
    x = xr.DataArray(ar1(0.5, 200, 6).T, dims=("site", "time"))
    search = GridSearchCV(
        VSTAPSurrogate(), {"order": [1]}, cv=TimeSeriesSplit(2), error_score="raise"
    )
    with pytest.raises(ValueError, match=r"X.transpose\('time'"):
        search.fit(x)


def test_verbose_shows_progress(skewed, capsys):
    VSTAPSurrogate(verbose=1).fit(skewed).sample(n_realizations=2)
    shown = capsys.readouterr().err
    assert "fit: 100%" in shown and "sample: 100%" in shown
