import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ar_model import AutoReg

from sktime_vstap import SmoothSurrogate, VSTAPWarning
from tests.support.inputs import oscillation


def forecast_error(x):
    return np.std(AutoReg(x, 2).fit().resid) / np.std(x)


def test_surrogates_of_an_oscillation_are_as_smooth_as_it_is():
    z = oscillation(2000)
    drawn = SmoothSurrogate().fit(np.exp(z / 2)[:, None]).sample(n_realizations=10, random_state=0)
    errors = [forecast_error(np.log(each[:, 0])) for each in drawn]
    assert np.mean(errors) == pytest.approx(forecast_error(z), rel=0.05)
    assert abs(np.mean([np.corrcoef(np.log(each[:, 0]), z)[0, 1] for each in drawn])) < 0.2


def test_labels_gaps_and_cross_correlations_are_kept():
    z = oscillation(1000)
    x = pd.DataFrame({"a": z, "b": z + oscillation(1000, seed=1), "constant": 2.0})
    x.index = pd.date_range("2020", periods=1000, freq="4ms")
    x.iloc[100:120, 0] = np.nan
    drawn = SmoothSurrogate(random_state=0).fit(x).transform(x)
    assert drawn.isna().equals(x.isna())
    assert (drawn["constant"] == 2).all()
    assert drawn["a"].corr(drawn["b"]) == pytest.approx(x["a"].corr(x["b"]), abs=0.1)


def test_a_realization_does_not_depend_on_its_batch():
    model = SmoothSurrogate(2).fit(oscillation(300)[:, None])
    few = model.sample(n_realizations=2, random_state=0)
    assert np.array_equal(few, model.set_params(n_jobs=2).sample(None, 7, 0)[:2])


def test_gaps_in_every_window_are_explained():
    x = oscillation(300)[:, None]
    x[::3] = np.nan
    with pytest.raises(ValueError, match="complete rows.*Lower order"):
        SmoothSurrogate(4).fit(x)


def test_coarse_rounding_warns_only_of_a_skewed_variable():
    z = oscillation(2000) / oscillation(2000).std()
    X = pd.DataFrame({"even": np.round(3 * z), "skewed": np.round(5 * np.exp(z / 2))})
    SmoothSurrogate().fit(X[["even"]])
    with pytest.warns(VSTAPWarning, match=r"'skewed' are skewed, and rounded to 0\.3"):
        SmoothSurrogate().fit(X)
