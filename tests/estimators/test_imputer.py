import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sktime_vstap import FourierSurrogate, VSTAPImputer, VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import FORMS, ar1, clean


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
