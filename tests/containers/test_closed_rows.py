"""Rows without values that recur are read as absent rows that recur are."""

import numpy as np
import pandas as pd
import pytest

from sktime_vstap import (
    VSTAPAugmenter,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
    compare,
    surrogate_test,
)
from tests.support.inputs import noise

DAYS = pd.date_range("2001", "2004-12-31", name="time")
HOURS = pd.date_range("2001", periods=24 * 40, freq="h", name="time")
RECORDS = {
    "winters": noise(DAYS).where(DAYS.month.isin(range(5, 12))),
    "weekends": noise(DAYS).where(DAYS.day_of_week < 5),
    "nights": noise(HOURS).where(HOURS.hour.isin(range(8, 18))),
    "nights and weekends": noise(HOURS).where((HOURS.hour > 8) & (HOURS.day_of_week < 5)),
}
each_record = pytest.mark.parametrize("x", RECORDS.values(), ids=RECORDS)


def fitted(X, **params):
    return VSTAPSurrogate(1, random_state=0, **params).fit(X)


@each_record
def test_samples_are_those_of_the_record_without_the_rows(x):
    expected = fitted(x.dropna()).sample(2000)
    assert fitted(x).sample(2000).equals(expected)
    assert fitted(x[::-1].to_frame("a").reset_index()).sample(2000)["a"].tolist() == list(expected)
    assert fitted(x.to_xarray()).sample(2000).to_series().equals(expected)
    assert VSTAPSurrogate.from_dataset(fitted(x).to_dataset()).sample(2000).equals(expected)


@each_record
def test_the_record_itself_can_be_passed_again(x):
    model = fitted(x)
    assert model.transform(x).isna().equals(x.isna())
    assert model.sample(given=x).equals(x.dropna())
    assert model.sample(5, history=x).equals(model.sample(5, history=x.dropna()))
    assert compare(x, model.sample(n_realizations=20), order=1).ensemble_error < 0.02
    assert 0 < surrogate_test(x, "time_reversal", n_surrogates=3).pvalue <= 1
    assert VSTAPAugmenter().fit_resample(x.to_frame())[0].count().item() == 2 * x.count()


def test_months_that_are_never_measured_have_no_season():
    assert fitted(RECORDS["winters"], season="month").seasons_ == list(range(5, 12))


def test_gaps_that_do_not_recur_are_drawn(rng):
    for index in DAYS, HOURS, pd.bdate_range("2001", periods=500):
        x = noise(index).mask(rng.random(len(index)) < 0.3)
        assert fitted(x).sample(given=x).index.equals(index)


@each_record
def test_the_imputer_fills_them_and_says_that_it_guesses(x):
    with pytest.warns(VSTAPWarning, match="in the rest is a guess"):
        assert np.isfinite(VSTAPImputer().fit_transform(x)).all()
