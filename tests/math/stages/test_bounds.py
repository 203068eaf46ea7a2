import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import Above, Intermittent, VSTAPAugmenter, VSTAPImputer, VSTAPSurrogate
from tests.support.builders import model_of
from tests.support.inputs import ar1, tolerant

N = 1400
Z = ar1(0.6, N, 3)
DAYS = pd.date_range("2001", periods=N)
HUMIDITY = pd.Series(np.minimum(np.round(84 + np.linspace(0, 6, N) + 12 * Z[:, 0], 1), 100), DAYS)
POWER = pd.Series(np.clip(900 + np.linspace(0, 400, N) + 1000 * Z[:, 1], 0, 2000), DAYS)
RAIN = pd.Series(np.round(5 * Z[:, 2].clip(0) ** 1.4, 1), DAYS, name="rain")


def fitted(X, **params):
    return VSTAPSurrogate(1, random_state=0, **params).fit(X)


@tolerant
@pytest.mark.parametrize(("x", "limits"), [(HUMIDITY, (0, 100)), (POWER, (0, 2000))])
@pytest.mark.parametrize(
    ("params", "is_stated"),
    [
        ({"tail": "pareto"}, False),
        ({"trend": "linear", "tail": "pareto"}, False),
        ({"trend": "smooth", "cycles": "year"}, True),
        ({"trend": "linear", "marginals": stats.norm}, True),
        ({"marginals": stats.beta}, True),
        ({"marginals": stats.norm(90, 600)}, True),
    ],
)
def test_a_pile_keeps_its_share(x, limits, params, is_stated):
    model = fitted(x, bounds=limits if is_stated else None, **params)
    for start in None, "2030":
        drawn = model.sample(None, 40, start=start)
        assert limits[0] <= drawn.min() and drawn.max() == limits[1]
        # A share of 56,000 values that are worth a third as many has an error of 0.003.
        for end in limits:
            assert (drawn == end).mean() == pytest.approx((x == end).mean(), abs=0.012)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("x", [HUMIDITY, POWER])
def test_a_trend_is_followed_between_the_limits(x, sign):
    x = sign * x
    drawn = fitted(x, trend="linear").sample(None, 2000).groupby(level=1).mean()
    found, wanted = (np.polyfit(np.linspace(0, 1, N), each, 1) for each in (drawn, x))
    # The record's slope has a standard error of 0.18 deviations. With one limit, the fit weighs
    # steps by their level, and so differs from this one by a part of that.
    assert found[0] == pytest.approx(wanted[0], abs=0.05 * x.std())
    assert drawn.mean() == pytest.approx(x.mean(), abs=0.03 * x.std())


@tolerant
@pytest.mark.parametrize(
    "params",
    [{"tail": "pareto"}, {"marginals": stats.t}, {"method": "piecewise"}, {"trend": "linear"}],
)
def test_bounds_that_the_record_does_not_reach_hold_and_make_no_pile(params):
    x = pd.Series(Z[:, 0] + np.linspace(0, 0.5, N))
    limits = (x.min() - 0.1, x.max() + 0.1)
    drawn = fitted(x, bounds=limits, **params).sample(None, 70)
    assert limits[0] <= drawn.min() < x.min() + 0.2 and drawn.max() <= limits[1]
    assert drawn.isin(limits).mean() < 0.002


def test_a_family_is_fitted_as_cut_to_its_bounds():
    x = stats.truncnorm(-0.5, np.inf, 1, 2).ppf((np.arange(N) + 0.5) / N)[np.argsort(Z[:, 0])]
    (marginal,) = fitted(x[:, None], marginals=stats.norm, bounds=(0, None)).marginals_
    q = np.array([0.01, 0.5, 0.99])
    assert marginal.ppf(q) == pytest.approx(np.quantile(x, q, method="hazen"), rel=0.02)


def test_a_specification_is_cut_and_keeps_its_correlations():
    model = VSTAPSurrogate.from_spec({"a": stats.norm()}, [1, 0.6], bounds={"a": (0, None)})
    drawn = model.sample(200_000, random_state=0)["a"]
    assert stats.kstest(drawn, stats.halfnorm.cdf).statistic < 0.006
    assert drawn.autocorr() == pytest.approx(0.6, abs=0.008)


