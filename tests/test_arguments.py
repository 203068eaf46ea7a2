"""Senseless and huge arguments are refused at once, by name."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.linear_model import Ridge

from sktime_vstap import (
    AugmentedEstimator,
    AutoVSTAP,
    BaggedSurrogate,
    VSTAPAugmenter,
    VSTAPImputer,
    VSTAPSurrogate,
    surrogate_test,
)
from sktime_vstap.datasets import make_field, make_henon
from sktime_vstap.statistics import mutual_information, prediction_error
from tests.support.inputs import ar1

X = pd.DataFrame(ar1(0.5, 100, 2), pd.date_range("2020", periods=100))


def fitting(kind, **fixed):
    return lambda **params: kind(**fixed, **params).fit(X, X[0])


@pytest.mark.parametrize(
    ("call", "name", "values"),
    [
        (fitting(VSTAPImputer), "max_gap", ["3", "-2D", "6h", "NaT", 2.5]),
        (fitting(BaggedSurrogate), "n_models", [10**12, 10**30]),
        (fitting(BaggedSurrogate), "n_jobs", [10**12]),
        (fitting(VSTAPSurrogate), "order", [10**12, 10**30]),
        (fitting(VSTAPSurrogate), "season", [10**30]),
        (fitting(VSTAPAugmenter), "verbose", [-2, "3"]),
        (fitting(AugmentedEstimator, estimator=Ridge()), "augmenter", [3]),
        (lambda **params: surrogate_test(X, **params), "statistic", [[], [3]]),
        (lambda **params: mutual_information(X, **params), "bins", [10**12]),
        (lambda **params: prediction_error(X, **params), "dimension", [10**12]),
        (make_henon, "noise", [-2, np.nan, "3"]),
        (make_henon, "n_samples", [10**12]),
        (make_field, "side", [10**12]),
    ],
)
def test_refusals(call, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            call(**{name: value})


@pytest.mark.parametrize("is_fitted", [False, True])
def test_scikit_learn_s_display_setting_holds(is_fitted):
    model = AutoVSTAP().fit(X) if is_fitted else AutoVSTAP()
    assert list(model._repr_mimebundle_()) == ["text/plain", "text/html"]
    with config_context(display="text"):
        assert list(model._repr_mimebundle_()) == ["text/plain"]
        assert not hasattr(model, "_repr_html_")
