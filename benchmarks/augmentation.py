"""What augmentation does to classifiers of few series, and to forecasts from few points.

Name tables to run only those: ``python -m benchmarks.augmentation archive``.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import fft
from scipy.stats import sem
from sklearn.ensemble import ExtraTreesClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge, RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.datasets import load_UCR_UEA_dataset

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter, VSTAPSurrogate, lagged_correlations
from sktime_vstap.datasets import make_var2_2
from sktime_vstap.exceptions import silenced

from .common import DATA, record, rms, run_tables, table

#: These come with sktime. The default's sizes were not chosen on them.
BUNDLED_SETS = [
    "GunPoint",
    "ArrowHead",
    "OSULeaf",
    "BasicMotions",
    "ItalyPowerDemand",
    "JapaneseVowels",
    "PLAID",
    "ACSF1",
]
ARCHIVE = DATA / "ucr_classes.npz"
DRAWS = 10
#: On the archive, the mean gain of ten draws moves by 0.4 points from one ten to the next.
DRAWS_OF_ARCHIVE = 30
PER_CLASS = 5
COPIES = 5
KERNELS = 300

FORECAST_RECORDS = {
    "wind": ("wind_ireland", 0),
    "Seattle's temperature": ("weather_seattle", 1),
    "sunspots": ("sunspots_yearly", 0),
    "monthly flow": ("flow_monthly_delaware", 0),
    "laser": ("santafe_laser", 0),
}
LAGS = 6
TRAINING_POINTS = 120
TEST_POINTS = 150

Augment = Callable[[Any, np.ndarray, int], tuple[Any, np.ndarray]]


def load(name: str, split: str) -> tuple[list[np.ndarray], np.ndarray]:
    """Return a set as a list of (channels, time) arrays, and their labels."""
    if name not in BUNDLED_SETS:
        with np.load(ARCHIVE) as sets:
            return list(sets[f"{name}/X_{split}"][:, None].astype(float)), sets[f"{name}/y_{split}"]
    X, y = load_UCR_UEA_dataset(name, split=split, return_type="nested_univ")
    return [np.array([cell.to_numpy() for cell in row]) for row in X.to_numpy()], y


def at_length(series: list[np.ndarray], length: int) -> np.ndarray:
    """Stretch each series to one length."""
    return np.array(
        [
            [np.interp(np.linspace(0, 1, length), np.linspace(0, 1, len(x)), x) for x in own]
            for own in series
        ]
    )


def convolution_features(panel: np.ndarray) -> np.ndarray:
    """Return the maximum and the positive share under random dilated kernels, as in ROCKET."""
    rng = np.random.default_rng(0)
    _, channels, length = panel.shape
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(panel.astype(np.float32), size)
    features = []
    for _ in range(KERNELS):
        dilation = int(2 ** rng.uniform(0, np.log2(max((length - 1) / 8, 1))))
        kernel = np.zeros(8 * dilation + 1, np.float32)
        weights = rng.standard_normal(9)
        kernel[::dilation] = weights - weights.mean()
        filtered = fft.irfft(spectra[:, rng.integers(channels)] * fft.rfft(kernel, size), size)
        own = filtered[:, 4 * dilation :][:, :length] + rng.uniform(-1, 1)
        features += [own.max(axis=1), (own > 0).mean(axis=1)]
    return np.column_stack(features)


def each_copy(
    make: Callable[[np.ndarray, list[np.ndarray], np.random.Generator], np.ndarray],
) -> Augment:
    """Return the augmenter that appends what ``make`` gives for a series and its class."""

    def augment(X: list[np.ndarray], y: np.ndarray, seed: int) -> tuple[Any, np.ndarray]:
        rng = np.random.default_rng(seed)
        classes = {label: [x for x, own in zip(X, y) if own == label] for label in set(y)}
        copies = [make(x, classes[label], rng) for x, label in zip(X, y) for _ in range(COPIES)]
        return X + copies, np.concatenate([y, y.repeat(COPIES)])

    return augment


def jitter(x: np.ndarray, members: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Add Gaussian noise of a tenth of each channel's spread."""
    return x + rng.normal(0, 0.1 * x.std(1, keepdims=True), x.shape)


