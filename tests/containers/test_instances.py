import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone
from sktime.datatypes import check_is_mtype, convert

from sktime_vstap import VSTAPAugmenter, VSTAPSurrogate, VSTAPWarning, compare, surrogate_test
from tests.support.inputs import ar1, tolerant

# Instance k has a level of 100 k, and its second channel lies 10 above the first. Each is a class
# of its own, so that its copies keep that level.
PANEL = ar1(0.5, 80, 4, 2).transpose(1, 2, 0) + 100 * np.arange(4)[:, None, None] + [[0], [10]]
LABELS = list("abcd")


@pytest.mark.parametrize("keep", ["shape", "texture"])
@pytest.mark.parametrize("mtype", ["numpy3D", "df-list", "pd-multiindex", "nested_univ", "pd-long"])
def test_each_of_sktime_s_containers_comes_back(mtype, keep):
    X = convert(PANEL, "numpy3D", mtype, "Panel")
    more, y = VSTAPAugmenter(2, random_state=0, keep=keep).fit_resample(X, LABELS)
    assert type(more) is type(X) and (mtype == "pd-long" or check_is_mtype(more, mtype, "Panel"))
    values = convert(more, mtype, "numpy3D", "Panel")
    assert np.array_equal(values[:4], PANEL) and "".join(y) == "abcdaabbccdd"
    assert values[4:].mean(axis=2) == pytest.approx(PANEL.mean(axis=2).repeat(2, 0), abs=0.8)
    assert len(np.unique(values[:, 0, 5:9], axis=0)) == 12


@pytest.mark.parametrize(
    "container",
    [
        lambda series: [one.T for one in series],
        lambda series: [one[:, 0] for one in series],
        lambda series: np.fromiter([one.T for one in series], object),
        lambda series: [pd.Series(one[:, 0], name="x") for one in series],
        lambda series: [pd.DataFrame(one.astype("float32")) for one in series],
    ],
)
def test_unequal_lengths(container):
    X = container([PANEL[k, :, :length].T for k, length in enumerate([80, 50, 80, 33])])
    more, _ = VSTAPAugmenter(random_state=0).fit_resample(X, LABELS)
    assert type(more) is type(X)
    for original, copy in zip(X, more[4:]):
        assert type(copy) is type(original) and copy.shape == original.shape
        assert np.asarray(copy).dtype == np.asarray(original).dtype
        assert np.mean(np.asarray(copy)) == pytest.approx(np.mean(np.asarray(original)), abs=0.3)


def test_named_instances_get_new_names():
    X = pd.concat({name: pd.DataFrame(one.T) for name, one in zip("wxyz", PANEL)})
    more, _ = VSTAPAugmenter(random_state=0).fit_resample(X, LABELS)
    assert more.index.levels[0].nunique() == 8 and more.index[-1] == ("z_synthetic_3", 79)


@tolerant
def test_a_surrogate_that_needs_dates_gets_them():
    hours = pd.date_range("2020-01-01", periods=480, freq="h")
    X = [
        pd.DataFrame({"load": 9 * (hours.hour == 7) + ar1(0.3, 480, seed=k)}, hours) for k in (0, 1)
    ]
    augmenter = VSTAPAugmenter(1, VSTAPSurrogate(1, season="hour"), keep="texture")
    copy = augmenter.fit_resample(X, [0, 1])[0][3]
    assert (copy["load"] > 5).tolist() == (hours.hour == 7).tolist()


def test_equal_instances_get_different_copies():
    more, _ = VSTAPAugmenter(keep="texture", random_state=0).fit_resample(PANEL[[0, 0]], [0, 1])
    assert abs(np.corrcoef(more[2, 0], more[3, 0])[0, 1]) < 0.4


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_rows_as_instances(container):
    curves = container(ar1(0.97, 100, 12).T)
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPAugmenter().fit(curves, np.arange(12) % 2)
    assert "rows='instances'" in str(caught[0].message)
    more, _ = VSTAPAugmenter(rows="instances", random_state=0).fit_resample(curves, np.arange(12))
    assert type(more) is type(curves)
    assert np.corrcoef(np.ravel(more[:12]), np.ravel(more[12:]))[0, 1] > 0.98
    assert VSTAPAugmenter(rows="steps").fit(curves).keep_ == "texture"


