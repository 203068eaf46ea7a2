import numpy as np
import pandas as pd
import pytest
from sktime.datatypes import check_is_mtype, convert

from sktime_vstap import VSTAPAugmenter, VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1, tolerant

# Instance k has a level of 100 k, and its second channel lies 10 above the first.
PANEL = ar1(0.5, 80, 4, 2).transpose(1, 2, 0) + 100 * np.arange(4)[:, None, None] + [[0], [10]]
LABELS = list("abab")


@pytest.mark.parametrize("keep", ["shape", "texture"])
@pytest.mark.parametrize("mtype", ["numpy3D", "df-list", "pd-multiindex", "nested_univ", "pd-long"])
def test_each_of_sktime_s_containers_comes_back(mtype, keep):
    X = convert(PANEL, "numpy3D", mtype, "Panel")
    more, y = VSTAPAugmenter(2, random_state=0, keep=keep).fit_resample(X, LABELS)
    assert type(more) is type(X) and (mtype == "pd-long" or check_is_mtype(more, mtype, "Panel"))
    values = convert(more, mtype, "numpy3D", "Panel")
    assert np.array_equal(values[:4], PANEL) and "".join(y) == "ababaabbaabb"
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
    more, _ = VSTAPAugmenter(rows="instances", random_state=0).fit_resample(
        curves, np.arange(12) % 2
    )
    assert type(more) is type(curves)
    assert np.corrcoef(np.ravel(more[:12]), np.ravel(more[12:]))[0, 1] > 0.98
    assert VSTAPAugmenter(rows="steps").fit(curves).keep_ == "texture"


def test_instances_of_other_widths_are_refused():
    with pytest.raises(ValueError, match=r"50 to 80 channels.*\(channels, time\)"):
        VSTAPAugmenter().fit_resample([PANEL[0].T, PANEL[1, :, :50].T], [0, 1])
