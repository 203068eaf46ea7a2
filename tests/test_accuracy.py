"""The paper's experiments and the real records."""

import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap.datasets import make_var2_2, make_var5_4

from .helpers import METHODS, ar1, errors, plain_correlations, record, tolerant

EXPERIMENTS = [(make, power) for make in (make_var2_2, make_var5_4) for power in (3, 2)]
EXCERPTS = {
    "flow_daily_delaware": np.s_[:8000],
    "rain_daily_trentino": np.s_[:5000],
    "rain_hourly_philadelphia": np.s_[:10000],
    "santafe_b": np.s_[2350:3550],
    "eeg_eye_state": np.s_[1000:5000],
}


def excerpt(name):
    return record(name).dropna().to_numpy(float)[EXCERPTS.get(name, np.s_[:])]


def draw(x, count, **params):
    drawn = VSTAPSurrogate(**params, random_state=0).fit(x).sample(n_realizations=count)
    assert np.array_equal(np.sort(drawn[-1], axis=0), np.sort(x, axis=0))
    return drawn


@pytest.mark.parametrize(("make", "power"), EXPERIMENTS)
def test_the_papers_experiments(make, power):
    records = [make(4096, power, random_state=seed) for seed in range(5)]
    assert np.median([errors(x, draw(x, 200, method="rank"))[0] for x in records]) <= 0.01
    assert errors(records[0], draw(records[0], 10, method="matched"))[1] <= 0.0005


def test_the_bias_that_the_paper_reports_is_gone():
    x = make_var2_2(2**17, 3, random_state=0)
    lag_1 = np.array([plain_correlations(s, 1)[1] for s in draw(x, 40, method="rank")])
    assert (np.abs(lag_1.mean(axis=0) - plain_correlations(x, 1)[1]) < 2 * lag_1.std(axis=0)).all()


def test_the_gaussian_correlations_of_a_cube_are_recovered():
    s = make_var2_2(2**17, intercept=False, random_state=0)
    assert VSTAPSurrogate().fit(s**3).gaussian_correlations_ == pytest.approx(
        plain_correlations(s), abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "params", "count", "limit"),
    [
        ("wind_ireland", {}, 200, 0.005),
        ("flow_monthly_delaware", {}, 200, 0.008),
        ("rain_daily_trentino", {}, 200, 0.008),
        ("santafe_b", {}, 200, 0.008),
        ("santafe_laser", {"n_breakpoints": None}, 200, 0.04),
        ("flow_daily_delaware", {"n_breakpoints": None}, 200, 0.025),
        ("flow_daily_delaware", {"calibrate": True}, 400, 0.007),
        ("rain_hourly_philadelphia", {"calibrate": True}, 400, 0.007),
        ("weather_seattle", {"calibrate": True}, 400, 0.007),
        ("sunspots_yearly", {"calibrate": True}, 400, 0.007),
    ],
)
@tolerant
def test_ensemble_error_on_real_records(name, params, count, limit):
    x = excerpt(name)
    assert errors(x, draw(x, count, method="rank", **params))[0] <= limit


@pytest.mark.parametrize(
    "name", [*EXCERPTS, "wind_ireland", "weather_seattle", "santafe_laser", "sunspots_yearly"]
)
def test_matched_realizations_are_accurate_and_new(name):
    x = excerpt(name)
    drawn = draw(x, 3, method="matched")
    assert errors(x, drawn)[1] <= (0.003 if "hourly" in name else 0.001)
    # Increments show a copy best, since they take out what persistence alone would share.
    first, *others = (stats.zscore(np.diff(stats.rankdata(s[:, 0]))) for s in (*drawn, x))
    for other in others:
        for copy in other, other[::-1]:
            shifted = np.fft.irfft(np.fft.rfft(first) * np.fft.rfft(copy).conj(), len(first))
            assert np.abs(shifted).max() / len(first) < 0.6


def test_matched_warns_with_the_size_of_its_miss():
    x = np.exp(ar1(0.8, 30, 4))
    with pytest.warns(VSTAPWarning, match="could not reach") as caught:
        drawn = draw(x, 1, method="matched")
    assert f"{errors(x, drawn)[1]:.4f}" in str(caught[-1].message)


def test_calibration_is_reproducible_and_helps(weather):
    x = weather.to_numpy()
    calibrated = draw(x, 400, method="rank", calibrate=True)
    assert np.array_equal(calibrated[:2], draw(x, 2, method="rank", calibrate=True))
    assert errors(x, calibrated)[0] < 0.007 < errors(x, draw(x, 400, method="rank"))[0]


def test_dry_days_keep_their_share():
    rain = excerpt("rain_daily_trentino")
    drawn = VSTAPSurrogate().fit(rain).sample(n_realizations=50, random_state=0)
    assert (drawn == 0).mean(axis=(0, 1)) == pytest.approx((rain == 0).mean(axis=0), abs=0.01)


@pytest.mark.parametrize(
    ("name", "message"), [("macro_us", "not stationary"), ("eeg_eye_state", "outliers")]
)
@tolerant
def test_unsuitable_records_are_pointed_out(name, message):
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate().fit(record(name))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name", ["wind_ireland", "flow_monthly_delaware", "sunspots_yearly", "rain_daily_trentino"]
)
def test_ordinary_records_run_without_a_warning(name, method):
    x = record(name)
    drawn = VSTAPSurrogate(method=method).fit(x).sample(random_state=0)
    assert drawn.index.equals(x.index)
    assert drawn.isna().equals(x.isna() & (method in ("rank", "matched")))


@tolerant
def test_flu_counts_stay_counts():
    x = record("flu_counts_germany")
    with pytest.warns(VSTAPWarning, match="more parameters than data"):
        drawn = VSTAPSurrogate().fit(x).sample(random_state=0)
    assert drawn.dtypes.equals(x.dtypes) and all(drawn[c].isin(x[c]).all() for c in x)
    assert (drawn.loc[:, x.sum() == 0] == 0).all(axis=None) and (x.sum() == 0).any()
