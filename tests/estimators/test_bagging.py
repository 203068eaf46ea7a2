import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from sktime_vstap import (
    AutoVSTAP,
    BaggedSurrogate,
    FourierSurrogate,
    VSTAPImputer,
    VSTAPSurrogate,
    VSTAPWarning,
    surrogate_test,
)
from tests.support.inputs import ar1, shot_noise, tolerant

DAYS = pd.date_range("2001", periods=120, name="time")
FRAME = pd.DataFrame(np.exp(0.5 * ar1(0.5, 120, 2)), DAYS, ["a", "b"])
CONTAINERS = {
    "array": FRAME.to_numpy(),
    "frame": FRAME,
    "series": FRAME["a"],
    "polars": pl.from_pandas(FRAME.reset_index()),
    "dataset": FRAME.to_xarray().assign(height=3.0),
    "dataarray": FRAME.to_xarray().to_dataarray(),
    "list": [FRAME[:70], FRAME[70:]],
    "indexed": pd.concat([FRAME[:60], FRAME[60:]], keys=["x", "y"], names=["site"]),
}


class Shuffle:
    def fit(self, X):
        self.rows = np.asarray(X)

    def sample(self, n_realizations, random_state):
        rng = np.random.default_rng(random_state)
        return np.array([rng.choice(self.rows, len(self.rows)) for _ in range(n_realizations)])


def bag_of(X, n_models=3, **params):
    return BaggedSurrogate(VSTAPSurrogate(1), n_models, 0, **params).fit(X)


def long_run_means(bag):
    return np.array([model.marginals_[0].mean() for model in bag.models_])


def test_realization_k_comes_from_model_k_mod_n_however_many_are_drawn():
    bag = bag_of(FRAME.to_numpy())
    samples = bag.sample(5000, 7)
    for k, sample in enumerate(samples):
        assert sample[:, 0].max() == bag.models_[k % 3].marginals_[0].ppf(1)
    assert np.array_equal(bag.sample(5000, 2), samples[:2])
    assert np.array_equal(bag.sample(5000), samples[0])
    assert not np.array_equal(samples[0], samples[3])


@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.parametrize("count", [None, 1, 5])
def test_samples_come_in_the_container_of_a_single_model(name, count):
    bag = bag_of(CONTAINERS[name])
    ours, single = (each.sample(4, count) for each in (bag, bag.surrogate_))
    assert type(ours) is type(single)
    if isinstance(ours, list):
        assert len(ours) == count
    elif isinstance(ours, xr.Dataset | xr.DataArray):
        xr.testing.assert_identical(0 * ours, 0 * single)
    elif isinstance(ours, pd.DataFrame | pd.Series):
        assert ours.index.equals(single.index) and ours.index.names == single.index.names
    else:
        assert ours.shape == single.shape
    assert type(bag.transform(CONTAINERS[name])) is type(CONTAINERS[name])


@pytest.mark.parametrize("container", [np.array, list])
def test_a_panel_with_time_last(container):
    X = container(FRAME.to_numpy().reshape(3, 40, 2).mT)
    bag = BaggedSurrogate(VSTAPSurrogate(1, time_dim=2), 2, 0).fit(X)
    assert np.shape(bag.sample(9, 5)) == (5, 2, 9) and np.shape(bag.transform(X)) == (3, 2, 40)


def test_xarray_has_the_realizations_of_pandas():
    of_frame, of_dataset = (bag_of(X).sample(4, 5) for X in (FRAME, FRAME.to_xarray()))
    assert np.array_equal(of_dataset["a"].to_numpy().ravel(), of_frame["a"])


def test_the_arguments_of_sample_are_passed_on():
    bag = bag_of(FRAME)
    assert bag.sample(2, 4, history=FRAME).loc[3].index[0] == pd.Timestamp("2001-05-01")
    totals = FRAME.resample("MS").sum()
    np.testing.assert_allclose(
        bag.sample(None, 4, totals=totals).loc[3].resample("MS").sum(), totals
    )


def test_replicates_have_the_gaps_of_the_record():
    gappy = FRAME.assign(b=FRAME["b"].where(DAYS.day < 15))
    for model in bag_of(gappy).models_:
        assert np.array_equal(np.isnan(model.to_dataset()["record"]), gappy.isna())


@tolerant
@pytest.mark.slow
def test_the_band_of_the_long_run_mean_holds_the_truth():
    """Plain replicates hold it in about 140 runs. The standard error is 5."""
    covered = 0
    for seed in range(200):
        bag = BaggedSurrogate(VSTAPSurrogate(1), random_state=seed)
        means = long_run_means(bag.fit(np.exp(ar1(0.5, 40, 1, seed=seed))))
        covered += np.quantile(means, 0.05) < np.exp(0.5) < np.quantile(means, 0.95)
    assert 160 <= covered <= 190


