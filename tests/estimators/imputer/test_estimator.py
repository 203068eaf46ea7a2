import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sktime.forecasting.compose import (
    ForecastingPipeline,
    TransformedTargetForecaster,
    make_reduction,
)
from sktime.forecasting.trend import TrendForecaster

from sktime_vstap import Angle, FourierSurrogate, VSTAPImputer, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.stages.cycles import Cycles
from tests.support.inputs import FORMS, ar1, clean, station, tolerant


@pytest.fixture
def holed(weather, rng):
    return weather.mask(rng.random(weather.shape) < 0.2)


@pytest.mark.parametrize("fill", ["mean", "median", "draw"])
def test_only_the_gaps_change(holed, fill):
    before = holed.copy()
    imputer = VSTAPImputer(fill=fill, random_state=0).fit(holed)
    filled = imputer.transform(holed)
    assert filled.notna().all(axis=None) and filled.where(holed.notna()).equals(holed)
    assert holed.equals(before) and filled.equals(imputer.transform(holed))
    dry = (filled["precipitation"][holed["precipitation"].isna()] == 0).mean()
    assert dry < 0.3 if fill == "mean" else dry > 0.45


@pytest.mark.slow
def test_the_mean_beats_interpolation_and_intervals_cover(weather, holed):
    imputer = VSTAPImputer().fit(holed)
    ours, lines = (
        (fill - weather).std() for fill in (imputer.transform(holed), holed.interpolate())
    )
    assert (ours < lines).all()
    copies = imputer.sample(holed, 99, random_state=0)["temp_max"].unstack().to_numpy()
    low, high = np.sort(copies, axis=0)[[4, 94]]
    inside = weather["temp_max"].between(low, high)[holed["temp_max"].isna()]
    # 300 gaps give the share to within 0.02.
    assert inside.mean() == pytest.approx(0.9, abs=0.06)


@pytest.mark.slow
@tolerant
def test_columns_that_are_nearly_functions_of_others_keep_honest_intervals(record, rng):
    X = record("air_quality_uci").iloc[:4000]
    hidden = (rng.random((800, X.shape[1])) < 0.2).repeat(5, axis=0) & X.notna().to_numpy()
    holed = X.mask(hidden)
    copies = VSTAPImputer().fit(holed).sample(holed, 19, random_state=0).to_numpy()
    drawn = copies.reshape(19, *X.shape)[:, hidden]
    truth = X.to_numpy()[hidden]
    # The range of 19 draws holds a twentieth with a chance of 90%. The 1900 runs give the share to
    # within 0.01, and the rest of the tolerance is for a record that is no Gaussian process.
    inside = (drawn.min(axis=0) <= truth) & (truth <= drawn.max(axis=0))
    assert inside.mean() == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("form", ["shuffled", "dates in a column", "nullable", "Arrow"])
def test_frames_keep_their_rows(form):
    X = clean().astype({"count": "Int64"})
    X.iloc[[5, 6, 299], :2] = np.nan
    X = FORMS[form](X.drop(X.index[100:103]))
    filled = VSTAPImputer().fit_transform(X)
    assert filled.index.equals(X.index) and filled.notna().all(axis=None)
    for name in "level", "count", "wet":
        assert filled[name][X[name].notna()].tolist() == X[name].dropna().tolist()


def test_last_rows_without_values_are_filled():
    X = pd.DataFrame(ar1(0.9, 200, 2))
    X.iloc[-3:] = np.nan
    assert VSTAPImputer().fit_transform(X).notna().all(axis=None)


def test_a_grid_with_cells_and_land():
    values = ar1(0.9, 200, 3, 2)
    values[:, 0, 0] = values[50:55, 1, 1] = np.nan
    grid = xr.DataArray(values, dims=("time", "lat", "lon"))
    filled = VSTAPImputer(VSTAPSurrogate(1, independent_dims=["lat", "lon"])).fit_transform(grid)
    assert filled.isnull().sum() == 200 and filled.where(grid.notnull()).equals(grid)


def test_in_a_pipeline_with_values_beyond_the_training_data(holed, weather):
    X = holed.drop(columns="temp_max")
    pipeline = make_pipeline(VSTAPImputer(), Ridge()).fit(X[:700], weather["temp_max"][:700])
    assert pipeline.score(X[700:], weather["temp_max"][700:]) > 0.6