def warp_window(x: np.ndarray, members: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Play a random tenth at half or at double speed, and stretch the whole to its old length."""
    length = x.shape[1]
    size = max(round(length / 10), 2)
    start = rng.integers(length - size + 1)
    (window,) = at_length([x[:, start : start + size]], round(size * rng.choice([0.5, 2])))
    return at_length([np.hstack([x[:, :start], window, x[:, start + size :]])], length)[0]


def mixup(x: np.ndarray, members: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Mix with a member of the class, which gets the smaller share of a Beta(0.2, 0.2)."""
    (other,) = at_length([members[rng.integers(len(members))]], x.shape[1])
    share = rng.beta(0.2, 0.2)
    return x + min(share, 1 - share) * (other - x)


AUGMENTERS: dict[str, Augment] = {
    "none": lambda X, y, seed: (X, y),
    "jitter": each_copy(jitter),
    "window warping": each_copy(warp_window),
    "mixup": each_copy(mixup),
    "default": lambda X, y, seed: VSTAPAugmenter(COPIES, None, seed).fit_resample(X, y),
}


def accuracies(name: str, draws: int) -> np.ndarray:
    """Return the (draws, augmenters, 2) test accuracies of the ridge and the forest, in percent."""
    X, y = load(name, "train")
    X_test, y_test = load(name, "test")
    length = int(np.median([x.shape[1] for x in X]))
    scale = np.concatenate(X, axis=1).std(axis=1)[:, None]

    def views(series: list[np.ndarray]) -> list[np.ndarray]:
        panel = at_length(series, length) / scale
        return [convolution_features(panel), panel.reshape(len(panel), -1)]

    test_views = views(X_test)
    scores = np.empty((draws, len(AUGMENTERS), 2))
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        by_class = [rng.permutation(np.flatnonzero(y == c))[:PER_CLASS] for c in np.unique(y)]
        rows = np.concatenate(by_class)
        classifiers = [
            make_pipeline(StandardScaler(), RidgeClassifierCV(np.logspace(-3, 3, 10))),
            ExtraTreesClassifier(random_state=seed),
        ]
        for row, augment in zip(scores[seed], AUGMENTERS.values()):
            with silenced():
                more, labels = augment([X[k] for k in rows], y[rows], seed)
            fits = zip(classifiers, views(more), test_views)
            row[:] = [own.fit(train, labels).score(test, y_test) for own, train, test in fits]
    return 100 * scores


def print_gains(title: str, names: list[str], draws: int) -> None:
    """Print the accuracy without augmentation, and the points that each augmenter adds."""
    found = np.array(Parallel(-1)(delayed(accuracies)(name, draws) for name in names))
    by_draw = found[:, :, 1:] - found[:, :, :1]
    gains = by_draw.mean(axis=1)

    def pairs(values: np.ndarray, form: str) -> list[str]:
        return [f"{ridge:{form}} / {forest:{form}}" for ridge, forest in values]

    plain = pairs(found[:, :, 0].mean(axis=1), ".1f")
    rows = [[name, own, *pairs(gain, "+.1f")] for name, own, gain in zip(names, plain, gains)]
    worst = [
        " / ".join(f"{own.min():+.1f} ({names[own.argmin()]})" for own in of_augmenter)
        for of_augmenter in gains.transpose(1, 2, 0)
    ]
    rows += [
        ["mean", "", *pairs(gains.mean(axis=0), "+.2f")],
        ["its standard error, over draws", "", *pairs(sem(by_draw.mean(axis=0)), ".2f")],
        ["the same, over sets", "", *pairs(sem(gains), ".2f")],
        ["worst set", "", *worst],
    ]
    table(f"{title}: ridge / forest", ["Set", *AUGMENTERS], rows)


def archive() -> None:
    """Print the gains on the 16 sets of the UCR archive on which the default was designed."""
    with np.load(ARCHIVE) as sets:
        names = sorted({key.partition("/")[0] for key in sets})
    print_gains("Design sets", names, DRAWS_OF_ARCHIVE)


def bundled() -> None:
    """Print the gains on eight other sets."""
    print_gains("Other sets", BUNDLED_SETS, DRAWS)


def forecast_errors(x: np.ndarray, regressor: Any, seed: int) -> list[float]:
    """Return the RMS errors one step ahead, in deviations, from a random stretch of a series."""
    rng = np.random.default_rng(seed)
    windows = np.lib.stride_tricks.sliding_window_view((x - x.mean()) / x.std(), LAGS + 1)
    start = rng.integers(len(windows) - TRAINING_POINTS - TEST_POINTS)
    train, test = np.split(windows[start:][: TRAINING_POINTS + TEST_POINTS], [TRAINING_POINTS])
    tiled = np.tile(train, (COPIES, 1))
    jittered = np.vstack([train, tiled + rng.normal(0, 0.1, tiled.shape)])
    shifted = np.vstack(
        [train, *(np.roll(train, rng.integers(len(train)), 0) for _ in range(COPIES))]
    )
    augmenter = VSTAPAugmenter(COPIES, random_state=seed)
    empirical = VSTAPAugmenter(COPIES, VSTAPSurrogate(innovations="empirical"), seed)
    cases = [
        (regressor, train),
        (regressor, jittered),
        (regressor, shifted),
        (AugmentedEstimator(regressor, augmenter), train),
        (AugmentedEstimator(regressor, empirical), train),
        (AugmentedEstimator(regressor, augmenter, cv=3), train),
    ]
    with silenced():
        return [
            rms(model.fit(own[:, :-1], own[:, -1]).predict(test[:, :-1]) - test[:, -1])
            for model, own in cases
        ]


def forecasts() -> None:
    """Print the errors of forecasts from six lags."""
    regressors = {"ridge": Ridge(), "forest": RandomForestRegressor(50, random_state=0)}

    def rows() -> Iterator[list[str]]:
        for name, (file, column) in FORECAST_RECORDS.items():
            x = record(file).iloc[:, column].to_numpy(float)
            for kind, regressor in regressors.items():
                runs = (delayed(forecast_errors)(x, regressor, seed) for seed in range(DRAWS))
                yield [name, kind, *(f"{error:.3f}" for error in np.mean(Parallel(-1)(runs), 0))]

    table(
        "RMS error",
        ["Record", "Model", "none", "jitter", "shift", "default", "empirical", "cv=3"],
        rows(),
    )


def pooling() -> None:
    """Print how far 200 series of 50 steps are from one series of 10,000."""
    rows = []
    for seed in range(3):
        whole = make_var2_2(10_000, 3, random_state=seed)
        apart = [make_var2_2(50, 3, random_state=1000 * (seed + 1) + k) for k in range(200)]
        errors = [
            VSTAPSurrogate().fit(list(panel)).target_correlations_ - lagged_correlations(whole, 5)
            for panel in (whole.reshape(200, 50, 2), apart)
        ]
        rows.append([seed, *(f"{rms(own):.4f} ({np.abs(own).max():.4f})" for own in errors)])
    table("RMS and largest difference", ["Seed", "The same values, cut up", "Other series"], rows)


if __name__ == "__main__":
    run_tables(archive, bundled, forecasts, pooling)
