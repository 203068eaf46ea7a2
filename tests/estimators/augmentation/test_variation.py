from itertools import permutations

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from sktime_vstap import VSTAPAugmenter
from sktime_vstap._estimators.augmentation.variation import (
    peers_by_target,
    peers_in_class,
    rms_shift,
)
from tests.support.inputs import ar1

TIME = np.linspace(0, 1, 200)


def bumps(places, heights=1.0, width=0.04):
    shapes = np.exp(-(((TIME - np.c_[places]) / width) ** 2))
    return (np.c_[heights] * shapes)[:, None]


def copies_of(X, y, count=20):
    """Return the copies of each instance, as (instances, count, channels, time)."""
    more, _ = VSTAPAugmenter(count, keep="shape", random_state=0).fit_resample(X, y)
    return more[len(X) :].reshape(len(X), count, *X.shape[1:])


@pytest.mark.parametrize("shift", [0, 0.05, -0.1])
def test_the_shift_between_two_bumps(shift):
    first, second = bumps([0.4, 0.4 + shift])[..., ::2].mT
    assert rms_shift(first, second) == pytest.approx(abs(shift), abs=0.01)


def test_peers_share_the_class_or_are_nearest_in_the_target(rng):
    classes = np.array([0] * 9 + [1, 1, 2])
    for number, peers in enumerate(peers_in_class(classes, rng)):
        assert number not in peers and (classes[peers] == classes[number]).all()
        assert len(set(peers)) == [4, 1, 0][classes[number]]
    assert peers_by_target(np.c_[[0, 50, 1, 2, 3, 4, 60.0]])[0].tolist() == [2, 3, 4, 5]


def test_each_class_varies_in_timing_as_its_members_do():
    places = [0.5] * 5 + [0.34, 0.42, 0.5, 0.58, 0.66]
    peaks = TIME[copies_of(bumps(places), [0] * 5 + [1] * 5).argmax(axis=-1)][..., 0]
    moved = peaks - np.c_[places]
    assert moved[:5].std() < 0.005
    # The clock has half the shift between neighbours. Its estimate has a standard error of 7%.
    assert moved[5:].std() == pytest.approx(0.04, rel=0.25)


def test_each_class_varies_in_level_as_its_members_do():
    levels = np.array([5, 5, 5, 5, 0, 3, 6, 9])
    X = levels[:, None, None] + 0.01 * ar1(0, 200, 8, 1).transpose(1, 2, 0)
    moved = copies_of(X, [0] * 4 + [1] * 4, 100).mean(axis=(2, 3)) - levels[:, None]
    assert moved[:4].std() < 0.01
    # The member at 3 goes at most halfway to 0 or 9. The RMS has a standard error of 4%.
    differences = [first - second for first, second in permutations(levels[4:], 2)]
    expected = np.sqrt(np.mean(np.clip(0.4 * np.array(differences), -1.5, 3) ** 2))
    assert np.sqrt(np.mean(moved[5] ** 2)) == pytest.approx(expected, rel=0.12)


def test_a_copy_at_the_end_of_the_range_keeps_its_shape():
    X = ar1(0.5, 200, 4, 1).transpose(1, 2, 0) + 100 * np.arange(4)[:, None, None]
    copies = copies_of(X, [0] * 4)
    assert X.min() <= copies.min() and copies.max() <= X.max() and copies.std(axis=-1).min() > 0.35


def test_a_numeric_target_keeps_what_tells_it(rng):
    heights = np.linspace(1, 3, 40)
    X = bumps(rng.uniform(0.35, 0.65, 40), heights)
    copies = copies_of(X, heights, 3)[:, :, 0]
    assert np.abs(copies.max(axis=-1) / heights[:, None] - 1).max() < 0.1
    assert np.std(copies.argmax(axis=-1) - X.argmax(axis=-1)) > 2


def test_unequal_lengths_vary_in_proportion():
    lengths, places = [200, 100, 200, 100], [0.35, 0.45, 0.55, 0.65]
    X = [own[:, :: 200 // length] for own, length in zip(bumps(places), lengths)]
    more, _ = VSTAPAugmenter(50, keep="shape", random_state=0).fit_resample(X, [0] * 4)
    peaks = np.reshape([own.argmax() / own.shape[1] for own in more[4:]], (4, 50))
    assert peaks.std(axis=1) == pytest.approx(0.05, rel=0.35)


def test_quiet_stretches_stay_quiet_and_flat_ones_flat():
    X = ar1(0.5, 200, 10, 2).transpose(1, 2, 0) + np.arange(10)[:, None, None]
    X[:, 0, 60:140] = 0.001 * ar1(0, 80, 10).T
    X[:, 1, 60:140] = X[:, 1, 60:61]
    copies = copies_of(X, [0] * 10, 3)[..., 85:115]
    assert copies[:, :, 0].std() < 0.002 and not np.diff(copies[:, :, 1]).any()


@pytest.mark.parametrize("kind", ["counts", "rain"])
def test_zeros_keep_their_share_and_counts_stay_whole(rng, kind):
    z = gaussian_filter1d(rng.standard_normal((20, 1, 200)), 2) * 3 + rng.normal(0, 0.3, (20, 1, 1))
    X = rng.poisson(np.exp(z - 0.5)).astype(float) if kind == "counts" else z.clip(0)
    copies = copies_of(X, [0] * 20, 5)
    assert np.mean(copies == 0) == pytest.approx(np.mean(X == 0), abs=0.02) and copies.min() == 0
    assert copies.mean() == pytest.approx(X.mean(), rel=0.1) and (copies[:, 0] != X).mean() > 0.2
    assert (copies % 1 == 0).all() == (kind == "counts")