def test_a_surrogate_of_one_s_own():
    class Sevens:
        def fit(self, X):
            pass

        def sample(self, n_realizations, random_state, given):
            return np.tile(np.nan_to_num(given, nan=7), (n_realizations, 1, 1))

    assert VSTAPImputer(Sevens()).fit_transform([[1], [np.nan], [3]]).ravel().tolist() == [1, 7, 3]
    with pytest.raises(ValueError, match="FourierSurrogate.sample has no argument 'given'"):
        VSTAPImputer(FourierSurrogate()).fit(ar1(0.5, 50, 1))


def test_bad_input(holed):
    with pytest.raises(ValueError, match="fill must be one of"):
        VSTAPImputer(fill="mode").fit(holed)
    with pytest.warns(VSTAPWarning, match="missing-value code"):
        VSTAPImputer().fit(holed.fillna(-999))


def test_a_gap_past_the_training_range_is_filled_near_its_neighbours(rng):
    x = pd.Series(np.linspace(100, 200, 1000) + rng.normal(size=1000))
    filled = VSTAPImputer().fit(x[:700]).transform(x[700:].mask(x.index[700:] == 990))
    assert filled[990] == pytest.approx(199, abs=1)


def test_the_default_follows_a_meter(rng):
    meter = pd.Series(5000 + rng.lognormal(0, 0.6, 1000).cumsum())
    holed = meter.mask(np.isin(meter.index % 60, range(30, 36)))
    ours, line = (
        (fill - meter).std() for fill in (VSTAPImputer().fit_transform(holed), holed.interpolate())
    )
    assert ours < 1.2 * line


def test_the_default_fills_a_day_of_sunshine_with_a_dark_night(rng):
    hours = pd.date_range("2020-03-01", periods=1440, freq="h")
    clear = (900 * np.sin((hours.hour.to_numpy() - 6) * np.pi / 12)).clip(0).round()
    sun = pd.Series(clear * rng.uniform(0.6, 1, 1440), hours)
    sun["2020-04-01"] = np.nan
    filled = VSTAPImputer().fit_transform(sun)["2020-04-01"]
    assert filled.to_numpy() == pytest.approx(0.8 * clear[:24], abs=40) and filled.iloc[0] < 1


def test_the_default_s_cycles_leave_close_relatives_one_spread():
    hours = pd.date_range("2020", periods=2400, freq="h")
    wave = np.sin(2 * np.pi * hours.hour.to_numpy() / 24)[:, None]
    z = ar1(0.6, 2400, 3)
    z[:, 1] = z[:, 0] + 0.1 * z[:, 1]
    imputer = VSTAPImputer().fit(pd.DataFrame(1.5 * wave + np.exp(0.4 * wave) * z, hours))
    (cycles,) = imputer.surrogate_._model.overall.stages.all_of(Cycles)
    level, log_spread, _ = cycles.warp.coefs[0, :, 1:].any(axis=1).tolist()
    assert level == [True] * 3 and log_spread == [False, False, True]


@pytest.mark.parametrize("fill", ["mean", "median"])
def test_the_quadrature_against_a_lognormal_s_closed_form(fill):
    x = np.exp(ar1(0.8, 500, 1))
    model = VSTAPSurrogate(1, marginals=stats.lognorm(1), correlation="normal_scores")
    imputer = VSTAPImputer(model, fill).fit(x)
    rho = imputer.surrogate_.gaussian_correlations_[1, 0, 0]
    # Between two neighbours, an AR(1) has the mean rho (a + b) / (1 + rho^2).
    mean, variance = rho * 1.5 / (1 + rho**2), (1 - rho**2) / (1 + rho**2)
    filled = imputer.transform(np.exp([[1], [np.nan], [0.5]]))
    assert filled[1, 0] == pytest.approx(np.exp(mean + (fill == "mean") * variance / 2), rel=0.003)