def test_for_a_long_record_the_models_differ_by_the_standard_error():
    spread = long_run_means(bag_of(ar1(0.5, 8000, 1), 30)).std()
    # The record's own standard error comes from 20 batches, and so is right to about 16%.
    assert spread == pytest.approx(np.sqrt(3 / 8000), rel=0.4)


def test_the_default_chooses_once_on_the_record():
    X = FRAME + 2 * (DAYS.day_of_week >= 5)[:, None]
    bag = BaggedSurrogate(n_models=2).set_params(surrogate__order=3).fit(X)
    assert isinstance(bag.surrogate_, AutoVSTAP)
    assert [(model.cycles, model.order) for model in bag.models_] == [("week", 3)] * 2


@pytest.mark.parametrize("surrogate", [Shuffle(), FourierSurrogate()])
def test_any_surrogate_will_do_but_cannot_be_stored(surrogate):
    X = FRAME.to_numpy()
    bag = BaggedSurrogate(surrogate, 3, 0).fit(X)
    assert bag.sample(n_realizations=4).shape == (4, 120, 2)
    assert bag.sample().shape == bag.transform(X).shape == (120, 2)
    assert np.isin(bag.sample(), X).all() and not hasattr(surrogate, "rows")
    with pytest.raises(ValueError, match="cannot be stored as a Dataset"):
        bag.to_dataset()


def test_processes_give_the_same_models_and_show_progress(capsys):
    assert bag_of(FRAME, n_jobs=2, verbose=1).sample(9, 3).equals(bag_of(FRAME).sample(9, 3))
    assert "refit: 100%" in capsys.readouterr().err


def test_the_record_s_warnings_come_once():
    with pytest.warns(VSTAPWarning, match="not stationary") as caught:
        bag_of(FRAME.cumsum()["a"])
    assert len(caught) == 1


@pytest.mark.parametrize("params", [{"n_models": 0}, {"surrogate": "vstap"}, {"n_jobs": 0}])
def test_bad_parameters_are_named(params):
    with pytest.raises(ValueError, match=f"{next(iter(params))} must be"):
        BaggedSurrogate(**params).fit(FRAME)


@pytest.mark.parametrize("surrogate", [None, AutoVSTAP(order=2), VSTAPSurrogate(1, cycles="week")])
def test_it_is_stored(surrogate, tmp_path):
    bag = BaggedSurrogate(surrogate, 3, 0).fit(FRAME)
    bag.to_dataset().to_netcdf(tmp_path / "bag.nc")
    stored = xr.load_dataset(tmp_path / "bag.nc")
    restored = BaggedSurrogate.from_dataset(stored)
    assert restored.sample(9, 4).equals(bag.sample(9, 4)) and repr(restored) == repr(bag)
    assert repr(restored.surrogate_) == repr(bag.surrogate_)
    with pytest.raises(ValueError, match="Open it with BaggedSurrogate.from_dataset"):
        VSTAPSurrogate.from_dataset(stored)
    stored["header_data"][100] += 1
    with pytest.raises(ValueError, match="damaged"):
        BaggedSurrogate.from_dataset(stored)


@tolerant
def test_it_serves_wherever_a_surrogate_does():
    gappy = FRAME.mask(FRAME > 2)
    assert VSTAPImputer(BaggedSurrogate(n_models=2)).fit_transform(gappy).notna().all(axis=None)
    bag = BaggedSurrogate(n_models=2)
    result = surrogate_test(shot_noise(1500), "time_reversal", surrogate=bag, n_surrogates=19)
    assert result.surrogate.models_[0].innovations == "gaussian"


def test_realizations_come_from_each_model_in_turn_with_the_index_of_a_single_model():
    x = pd.Series(ar1(0.5, 300), pd.date_range("2021", periods=300, freq="h", tz="Europe/Paris"))
    bag = BaggedSurrogate(VSTAPSurrogate(1), n_models=3, random_state=0).fit(x)
    drawn = bag.sample(5, n_realizations=7)
    assert drawn.index.equals(bag.surrogate_.sample(5, 7).index) and drawn[0].index.freq == "h"
    seed = np.random.default_rng(bag._seed()).integers(2**32, size=3)[1]
    assert np.array_equal(drawn[4], bag.models_[1].sample(5, 2, int(seed))[1])
