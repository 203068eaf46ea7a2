import numpy as np
import pytest

from sktime_vstap._math.stages.wandering.filter import Filter
from sktime_vstap._math.stages.wandering.fit import Stacked, fit_series
from tests.support.inputs import ar1


def stacked(y, spans=None):
    time = np.arange(len(y))
    regressors = np.array([time, np.cos(np.pi * time / 6), np.sin(np.pi * time / 6)])
    return Stacked.of(y, regressors, spans or [slice(0, len(y))])


def test_the_misfit_is_the_restricted_likelihood_of_a_dense_model():
    y, time = ar1(0.8, 40).cumsum(), np.arange(40)
    is_second = time >= 25
    waves = np.cos(np.pi * time / 6), np.sin(np.pi * time / 6)
    design = np.column_stack([~is_second, is_second, time, *waves])

    def dense(filter):
        root = filter(np.eye(40)).T * np.equal.outer(is_second, is_second)
        x, w = np.linalg.solve(root, design), np.linalg.solve(root, y)
        squares = np.linalg.lstsq(x, w)[1].item()
        return (35 * np.log(squares) + np.linalg.slogdet(x.T @ x)[1]) / 2

    series = stacked(y, [slice(0, 25), slice(25, 40)])
    for filter in Filter.of(1, 0.6, 0.8, 0.1, 0.3, 12), Filter.of(0.7, 1, 0.5, 0.2, 0, 12):
        assert series.misfit(filter) == pytest.approx(dense(filter))


@pytest.mark.parametrize("share_of_gaps", [0, 0.1])
def test_a_long_series_gives_its_parameters_back(share_of_gaps, rng):
    n, time = 3000, np.arange(3000)
    y = 0.1 * time + 2 * np.sin(np.pi * time / 6) + Filter.of(1, 0.4, 0.7, 0, 0, 1)(ar1(0, n))
    y[rng.random(n) < share_of_gaps] = np.nan
    fit = fit_series(stacked(y), lag=1, returns=False)
    # The error's lasting effect has a standard error of 0.02, and the drift one of 0.4 / sqrt(n).
    assert fit.filter(np.eye(1, 50)[0])[-1] == pytest.approx(0.4, abs=0.06)
    assert fit.coefs == pytest.approx([0.1, 0, 2], abs=0.07)
    assert fit.spread == pytest.approx(1, abs=3 / np.sqrt(2 * n))


def test_a_series_that_returns_has_its_pole_and_no_drift():
    fit = fit_series(stacked(ar1(0.8, 2000)), lag=12, returns=True)
    assert fit.filter(np.eye(1, 6)[0]) == pytest.approx(0.8 ** np.arange(6), abs=0.08)
    assert fit.filter.returns and fit.coefs[0] == 0


def test_a_slow_walk_is_told_from_the_autocorrelated_noise_on_it():
    y = 0.2 * ar1(0, 2000).cumsum() + ar1(0.6, 2000, seed=1)
    fit = fit_series(stacked(y), lag=1, returns=False)
    assert fit.spread * fit.filter(np.eye(1, 200)[0])[-1] == pytest.approx(0.2, rel=0.35)