@pytest.mark.parametrize("fill", ["mean", "median"])
def test_directions_are_averaged_round_the_circle(fill):
    truth = pd.Series(np.round(15 * ar1(0.7, 1000)) % 360)
    holed = truth.mask(truth.index % 10 == 5)
    filled = VSTAPImputer(VSTAPSurrogate(1, kinds=Angle()), fill).fit_transform(holed)
    errors = ((filled - truth + 180) % 360 - 180)[holed.isna()]
    # North itself would be off by 15 degrees.
    assert errors.std() < 15 and errors.abs().max() < 60 and filled.between(0, 360).all()


def test_the_median_of_counts_is_a_count(rng):
    counts = pd.Series(rng.poisson(3.7, 600), dtype="Int64")
    filled = VSTAPImputer(fill="median").fit_transform(counts.mask(counts.index % 7 == 3))
    assert filled.dtype == "Int64" and set(filled[3::7]) <= {3, 4}


@pytest.mark.parametrize("max_gap", [3, "3D", pd.Timedelta(hours=80)])
def test_longer_gaps_stay_and_absent_rows_count(max_gap):
    x = pd.Series(ar1(0.5, 200), pd.date_range("2020", periods=200))
    x.iloc[[10, 11, 12, 50, 51, 52, 53, 90, 91]] = np.nan
    filled = VSTAPImputer(max_gap=max_gap).fit_transform(x.drop(x.index[92:94]))
    assert np.flatnonzero(filled.isna()).tolist() == [50, 51, 52, 53, 90, 91]


@pytest.mark.parametrize("max_gap", [-1, 1.5, "3D", "soon"])
def test_a_max_gap_that_cannot_be_read(max_gap):
    with pytest.raises(ValueError, match="max_gap must be"):
        VSTAPImputer(max_gap=max_gap).fit(ar1(0.5, 100, 1))


def test_time_dim_names_the_axis_of_a_panel():
    panel = ar1(0.9, 48, 10, 2).swapaxes(0, 1)
    holed = panel.copy()
    holed[:, 20, 0] = np.nan
    filled = VSTAPImputer(time_dim=1).fit_transform(holed)
    assert np.std((filled - panel)[:, 20, 0]) < 0.6  # It is 0.32 between two neighbours.


@pytest.mark.parametrize("dated", [True, False])
def test_any_rows_of_the_grid_in_any_order(holed, dated):
    X = holed[:400] if dated else holed[:400].reset_index(drop=True)
    imputer = VSTAPImputer().fit(X)
    shuffled = X.sample(frac=1, random_state=0)
    assert imputer.transform(shuffled).equals(imputer.transform(X).loc[shuffled.index])
    for count in 1, 8:
        few = shuffled[:count].assign(wind=np.nan)
        filled = imputer.transform(few)
        assert filled.index.equals(few.index) and filled.notna().all(axis=None)


def test_a_column_that_was_empty_in_training_stays_as_it_is(holed):
    filled = VSTAPImputer().fit(holed[:300].assign(wind=np.nan)).transform(holed[300:400])
    assert filled.pop("wind").equals(holed["wind"][300:400]) and filled.notna().all(axis=None)


def test_a_search_can_set_the_parameters_of_the_default():
    assert VSTAPImputer().set_params(surrogate__order=2).surrogate.order == 2


def test_progress_is_shown(holed, capsys):
    VSTAPImputer(verbose=1).fit_transform(holed[:200])
    assert "fill" in capsys.readouterr().err


@pytest.mark.slow
def test_in_sktime_s_forecasting_pipelines(holed, weather):
    y = holed["temp_max"][:200]
    found = TransformedTargetForecaster([VSTAPImputer(), TrendForecaster()]).fit(y).predict([1, 2])
    expected = TrendForecaster().fit(VSTAPImputer().fit_transform(y)).predict([1, 2])
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=0.01)

    X = holed[["wind", "temp_min"]]
    pipeline = ForecastingPipeline([VSTAPImputer(), make_reduction(Ridge(), window_length=3)])
    pipeline.fit(weather["temp_max"][:200], X[:200])
    assert pipeline.predict([1, 2], X[200:202]).notna().all()


def test_a_clone_of_the_default_model_fills_alike():
    X = station(800)[["low", "high"]]
    X.iloc[100:110, 0] = np.nan
    default = VSTAPImputer().fit(X)
    again = VSTAPImputer(clone(default.surrogate_)).fit(X)
    assert default.surrogate_.cycles
    pd.testing.assert_frame_equal(again.transform(X), default.transform(X))
