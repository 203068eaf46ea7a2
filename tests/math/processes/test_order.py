import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlation.windows import yule_walker
from sktime_vstap._math.data.record import normal_scores, standardise
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from sktime_vstap._math.data.times import CycleScale
from sktime_vstap._math.processes.order import (
    best_order,
    fit_var,
    longest_order,
    order_criterion,
    regressors_of,
    residuals,
)
from sktime_vstap.datasets import make_var5_4
from tests.support.builders import record_of, seasons_of
from tests.support.inputs import ar1, oscillation, tolerant
from tests.support.references import periodic_series, plain_correlations


@pytest.mark.parametrize("lag", [1, 3, 12])
@pytest.mark.parametrize("seen", [lambda z: z, np.exp])
def test_the_order_reaches_the_longest_memory(rng, lag, seen):
    z = lfilter([0.7], [1, *[0] * (lag - 1), -0.7], rng.standard_normal(3000))
    model = VSTAPSurrogate("auto", n_breakpoints=None).fit(seen(z)[:, None])
    assert model.order == "auto"
    assert model.order_ == len(model.var_coefs_) == lag


def test_white_noise_gets_no_lags(rng):
    assert VSTAPSurrogate("auto").fit(rng.gamma(2, size=(2000, 3))).order_ == 0


@tolerant
def test_the_order_is_found_through_gaps_and_kept_in_storage(rng):
    x = make_var5_4(4096, 3, random_state=0)
    x[rng.random(x.shape) < 0.05] = np.nan
    model = VSTAPSurrogate("auto").fit(x)
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert (restored.order, restored.order_) == ("auto", model.order_)
    assert model.order_ in (4, 5)


def test_a_cycle_is_not_taken_for_memory():
    x = ar1(0.5, 6000, 1) + 3 * np.sin(2 * np.pi * np.arange(6000) / 12)[:, None]
    assert VSTAPSurrogate("auto", season=12).fit(x).order_ == 1


def test_other_words_are_refused():
    with pytest.raises((TypeError, ValueError), match="order.*auto"):
        VSTAPSurrogate("aic").fit(ar1(0.5, 100, 1))


def test_order_and_fit_are_those_of_statsmodels():
    series = standardise(make_var5_4(1000, 1, random_state=0).T)
    reference = VAR(series.T)
    assert best_order(series) == reference.select_order(longest_order(1000, 5)).hqic
    fitted = fit_var(series, 4)
    expected = reference.fit(4)
    assert fitted.coefs == pytest.approx(expected.coefs, abs=1e-6)
    covariance = fitted.innovation_factor @ fitted.innovation_factor.T
    assert covariance == pytest.approx(expected.sigma_u_mle, abs=1e-6)


def test_the_taps_leave_white_noise():
    series = standardise(periodic_series(500, 1).T)
    taps = fit_var(series, 2).whitening_taps
    white = sum(tap @ series[:, 2 - lag : 500 - lag] for lag, tap in enumerate(taps))
    assert np.cov(white, ddof=0) == pytest.approx(np.eye(2), abs=1e-5)


@pytest.mark.parametrize(
    ("rows", "width", "order"), [(1000, 1, 30), (100, 4, 5), (10**6, 50, 20), (0, 1, 0)]
)
def test_the_longest_order_suits_the_rows_and_the_width(rows, width, order):
    assert longest_order(rows, width) == order


def test_gaps_shorten_the_windows_and_not_the_order():
    series = standardise(oscillation(3000)[None])
    series[:, ::9] = np.nan
    assert best_order(series) == 2 and best_order(series[:, :4]) == 0


@pytest.mark.parametrize("period", [1, 2])
def test_the_criterion_is_hannan_and_quinn_s_of_the_normal_scores(period):
    z = periodic_series(400, 1)
    scores = seasons_of(400, period).within_each(normal_scores, z.T)
    found = order_criterion(record_of([np.exp(z)] * 3, period))
    assert len(found) == longest_order(400 // period, 2) + 1
    for order in 0, 1, 5:
        _, innovation = yule_walker(plain_correlations(scores.T, order)[None], SINGLE_SEASON)
        penalty = 2 * order * 4 * period * np.log(np.log(400)) / 400
        assert found[order] == pytest.approx(
            3 * (np.log(np.linalg.det(innovation[0])) + penalty), abs=1e-3
        )


def test_a_cycle_is_regressed_out_through_gaps(rng):
    steps = np.arange(3000)
    noise = ar1(0.5, 3000)
    x = np.where(rng.random(3000) < 0.2, np.nan, noise + np.sin(steps * np.pi / 5))
    record = record_of(x, cycles=(10,), first=500)
    regressors = regressors_of(record, [CycleScale("", 10, 300)])
    rest = residuals(record.anomalies(), regressors).ravel()
    assert np.nanstd(rest - noise) < 0.12
    assert order_criterion(record, regressors).argmin() == 1 < order_criterion(record).argmin()
    assert regressors_of(record, []) is None


@pytest.mark.filterwarnings("ignore:No Gaussian process")
@pytest.mark.parametrize(("width", "missing"), [(1, 0.7), (4, 0.7), (4, 0.35), (30, 0.35)])
def test_scattered_gaps_leave_an_ar1_its_order(width, missing, rng):
    z = 0.6 * ar1(0.7, 400, width) + 0.8 * ar1(0.7, 400, 1, seed=1)
    x = np.where(rng.random(z.shape) < missing, np.nan, z)
    assert VSTAPSurrogate("auto", n_factors=1 if width > 9 else None).fit(x).order_ == 1


def test_one_column_s_second_lag_is_kept_among_many_that_need_none():
    x = ar1(0, 150, 6)
    x[2:, 0] += 0.9 * x[:-2, 0].copy()
    assert VSTAPSurrogate("auto").fit(x).order_ == 2


def test_twenty_steps_show_their_first_lag():
    assert (
        sum(VSTAPSurrogate("auto").fit(ar1(-0.8, 20, 1, seed=k)).order_ > 0 for k in range(9)) > 7
    )


@pytest.mark.parametrize("trend", ["linear", "shift"])
def test_a_trend_does_not_pass_for_lags(trend):
    time = np.linspace(0, 1, 1000)[:, None]
    x = ar1(0, 1000, 1) + 5 * (time if trend == "linear" else time > 0.7)
    assert VSTAPSurrogate("auto", trend=trend).fit(x).order_ == 0


def test_a_few_blank_spells_do_not_cost_close_columns_their_lags():
    noise = ar1(0, 4000, 1) + 0.03 * ar1(0, 4000, 3, seed=1)
    x = lfilter([1], [1, -0.5, 0, 0, 0, 0, -0.3], noise, axis=0)
    x[np.arange(4000) % 400 >= 300] = np.nan
    assert order_criterion(record_of(x)).argmin() == 6
