import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktime_vstap import VSTAPSurrogate, lagged_correlations
from tests.support.inputs import LEADING_PAIR, STATION_KINDS, ar1, leading_pair, station, tolerant


def test_an_ar_1_has_its_textbook_residuals_whatever_its_marginal():
    z = ar1(0.6, 50, 1)
    model = VSTAPSurrogate.from_spec(stats.lognorm(1), [1, 0.6], correlation="normal_scores")
    expected = np.vstack([z[:1], (z[1:] - 0.6 * z[:-1]) / 0.8])
    assert model.residuals(np.exp(z)) == pytest.approx(expected, abs=1e-3)


def test_the_scores_add_up_to_the_log_density_of_the_copula():
    z = leading_pair(2)
    now, lagged = LEADING_PAIR
    joint = stats.multivariate_normal(cov=np.block([[now, lagged.T], [lagged, now]]))
    scores = VSTAPSurrogate.from_spec([stats.norm()] * 2, LEADING_PAIR).score_samples(z)
    assert scores.sum() == pytest.approx(
        joint.logpdf(z.ravel()) - stats.norm.logpdf(z).sum(), abs=1e-3
    )


@tolerant
@pytest.mark.parametrize(
    "options",
    [
        {"cycles": "year", "kinds": STATION_KINDS},
        {"season": "quarter"},
        {"memory": 20, "cycles": "year"},
        {"n_factors": 2},
        {"trend": {"low": "stochastic", "high": "linear"}},
    ],
    ids=lambda options: "+".join(options),
)
def test_the_residuals_of_the_model_s_own_samples_are_white_and_normal(options):
    X = station(1500) if "kinds" in options else station(1500).drop(columns="direction")
    model = VSTAPSurrogate(1, **options, random_state=0).fit(X)
    drawn = model.sample(1000, start="2010-01-01")
    drawn.iloc[::30, 1] = np.nan
    residuals = model.residuals(drawn)
    assert residuals.isna().equals(drawn.isna())
    error = 1 / np.sqrt(len(drawn))
    assert residuals.std().to_numpy() == pytest.approx(1, abs=4 * error)
    assert np.abs(lagged_correlations(residuals, 2)[1:]).max() < 4 * error


def test_a_spike_has_the_largest_residual_and_the_lowest_score():
    X = pd.DataFrame(leading_pair(500), pd.date_range("2020", periods=500), ["a", "b"])
    model = VSTAPSurrogate(1).fit(X)
    X.loc["2020-06-01", "b"] = -3 * np.sign(X.loc["2020-05-31", "a"])
    residuals, scores = model.residuals(X), model.score_samples(X)
    assert residuals.abs().stack().idxmax() == (pd.Timestamp("2020-06-01"), "b")
    assert abs(scores.idxmin() - pd.Timestamp("2020-06-01")).days <= 1


@tolerant
def test_a_search_by_the_scores_finds_the_order():
    x = ar1(0.7, 300, 3).reshape(-1, 1)  # It depends on the third lag alone.

    def scorer(model, X, y=None):
        return np.nanmean(model.score_samples(X))

    search = GridSearchCV(
        VSTAPSurrogate(), {"order": [1, 3, 20]}, scoring=scorer, cv=TimeSeriesSplit(3)
    )
    assert search.fit(x).best_params_ == {"order": 3}


def test_panels_and_grids_are_labelled_as_they_came():
    cube = ar1(0.5, 60, 3, 2).swapaxes(0, 1)
    model = VSTAPSurrogate(1, time_dim=1).fit(cube)
    assert np.array_equal(model.residuals(cube)[1], model.residuals([cube[1]])[0])
    assert model.score_samples(cube).shape == (3, 60)
    rows = pd.concat(dict(zip("abc", map(pd.DataFrame, cube))), names=["id", "t"])
    assert VSTAPSurrogate(1).fit(rows).score_samples(rows).index.equals(rows.index)
    grid = xr.DataArray(cube, {"time": 2 * np.arange(60)}, ["site", "time", "k"])
    by_site = VSTAPSurrogate(1, independent_dims="site").fit(grid)
    assert by_site.residuals(grid).dims == grid.dims
    assert by_site.score_samples(grid).indexes["time"].equals(grid.indexes["time"])
