import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import ar1


def lag_1(x, measure):
    ranks = stats.rankdata(x)
    scores = ranks if measure == "spearman" else stats.norm.ppf((ranks - 0.5) / len(x))
    return pd.Series(scores).autocorr()


def test_spearman_has_the_closed_form_without_ties():
    model = VSTAPSurrogate(1, correlation="spearman").fit(np.exp(2 * ar1(0.7, 2000, 1)))
    rho = np.array([-0.9, 0.2, 0.99])
    assert model.psi(rho) == pytest.approx(6 / np.pi * np.arcsin(rho / 2), abs=1e-4)


@pytest.mark.parametrize("measure", ["spearman", "normal_scores"])
@pytest.mark.parametrize("bend", [np.exp, np.rint, lambda z: np.maximum(z - 0.5, 0) ** 2])
def test_long_samples_have_the_rank_correlation_ties_included(measure, bend):
    x = bend(ar1(0.7, 3000))
    model = VSTAPSurrogate(1, correlation=measure).fit(x[:, None])
    assert model.target_correlations_[1, 0, 0] == pytest.approx(lag_1(x, measure), abs=0.002)
    # The standard error is about 0.002.
    drawn = model.sample(300_000, random_state=0).ravel()
    assert lag_1(drawn, measure) == pytest.approx(lag_1(x, measure), abs=0.008)


@pytest.mark.parametrize("measure", ["spearman", "normal_scores"])
def test_matching_is_in_the_measure(measure):
    x = ar1(0.7, 1000) ** 3
    model = VSTAPSurrogate(1, method="matched", correlation=measure).fit(x[:, None])
    for drawn in model.sample(None, 3, random_state=0):
        assert np.array_equal(np.sort(drawn.ravel()), np.sort(x))
        assert lag_1(drawn.ravel(), measure) == pytest.approx(lag_1(x, measure), abs=0.005)
