"""What augmentation does to classifiers of few series, and to forecasts from few points.

Name tables to run only those: ``python -m benchmarks.augmentation classes``.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import fft
from sklearn.ensemble import ExtraTreesClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge, RidgeClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.datasets import load_UCR_UEA_dataset

from sktime_vstap import AugmentedEstimator, VSTAPAugmenter, VSTAPSurrogate, lagged_correlations
from sktime_vstap.datasets import make_var2_2
from sktime_vstap.exceptions import silenced

from .common import record, rms, run_tables, table

#: The default was designed on the first four sets, and only then run on the others.
DESIGN_SETS = ["GunPoint", "ArrowHead", "OSULeaf", "BasicMotions"]
OTHER_SETS = ["ItalyPowerDemand", "JapaneseVowels", "PLAID", "ACSF1"]
DRAWS = 10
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
    """Return one of sktime's bundled sets as a list of (channels, time) arrays."""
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


def jitter(X: list[np.ndarray], y: np.ndarray, seed: int) -> tuple[Any, np.ndarray]:
    """Append copies with Gaussian noise of a tenth of each channel's spread."""
    rng = np.random.default_rng(seed)
    copies = [x + rng.normal(0, 0.1 * x.std(1, keepdims=True), x.shape) for x in X * COPIES]
    return X + copies, np.tile(y, COPIES + 1)


def shift(X: list[np.ndarray], y: np.ndarray, seed: int) -> tuple[Any, np.ndarray]:
    """Append copies that are turned round by a random number of steps."""
    rng = np.random.default_rng(seed)
    copies = [np.roll(x, rng.integers(x.shape[1]), axis=1) for x in X * COPIES]
    return X + copies, np.tile(y, COPIES + 1)


def vstap(keep: Any) -> Augment:
    """Return the augmenter with one setting of ``keep``."""
    return lambda X, y, seed: VSTAPAugmenter(COPIES, None, seed, keep=keep).fit_resample(X, y)


AUGMENTERS: dict[str, Augment] = {
    "none": lambda X, y, seed: (X, y),
    "jitter": jitter,
    "shift": shift,
    "texture": vstap("texture"),
    "default": vstap("auto"),
}


def accuracies(name: str, augmenters: dict[str, Augment]) -> np.ndarray:
    """Return the mean test accuracy with each augmenter, for the ridge and the forest."""
    X, y = load(name, "train")
    X_test, y_test = load(name, "test")
    length = int(np.median([x.shape[1] for x in X]))
    scale = np.concatenate(X, axis=1).std(axis=1)[:, None]

    def views(series: list[np.ndarray]) -> list[np.ndarray]:
        panel = at_length(series, length) / scale
        return [convolution_features(panel), panel.reshape(len(panel), -1)]

    test_views = views(X_test)
    scores = np.empty((DRAWS, len(augmenters), 2))
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        rows = np.ravel([rng.permutation(np.flatnonzero(y == c))[:PER_CLASS] for c in np.unique(y)])
        classifiers = [
            make_pipeline(StandardScaler(), RidgeClassifierCV(np.logspace(-3, 3, 10))),
            ExtraTreesClassifier(random_state=seed),
        ]
        for row, augment in zip(scores[seed], augmenters.values()):
            with silenced():
                more, labels = augment([X[k] for k in rows], y[rows], seed)
            fits = zip(classifiers, views(more), test_views)
            row[:] = [own.fit(train, labels).score(test, y_test) for own, train, test in fits]
    return 100 * scores.mean(axis=0)


def classes() -> None:
    """Print the accuracy without augmentation, and the points that each augmenter adds."""
    for title, names in ("Design sets", DESIGN_SETS), ("Other sets", OTHER_SETS):
        found = np.array(Parallel(-1)(delayed(accuracies)(name, AUGMENTERS) for name in names))
        rows = []
        for name, (plain, *augmented) in zip(names, found):
            points = [f"{ridge:+.1f} / {forest:+.1f}" for ridge, forest in augmented - plain]
            rows.append([name, f"{plain[0]:.1f} / {plain[1]:.1f}", *points])
        gains = (found[:, 1:] - found[:, :1]).mean(axis=(0, 2))
        rows.append(["mean", "", *(f"{gain:+.2f}" for gain in gains)])
        table(f"{title}: ridge / forest", ["Set", *AUGMENTERS], rows)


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
    cases = [
        (regressor, train),
        (regressor, jittered),
        (regressor, shifted),
        (AugmentedEstimator(regressor, augmenter), train),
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

    table("RMS error", ["Record", "Model", "none", "jitter", "shift", "default", "cv=3"], rows())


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
    run_tables(classes, forecasts, pooling)
