import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import VSTAPSurrogate, surrogate_test
from sktime_vstap.exceptions import VSTAPWarning
from tests.support.inputs import ar1, shot_noise, stochastic_volatility, tolerant

pytestmark = tolerant


def empirical(X, order=1, **params):
    return VSTAPSurrogate(order, innovations="empirical", random_state=0, **params).fit(X)


@pytest.fixture(scope="module")
def river():
    return empirical(shot_noise(3000))


@pytest.mark.parametrize("params", [{}, {"memory": 40}, {"cycles": 50}, {"season": 3}])
def test_a_realization_depends_on_neither_its_batch_nor_its_way_of_drawing(params):
    X = stochastic_volatility(900, 2)
    model = empirical(X, **params)
    drawn = model.sample(1300, 11, history=X)
    assert np.array_equal(model.sample(1300, 3, history=X), drawn[:3])
    assert np.array_equal(model.sample_lazy(1300, 11, 4, history=X), drawn)
    assert np.array_equal(np.concatenate(list(model.stream(1300, 333, history=X))), drawn[0])
    assert np.array_equal(model.set_params(n_jobs=2).sample(1300, 11, history=X), drawn)
    compiled = model.set_params(engine="numba").sample(1300, 11, history=X)
    assert compiled == pytest.approx(drawn, abs=0.01)


def test_each_cell_has_its_own_innovations_however_the_cells_are_chunked():
    river = shot_noise(1500)
    X = xr.DataArray(np.column_stack([river, river[::-1]]), dims=("time", "site"))
    drawn = empirical(X, independent_dims="site").sample(20_000)
    rising = (drawn.diff("time") > 0).mean("time").to_numpy()
    assert rising[0] < 0.3 and rising[1] > 0.7
    chunked = empirical(X.chunk(site=1), independent_dims="site").sample(20_000)
    xr.testing.assert_allclose(chunked, drawn)


def spread_after(returns):
    """Tomorrow's standard deviation under `stochastic_volatility`, by a filter on a grid."""
    states = np.linspace(-5, 5, 201)
    transition = stats.norm.pdf(states[:, None], 0.97 * states, np.sqrt(1 - 0.97**2))
    chances = stats.norm.pdf(states)
    for value in returns:
        chances = transition @ (chances * stats.norm.pdf(value, scale=np.exp(0.6 * states)))
        chances /= chances.sum()
    return np.sqrt(chances @ np.exp(1.2 * states))


def test_a_history_sets_the_volatility_of_the_next_steps():
    model = empirical(stochastic_volatility(4000))
    histories = np.multiply.outer([0.5, 2.5], ar1(0, 200, 1, seed=1))
    calm, wild = (model.sample(300, 1000, history=history) for history in histories)
    # The spread of the 250 innovations that tomorrow is drawn from has a standard error of 7%.
    spreads = calm[:, 0].std(), wild[:, 0].std()
    assert spreads == pytest.approx([spread_after(each) for each in histories], rel=0.2)
    assert wild[:, 250:].std() == pytest.approx(calm[:, 250:].std(), rel=0.1)


def test_a_history_of_one_step_is_continued(river):
    assert np.median(river.sample(1, 500, history=np.array([[3.0]]))) == pytest.approx(2.7, abs=0.3)


def test_given_values_are_met_and_the_steps_between_them_recede(river):
    given = np.where(np.arange(4000)[:, None] % 50, np.nan, shot_noise(4000, seed=1))
    drawn = river.sample(given=given, history=given[:1])
    assert np.array_equal(drawn[::50], given[::50])
    assert np.corrcoef(drawn[1::50, 0], given[::50, 0])[0, 1] > 0.7
    assert np.mean(np.diff(drawn[:, 0]) > 0) < 0.35


def test_totals_are_met_by_days_that_recede():
    X = pd.Series(shot_noise(3652)[:, 0], pd.date_range("2001", periods=3652))
    totals = X.resample("MS").sum()
    drawn = empirical(X).sample(totals=totals)
    assert drawn.resample("MS").sum().to_numpy() == pytest.approx(totals.to_numpy())
    assert np.mean(drawn.diff() > 0) < 0.35


def test_what_needs_gaussian_innovations_says_so():
    with pytest.raises(ValueError, match="innovations needs a record"):
        VSTAPSurrogate.from_spec(stats.norm(), [1, 0.5], innovations="empirical")
    with pytest.raises(ValueError, match="innovations must be"):
        VSTAPSurrogate(innovations="bootstrap").fit(ar1(0.5, 50, 1))
    with pytest.warns(VSTAPWarning, match="no null hypothesis of linearity"):
        surrogate = VSTAPSurrogate(1, innovations="empirical")
        surrogate_test(ar1(0.5, 700), "time_reversal", surrogate=surrogate, n_surrogates=3)
