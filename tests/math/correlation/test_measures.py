from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri

from sktime_vstap import VSTAPSurrogate, compare, lagged_correlations
from sktime_vstap._math.correlation.measures import MEASURES, _least_atom
from sktime_vstap._math.marginals.distributions import tabulate
from sktime_vstap._math.marginals.maps import EmpiricalLines
from sktime_vstap.exceptions import silenced
from tests.support.builders import record_of
from tests.support.inputs import ar1
from tests.support.marginals import CUBE, maps_of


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


@pytest.mark.parametrize(
    ("measure", "function"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)]
)
def test_a_specified_rank_correlation(measure, function):
    target = [[1, 0.5], [0.5, 1]]
    model = VSTAPSurrogate.from_spec([stats.lognorm(1.5)] * 2, target, correlation=measure)
    assert model.implied_correlations_[0, 0, 1] == pytest.approx(0.5, abs=1e-4)
    # The standard error is about 0.001.
    drawn = model.sample(400_000, random_state=0)
    assert function(*drawn.T).statistic == pytest.approx(0.5, abs=0.005)


def test_spearman_is_specified_with_ties_and_kendall_is_not():
    marginals = [stats.poisson(0.7), stats.expon()]
    model = VSTAPSurrogate.from_spec(marginals, [[1, 0.6], [0.6, 1]], correlation="spearman")
    drawn = model.sample(400_000, random_state=0)
    assert stats.spearmanr(drawn).statistic == pytest.approx(0.6, abs=0.005)
    with pytest.raises(ValueError, match="needs continuous marginals"):
        VSTAPSurrogate.from_spec(marginals, np.eye(2), correlation="kendall")
    with pytest.raises(ValueError, match="correlation, outside from_spec, must be"):
        VSTAPSurrogate(correlation="kendall").fit(drawn[:100])


def test_the_diagnostics_speak_in_the_measure():
    x = np.exp(2 * ar1(0.7, 2000, 2) @ [[1, 0.8], [0, 0.6]]).round(1)
    found = lagged_correlations(x, 0, correlation="spearman")
    assert found[0, 0, 1] == pytest.approx(stats.spearmanr(x).statistic)
    with silenced():
        model = VSTAPSurrogate(1, correlation="spearman").fit(x)
    report = compare(x, model.sample(None, 50, 0), 1, correlation="spearman")
    assert report.ensemble_error < 0.01 and "(spearman)" in str(report)
    assert -0.15 < model.score(x) < 0


def test_an_atom_has_the_score_of_its_middle():
    tied = EmpiricalLines(np.array([[0, 0, 0, 0, 1, 2, 3, 4, 5, 6.0]]))
    maps = MEASURES["spearman"].of_maps(maps_of(tabulate(stats.poisson(1)), CUBE, tied))
    shares = np.array([0.1, 0.3, 0.55, 0.8])
    found = maps.from_normal(ndtri(shares)[:, None], np.arange(3)).T
    middles = stats.poisson(1).cdf([0, 0, 1, 2]) - stats.poisson(1).pmf([0, 0, 1, 2]) / 2
    assert found == pytest.approx(np.array([middles, shares, [0.2, 0.2, 0.55, 0.8]]), abs=1e-4)


def test_a_record_is_scored_within_each_season():
    record = record_of([5, 100, 1, 300, 3, 200, 4, np.nan], period=2)
    shares = [7 / 8, 1 / 6, 1 / 8, 5 / 6, 3 / 8, 1 / 2, 5 / 8, np.nan]
    for name, expected in ("spearman", shares), ("kendall", [1, -1, -1, 1, -1, 0, 1, np.nan]):
        assert MEASURES[name].of_record(record).values.ravel() == pytest.approx(
            expected, nan_ok=True
        )


def test_two_equal_values_are_a_tie_and_one_is_not():
    assert 1 / 50 < _least_atom(SimpleNamespace(values=np.zeros((1, 50)))) < 2 / 50