def test_whole_numbers_keep_to_fractional_bounds():
    counts = np.rint(20 + 3 * Z[:, :1]).astype(int)
    limits = (counts.min() - 0.6, counts.max() + 0.6)
    drawn = fitted(counts, tail="pareto", bounds=limits).sample(200_000)
    assert drawn.dtype.kind == "i" and (drawn.min(), drawn.max()) == (counts.min(), counts.max())


@tolerant
def test_bounds_hold_under_totals_given_values_and_in_the_jobs_on_top():
    X = pd.DataFrame({"high": HUMIDITY, "low": HUMIDITY - 20 - 3 * Z[:, 1], "rain": RAIN})
    kinds = {"high": Above("low"), "rain": Intermittent()}
    params = {"bounds": {"high": (None, 100)}, "kinds": kinds, "tail": "pareto"}
    model = fitted(X, **params)
    high = pd.DataFrame({"low": 99.5}, DAYS[:50])
    for drawn in (
        model.sample(totals=X.resample("7D").sum()),
        model.sample(given=high),
        VSTAPImputer(model).fit_transform(X.mask(Z > 1.5)),
        VSTAPAugmenter(2, model).fit_resample(X)[0],
    ):
        assert drawn["high"].max() <= 100 and drawn.notna().all(axis=None)
    with pytest.raises(ValueError, match="given has 100.5 in column 'low'.*above its bound of 100"):
        model.sample(given=high + 1)
    with pytest.raises(ValueError, match="is 707 and cannot be met"):
        model.sample(totals=pd.DataFrame({"high": 707.0}, DAYS[:21:7]))


def test_a_record_that_breaks_its_bounds_is_refused_with_the_worst_value():
    x = RAIN.copy()
    x.iloc[[3, 7]] = -0.5, -99
    message = "has -99 in column 'rain' at time step 7, below its bound of 0 .2 values"
    with pytest.raises(ValueError, match=f"X {message}"):
        fitted(x, bounds=(0, None))
    with pytest.raises(ValueError, match=f"X {message}"):
        fitted(RAIN, bounds=(0, None), method="rank").transform(x)
    with pytest.raises(ValueError, match="history has -99"):
        fitted(RAIN, bounds=(0, None)).sample(3, history=x[:8])


@pytest.mark.parametrize(
    "bounds", [5, (1, 1), (2, 1), (0, 1, 2), ("0", 1), (np.nan, 1), {"rain": 0}, {"snow": (0, 1)}]
)
def test_bad_bounds(bounds):
    with pytest.raises(ValueError, match="^bounds.* (must be a lower and a higher|names)"):
        fitted(RAIN, bounds=bounds)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"bounds": (0, None), "method": "rank"},
        {"kinds": Intermittent()},
        {"trend": "linear", "tail": "pareto"},
        {"marginals": stats.gamma},
    ],
)
@pytest.mark.parametrize("dust", [-1e-6 * (np.arange(N) == 5), 1e-7 * Z[:, 0]])
def test_rounding_dust_changes_nothing(params, dust):
    clean = RAIN.mask(DAYS[5] == DAYS, 0)
    dusty = clean + dust * (clean == 0)
    before = dusty.copy()
    assert fitted(dusty, **params).sample().equals(fitted(clean, **params).sample())
    assert dusty.equals(before)


def test_a_reordering_keeps_the_dust_of_a_record_without_bounds():
    dusty = RAIN - 1e-6 * (RAIN == 0)
    assert fitted(dusty, method="rank").sample().min() == -1e-6


def test_each_cell_has_limits_of_its_own_and_a_variable_s_bounds_are_for_all_its_cells():
    values = np.column_stack([HUMIDITY, POWER, Z[:, 0]])
    X = xr.Dataset({"x": (("time", "site"), values)})
    apart = model_of(X, 1, independent_dims="site").bounds.column_limits.ends
    assert apart[:, 0].tolist() == [[0, 100], [0, 2000], [-np.inf, np.inf]]
    joint = model_of(X, 1, bounds={"x": (-9, 3000)}).bounds.column_limits
    assert joint.ends[0].tolist() == [[-9, 100], [0, 2000], [-9, 3000]]
    assert (joint.stated == [-9, 3000]).all()