def test_instances_of_other_widths_are_refused():
    with pytest.raises(ValueError, match="50 to 80 channels.*time_dim"):
        VSTAPAugmenter(time_dim=2).fit_resample([PANEL[0].T, PANEL[1, :, :50].T], [0, 1])
    with pytest.raises(ValueError, match="time_dim=3 is no axis of time"):
        VSTAPAugmenter(time_dim=3).fit(PANEL)


@pytest.mark.parametrize("container", [np.array, list])
@pytest.mark.parametrize(("time_dim", "axes"), [(1, (0, 2, 1)), (2, (0, 1, 2)), (-1, (0, 1, 2))])
def test_time_dim_means_the_same_to_the_augmenter_and_the_model(container, time_dim, axes):
    noise = PANEL - PANEL.mean(axis=2, keepdims=True)
    X = container(noise.transpose(axes))
    expected, _ = VSTAPAugmenter(random_state=0).fit_resample(noise, LABELS)
    more, _ = VSTAPAugmenter(random_state=0, time_dim=time_dim).fit_resample(X, LABELS)
    assert np.array_equal(more, expected.transpose(axes))

    model = VSTAPSurrogate(1, time_dim=time_dim, random_state=0).fit(X)
    plain = VSTAPSurrogate(1, random_state=0).fit(list(noise.mT))
    samples = VSTAPSurrogate.from_dataset(model.to_dataset()).sample(n_realizations=4)
    assert np.array_equal(np.transpose(samples, axes).mT, plain.sample(n_realizations=4))
    tests = [
        surrogate_test(each, "time_reversal", surrogate=clone(own), n_surrogates=19)
        for each, own in ((X, model), (list(noise.mT), plain))
    ]
    assert np.array_equal(tests[0].pvalue, tests[1].pvalue)
    assert model.sample().shape == X[0].shape and np.shape(model.transform(X)) == np.shape(X)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_the_axis_whose_lengths_differ_is_time(turn):
    X = [turn(ar1(0.5, length, 2, seed=length)) for length in (60, 80, 70)]
    assert VSTAPAugmenter().fit(X).n_features_in_ == 2
    model = VSTAPSurrogate(1).fit(X)
    assert model.n_features_in_ == 2 and compare(X, model.sample(None, 6)).ensemble_error < 0.2


def test_time_dim_names_a_dimension_or_the_rows_of_a_table():
    cube = xr.DataArray(PANEL.mT, dims=("trial", "t", "channel"))
    assert VSTAPAugmenter(time_dim="t").fit(cube).n_features_in_ == 2
    assert VSTAPAugmenter().fit(list(cube.rename(t="time"))).n_features_in_ == 2
    assert VSTAPAugmenter(time_dim=1).fit(PANEL[:, 0]).keep_ == "shape"


@pytest.mark.parametrize("container", [np.array, list])
def test_a_shape_that_looks_swapped_gets_a_warning(container):
    with pytest.warns(VSTAPWarning, match="2 time steps and 80 channels.*time_dim=1"):
        assert VSTAPAugmenter().fit(container(PANEL.mT)).n_features_in_ == 80
    with pytest.raises(ValueError, match="time_dim=2 for a list"):
        VSTAPSurrogate().fit(list(PANEL))


@pytest.mark.parametrize("keep", ["shape", "texture"])
@pytest.mark.parametrize("fill", [0, -999, np.nan])
def test_padding_stays_padding(keep, fill):
    X = PANEL.copy()
    X[0, :, 60:] = X[1, :, 35:] = X[2, :, :20] = fill
    more, _ = VSTAPAugmenter(keep=keep, random_state=0).fit_resample(X, [0] * 4)
    is_padding = np.isclose(more, fill, atol=0, equal_nan=True)
    assert np.array_equal(is_padding[4:], is_padding[:4]) and np.nanmin(more[~is_padding]) > -9
