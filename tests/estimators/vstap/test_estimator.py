import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from sktime_vstap import VSTAPSurrogate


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


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_generators_advance(skewed, make):
    model, rng = VSTAPSurrogate().fit(skewed), make(0)
    first, second = model.sample(random_state=rng), model.sample(random_state=rng)
    assert np.array_equal(first, model.sample(random_state=make(0)))
    assert not np.array_equal(first, second)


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
        (lambda x: x.assign(wind=x["wind"][:2]), "2 values of column 'wind'"),
        (lambda x: x * np.nan, "every column is empty"),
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


def test_verbose_shows_progress(skewed, capsys):
    VSTAPSurrogate(verbose=1).fit(skewed).sample(n_realizations=2)
    shown = capsys.readouterr().err
    assert "fit: 100%" in shown and "sample: 100%" in shown


def test_implied_correlations_are_computed_once_for_each_method(monkeypatch):
    model = VSTAPSurrogate(1).fit(np.random.default_rng(0).gamma(2, size=(300, 2)))
    first = model.implied_correlations_
    first[:] = 0
    assert np.array_equal(
        model.set_params(method="matched").implied_correlations_, model.target_correlations_
    )
    monkeypatch.setattr("sktime_vstap._execution.simulator._implied_correlations", pytest.fail)
    assert model.set_params(method="quantile").implied_correlations_[0, 0, 0] == 1
