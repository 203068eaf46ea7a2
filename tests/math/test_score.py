import numpy as np
import pytest
import xarray as xr
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktime_vstap import VSTAPSurrogate
from sktime_vstap.datasets import make_var5_4
from tests.support.inputs import chance_trends, tolerant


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
