import numpy as np
import pytest
import xarray as xr
from scipy import stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._execution.simulator import fixed_simulator
from sktime_vstap._math.numerics.normal import plotting_scores
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.score import _by_formula, _by_simulation, score
from sktime_vstap.datasets import make_var5_4
from tests.support.builders import model_of, record_of, specified
from tests.support.inputs import ar1, chance_trends, tolerant
from tests.support.references import lognormal_psi, periodic_series, plain_correlations, rms


@chance_trends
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


@tolerant
@pytest.mark.parametrize("name", ["weather_seattle", "sunspots_yearly", "flow_monthly_delaware"])
def test_a_search_picks_breakpoints_that_give_the_correlations(record, name):
    x = record(name)
    settings = [1, 2, 5, 20, None]
    search = GridSearchCV(VSTAPSurrogate(), {"n_breakpoints": settings}, cv=TimeSeriesSplit())
    found = []
    for setting in settings:
        model = VSTAPSurrogate(n_breakpoints=setting).fit(x)
        errors = model.implied_correlations_ - model.target_correlations_
        found.append(np.sqrt(np.mean(errors**2)))
    assert found[search.fit(x).best_index_] < min(found) + 0.003


def scored(model, x, period=1):
    return score([(model, record_of(x, period), fixed_simulator(slice(0, 1)))], QuantileOutput())


def test_the_score_is_the_sum_of_its_three_terms():
    """One line stands for a lognormal, so the Gaussian correlation is the target itself."""
    model = specified(stats.lognorm(0.5), [1, 0.6], n_breakpoints=0)
    x = np.exp(ar1(0.3, 30) / 2) + 0.2
    lag = np.arange(16)
    expected = lognormal_psi(0.6**lag, 0.5, 0.5) * (1 - lag / 30)
    in_correlations = rms(expected - plain_correlations(x[:, None], 15).ravel())
    quantiles = np.exp(0.5 * plotting_scores(30))
    distance = stats.wasserstein_distance(x, quantiles) / np.std([x, quantiles])
    approximation = rms([0, lognormal_psi(0.6, 0.5, 0.5) - 0.6])
    assert scored(model, x) == pytest.approx(
        -(in_correlations + distance + 3 * approximation), abs=1e-3
    )
    with pytest.raises(ValueError, match="too few rows to score"):
        scored(model, x[:1])


def test_the_formula_and_the_simulation_agree_over_seasons_and_gaps():
    x = np.exp(periodic_series(600, 3) / 4) * np.resize([[1, 3], [2, 1], [4, 2]], (600, 2))
    model = model_of(x, 2, None, season=3)
    x[::6, 0] = np.nan
    block = record_of(x[:300], period=3)
    formula = _by_formula(model, QuantileOutput(), block, 5)
    simulated = _by_simulation(model, block, 5, fixed_simulator(slice(0, 1)))
    assert formula.correlations == pytest.approx(simulated.correlations, abs=0.01)
    ours, theirs = (np.sort(each.values, axis=1) for each in (formula, simulated))
    assert np.array_equal(np.isnan(ours), np.isnan(theirs))
    assert np.nanmean(np.abs(ours / theirs - 1)) < 0.005


@pytest.mark.parametrize(
    ("params", "period"), [({"trend": "linear"}, 1), ({"season": 2, "correlation": "spearman"}, 2)]
)
def test_other_models_are_scored_by_simulation(params, period):
    x = ar1(0.5, 400) + (
        np.linspace(-4, 4, 400)
        if period == 1
        else np.resize([-1, 1], 400) * np.exp(ar1(0, 400, seed=1))
    )
    assert -0.13 < scored(model_of(x[:, None], 1, **params), x, period) < 0
