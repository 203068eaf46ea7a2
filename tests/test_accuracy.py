import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap.datasets import make_var2_2, make_var5_4
from tests.support.inputs import METHODS, tolerant
from tests.support.references import errors, plain_correlations

EXPERIMENTS = [(make, power) for make in (make_var2_2, make_var5_4) for power in (3, 2)]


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


@pytest.mark.slow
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
def test_ensemble_error_on_real_records(excerpt, name, params, count, limit):
    x = excerpt(name)
    assert errors(x, draw(x, count, method="rank", **params))[0] <= limit


def test_dry_days_keep_their_share(excerpt):
    rain = excerpt("rain_daily_trentino")
    drawn = VSTAPSurrogate().fit(rain).sample(n_realizations=50, random_state=0)
    assert (drawn == 0).mean(axis=(0, 1)) == pytest.approx((rain == 0).mean(axis=0), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name", ["wind_ireland", "flow_monthly_delaware", "sunspots_yearly", "rain_daily_trentino"]
)
def test_ordinary_records_run_without_a_warning(record, name, method):
    x = record(name)
    drawn = VSTAPSurrogate(method=method).fit(x).sample(random_state=0)
    assert drawn.index.equals(x.index)
    assert drawn.isna().equals(x.isna() & (method in ("rank", "matched")))


@tolerant
def test_flu_counts_stay_counts(record):
    x = record("flu_counts_germany")
    with pytest.warns(VSTAPWarning, match="more parameters than data"):
        drawn = VSTAPSurrogate().fit(x).sample(random_state=0)
    assert drawn.dtypes.equals(x.dtypes) and all(drawn[c].isin(x[c]).all() for c in x)
    assert (drawn.loc[:, x.sum() == 0] == 0).all(axis=None) and (x.sum() == 0).any()
