"""Tests of many variables: grids, masked cells and MNE's recordings."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate, VSTAPWarning, compare, lagged_correlations, surrogate_test
from sktime_vstap._containers.mne import from_mne
from tests.support.inputs import ar1, tolerant


def slopes(x):
    return np.polyfit(np.arange(len(x)), x, 1)[0]


def lag_1(x):
    return lagged_correlations(x, 1)[1].diagonal().mean()


def cells(length, width, seed=0):
    z = ar1(0.6, length, width + 1, seed=seed)
    return z[:, 1:] + z[:, :1] / 2


@tolerant
@pytest.mark.slow
def test_a_grid_without_a_trend_is_seldom_found_to_have_one():
    results = [
        surrogate_test(cells(50, 30, seed), slopes, n_surrogates=39, random_state=seed)
        for seed in range(200)
    ]
    # 5% of 200 is 10, with a standard error of 3.1.
    assert 2 <= sum(each.adjusted_pvalue.min() <= 0.05 for each in results) <= 19


def test_a_wide_record_with_ties_keeps_its_memory_and_is_warned_of():
    rain = cells(100, 60).clip(0)
    with pytest.warns(VSTAPWarning, match="60 variables, too many to match in 100 steps"):
        result = surrogate_test(rain, lag_1, n_surrogates=19, random_state=0)
    # Sample autocorrelations of 100 steps fall 0.03 short of the process's.
    assert result.null_distribution.mean() == pytest.approx(result.statistic - 0.03, abs=0.03)
    assert "n_factors=" in repr(result)


def test_closely_related_channels_keep_their_linear_structure():
    x = ar1(0.7, 1000, 64) @ np.random.default_rng(1).normal(size=(64, 64))

    def weakest(series):
        return np.linalg.svd(series - series.mean(axis=0), compute_uv=False)[-1]

    result = surrogate_test(x, weakest, n_surrogates=9, random_state=0)
    assert result.null_distribution == pytest.approx(result.statistic, rel=0.05)


def test_masked_cells_get_nan_and_do_not_count():
    field = xr.DataArray(ar1(0.3, 60, 2, 3), dims=("time", "y", "x"))
    field[:, 0, 0] = np.nan

    def roughness(own):
        return own.diff("time").std("time", skipna=False)

    result = surrogate_test(field, roughness, n_surrogates=9, adjust="fdr", random_state=0)
    assert np.array_equal(np.isnan(result.adjusted_pvalue), field[0].isnull())
    assert np.nanmax(result.adjusted_pvalue) == np.nanmax(result.pvalue)
    assert "NaN" not in repr(result) and len(result.to_frame()) == 6
    result.plot().figure.canvas.draw()
    with pytest.raises(ValueError, match="adjust must be"):
        surrogate_test(field, roughness, adjust="bonferroni")


def test_a_column_of_seconds_is_time_in_the_surrogates_too():
    X = pd.DataFrame({"time": np.arange(300) / 250, "a": ar1(0.5, 300)})
    assert surrogate_test(X, "time_reversal", n_surrogates=9).labels in (["a"], [""])
    samples = VSTAPSurrogate(1, random_state=0).fit(X).sample(n_realizations=20)
    assert compare(X, samples, order=1).ensemble_error < 0.03


def test_mne_recordings_are_frames_without_their_triggers_and_bad_channels():
    mne = pytest.importorskip("mne")
    info = mne.create_info(["Fz", "Cz", "Pz", "trigger"], 250.0, ["eeg"] * 3 + ["stim"])
    info["bads"] = ["Cz"]
    values = 1e-5 * ar1(0.5, 200, 3, 4).transpose(1, 2, 0)
    seen = []

    def spread(frame):
        seen.append(frame)
        return frame.std()

    raw = mne.io.RawArray(values[0], info, verbose=False)
    result = surrogate_test(raw, spread, n_surrogates=3)
    assert result.labels == ["Fz", "Pz"] and seen[0].index[5] == 0.02
    assert result.statistic == pytest.approx(values[0, [0, 2]].std(axis=1, ddof=1))
    surrogate_test(mne.EpochsArray(values, info, verbose=False), spread, n_surrogates=3)
    assert np.array_equal(seen[4].loc[2, "Pz"], values[2, 2])


@pytest.mark.parametrize("in_epochs", [False, True])
def test_spans_that_mne_marks_as_bad_are_gaps(in_epochs):
    mne = pytest.importorskip("mne")
    X = mne.io.RawArray(ar1(0.5, 600, 2).T, mne.create_info(2, 100.0, "eeg"), verbose=False)
    X.set_annotations(mne.Annotations([0.5, 1.9, 4], [0.1, 0.3, 1], ["BAD_pop", "bad", "rest"]))
    if in_epochs:
        X = mne.make_fixed_length_epochs(X, 2, reject_by_annotation=False, verbose=False)
    gaps = np.flatnonzero(from_mne(X).isna().all(axis=1))
    assert gaps.tolist() == [*range(50, 60), *range(190, 220)]


def test_what_is_no_time_series_in_mne_is_refused():
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(ar1(0.5, 600, 2).T, mne.create_info(2, 100.0, "eeg"), verbose=False)
    spectrum = raw.compute_psd(verbose=False)
    for X in spectrum, raw.compute_tfr("morlet", np.array([20.0]), verbose=False), raw.info:
        with pytest.raises(ValueError, match=f"MNE's {type(X).__name__}, which is no time series"):
            surrogate_test(X, "time_reversal")
