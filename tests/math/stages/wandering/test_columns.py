import numpy as np
import pytest
from statsmodels.tsa.stattools import adfuller

from sktime_vstap._math.marginals.limits import UNLIMITED
from sktime_vstap._math.settings import Memo
from sktime_vstap._math.stages.wandering.columns import ColumnFitter, _dickey_fuller, fit_columns
from tests.support.inputs import ar1

N = 500
WALKS = ar1(0, N, 8).T.cumsum(axis=1)


def fitted(series, ends=UNLIMITED):
    fitter = ColumnFitter(
        np.arange(N, dtype=float)[None], np.array([True]), [slice(0, N)], 1, Memo()
    )
    return fit_columns(
        [fitter] * len(series), np.array(series), np.tile(ends, (len(series), 1)), may_tie=True
    )


@pytest.mark.filterwarnings("ignore:adfuller currently")
def test_the_dickey_fuller_t_is_that_of_statsmodels():
    x = ar1(0.9, N)
    assert _dickey_fuller(x) == pytest.approx(adfuller(x, 0, autolag=None)[0], rel=3 / N)


def test_unrelated_walks_wander_alone_and_a_stationary_series_returns():
    *walks, steady = fitted([*WALKS, ar1(0.7, N, seed=1)])
    assert not any(column.weight or column.fit.filter.returns for column in walks)
    assert steady.fit.filter.returns


@pytest.mark.parametrize("weight", [1, -3])
def test_a_column_is_tied_to_the_one_that_it_follows(weight):
    *_, follower = fitted([*WALKS[:3], weight * WALKS[1] + ar1(0.5, N, seed=1)])
    assert follower.partner == 1 and follower.fit.filter.returns
    assert follower.weight == (1 if weight == 1 else pytest.approx(weight, abs=0.05))


def test_the_link_follows_how_the_errors_grow_with_the_level():
    rising = np.linspace(0, 1, N) + 0.01 * WALKS[0]
    series = [np.exp(5 * rising), 5 + 500 * (rising - rising.min())]
    (growth,), (line,) = (fitted([x], np.array([0, np.inf])) for x in series)
    assert growth.link.softness > series[0].max() and line.link.softness < series[1].min()


def test_a_price_whose_volatility_is_high_after_a_fall_takes_the_logarithm():
    n, log_price = 3000, [0.0]
    for shock in ar1(0, n - 1):
        log_price.append(0.999 * log_price[-1] + 0.01 * np.exp(-1.2 * log_price[-1]) * shock)
    spells = np.exp(0.4 * ar1(0.995, n, seed=1))
    price = np.exp(np.cumsum(np.diff(log_price, prepend=0) * spells))
    fitter = ColumnFitter(
        np.arange(n, dtype=float)[None], np.array([True]), [slice(0, n)], 1, Memo()
    )
    (column,) = fit_columns([fitter], price[None], np.array([[0, np.inf]]), may_tie=False)
    assert np.corrcoef(column.link(price), np.log(price))[0, 1] > 0.999
