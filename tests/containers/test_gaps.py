import numpy as np
import pandas as pd
import pytest

from sktime_vstap import VSTAPSurrogate, lagged_correlations
from tests.support.inputs import METHODS, ar1, framed, tolerant
from tests.support.references import rms


def holed(x, share=0.2):
    return x.mask(np.random.default_rng(0).random(x.shape) < share)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_stay_where_they_belong(weather, method):
    x = holed(weather)
    model = VSTAPSurrogate(method=method, random_state=0).fit(x)
    drawn = model.sample()
    assert model.transform(x).isna().equals(x.isna())
    assert drawn.isna().equals(x.isna() & (method in ("rank", "matched")))
    if method in ("rank", "matched"):
        np.testing.assert_array_equal(np.sort(drawn, axis=0), np.sort(x, axis=0))
    if method == "matched":
        assert rms(lagged_correlations(drawn, 5) - model.target_correlations_) < 0.001


def test_nan_na_and_masks_are_alike():
    x = holed(framed(np.rint(5 * ar1(0.5, 400, 2))))
    masked = np.ma.array(x.fillna(99).to_numpy(int), mask=x.isna())
    fits = [VSTAPSurrogate().fit(form) for form in (x, x.astype("Int64"), masked)]
    assert all(np.array_equal(fit.var_coefs_, fits[0].var_coefs_) for fit in fits)
    assert fits[1].transform(x.astype("Int64")).dtypes.eq("Int64").all()
    again = fits[2].transform(masked)
    assert np.array_equal(again.mask, masked.mask) and again.dtype == masked.dtype


def test_rank_returns_the_rows_that_the_record_has():
    x = framed(np.rint(5 * ar1(0.5, 400, 2)).astype(int), pd.date_range("2020", periods=400))
    x = x.drop(x.index[50:60])
    drawn = VSTAPSurrogate(method="rank").fit(x).sample()
    assert drawn.index.equals(x.index) and drawn.dtypes.equals(x.dtypes)
    assert np.array_equal(np.sort(drawn, axis=0), np.sort(x, axis=0))


def test_wind_with_values_or_months_removed(record):
    wind = record("wind_ireland")
    truth, months = VSTAPSurrogate().fit(wind).implied_correlations_, wind.index.to_period("M")
    gone = np.random.default_rng(0).choice(months.unique(), months.nunique() // 5, replace=False)
    for x in holed(wind), wind[~months.isin(gone)]:
        assert rms(VSTAPSurrogate().fit(x).implied_correlations_ - truth) < 0.02


@tolerant
def test_air_quality_fits_as_it_is(record):
    model = VSTAPSurrogate().fit(record("air_quality_uci"))
    assert model.sample().notna().all(axis=None)
    assert rms(model.implied_correlations_ - model.target_correlations_) < 0.05
