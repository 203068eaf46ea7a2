import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from sktime_vstap import VSTAPAugmenter
from sktime_vstap._estimators.augmentation.keeping import _smoothed
from tests.support.inputs import ar1

CLASSES = np.arange(20) % 2
TIME = np.arange(150)
NOISE = ar1(0.5, 150, 20, 1).transpose(1, 2, 0)
EARLY_OR_LATE = NOISE + 6 * np.exp(-(((TIME - 40 - 70 * CLASSES[:, None, None]) / 8) ** 2))
SLOW_OR_QUICK = np.where(
    CLASSES[:, None, None],
    ar1(0.9, 150, 20, 1).transpose(1, 2, 0),
    ar1(-0.3, 150, 20, 1, seed=1).transpose(1, 2, 0),
)
# Its quantiles tell the class better than its values do, but one bump is no texture.
PLACES = 7 * np.arange(1, 21)[:, None, None]
UP_OR_DOWN = (0.5 - CLASSES[:, None, None]) * np.exp(-(((TIME - PLACES) / 4) ** 2)) + 0.003 * NOISE
#: Without classmates, copies differ in their detail alone.
ALONE = np.arange(20)


@pytest.mark.parametrize(
    ("X", "y", "expected"),
    [
        (EARLY_OR_LATE, CLASSES, "shape"),
        (SLOW_OR_QUICK, CLASSES, "texture"),
        (NOISE, CLASSES, "shape"),
        (UP_OR_DOWN, CLASSES, "shape"),
        (SLOW_OR_QUICK, None, "shape"),
        (SLOW_OR_QUICK, np.linspace(0, 1, 20), "shape"),
    ],
)
def test_auto_forgets_timing_only_where_texture_tells_the_class(X, y, expected):
    assert VSTAPAugmenter().fit(X, y).keep_ == expected


def test_shape_keeps_when_things_happen_and_the_spread_of_the_residual():
    more, _ = VSTAPAugmenter(keep="shape", random_state=0).fit_resample(EARLY_OR_LATE, ALONE)
    copies = more[20:]
    assert ((copies.argmax(axis=2)[:, 0] > 75) == CLASSES).all()
    assert 0.1 < np.std(copies - EARLY_OR_LATE) < 0.4
    assert np.diff(copies).std() == pytest.approx(np.diff(EARLY_OR_LATE).std(), rel=0.03)


def test_shape_keeps_gaps_and_positive_values():
    X = np.exp(NOISE)
    X[3, 0, 10:20] = np.nan
    copies = VSTAPAugmenter(keep="shape", random_state=0).fit_resample(X, CLASSES)[0][20:]
    assert np.array_equal(np.isnan(copies), np.isnan(X)) and np.nanmin(copies) > 0


@pytest.mark.parametrize("pattern", [[0, 0, 9, 0], [0, 9], [0, 3, 9, 9, 3, 0, 0]])
def test_shape_keeps_a_strict_rhythm_and_redraws_only_the_noise_about_it(pattern):
    X = np.resize(pattern, 150) + 0.05 * NOISE
    copies = VSTAPAugmenter(keep="shape", random_state=0).fit_resample(X, ALONE)[0][20:]
    assert 0 < np.std(copies - X) < 0.05 * NOISE.std()


@pytest.mark.parametrize("width", [1.5, 12])
def test_the_local_mean_against_a_plain_gaussian_filter(width):
    x = np.where(TIME[:, None] % 7 == 3, np.nan, ar1(0.9, 150, 2))
    total, weight = (
        gaussian_filter1d(each, width, axis=0, truncate=8)
        for each in (np.nan_to_num(x), 1.0 * np.isfinite(x))
    )
    assert _smoothed(x, width) == pytest.approx(total / weight, abs=1e-4)
