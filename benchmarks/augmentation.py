"""Test accuracy on BasicMotions from a few training series, with 10 copies of each or none."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sktime_vstap import VSTAPAugmenter

from .common import DATA, table

SEEDS, COPIES = 30, 10


def summary(panel: np.ndarray) -> np.ndarray:
    """Return each channel's mean, spread, quartiles and lag-1 autocorrelation."""
    z = stats.zscore(panel, axis=2)
    memory = np.mean(z[..., 1:] * z[..., :-1], axis=2)
    return np.hstack([panel.mean(2), panel.std(2), *np.percentile(panel, [25, 75], 2), memory])


def raw(panel: np.ndarray) -> np.ndarray:
    """Return the values themselves."""
    return panel.reshape(len(panel), -1)


def jitter(X: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Append copies with Gaussian noise of a tenth of each channel's spread."""
    copies = np.tile(X, (COPIES, 1, 1))
    noise = np.random.default_rng(seed).normal(0, 0.1 * copies.std(2, keepdims=True), copies.shape)
    return np.concatenate([X, copies + noise]), np.tile(y, COPIES + 1)


CLASSIFIERS = {
    "forest on raw values": (raw, RandomForestClassifier(random_state=0)),
    "logistic on raw values": (raw, LogisticRegression(max_iter=1000)),
    "logistic on summaries": (summary, LogisticRegression(max_iter=1000)),
}
AUGMENTERS: dict[str, Any] = {
    "none": lambda X, y, seed: (X, y),
    "jitter": jitter,
    "VSTAP": lambda X, y, seed: VSTAPAugmenter(COPIES, random_state=seed).fit_resample(X, y),
}


def accuracies() -> Iterator[list[str]]:
    """Yield the mean accuracy and its standard error."""
    data = np.load(DATA / "basic_motions.npz")
    X, y = data["X_train"], data["y_train"]
    for per_class in 2, 3, 5:
        scores = np.empty((len(CLASSIFIERS), len(AUGMENTERS), SEEDS))
        for seed in range(SEEDS):
            rng = np.random.default_rng(seed)
            rows = np.ravel(
                [rng.choice(np.flatnonzero(y == c), per_class, False) for c in np.unique(y)]
            )
            for j, augment in enumerate(AUGMENTERS.values()):
                training = augment(X[rows], y[rows], seed)
                for i, (features, classifier) in enumerate(CLASSIFIERS.values()):
                    model = make_pipeline(
                        FunctionTransformer(features), StandardScaler(), classifier
                    )
                    scores[i, j, seed] = model.fit(*training).score(data["X_test"], data["y_test"])
        for name, row in zip(CLASSIFIERS, scores):
            yield [name, str(per_class), *(f"{s.mean():.3f} ± {stats.sem(s):.3f}" for s in row)]


if __name__ == "__main__":
    table("Accuracy", ["Classifier", "Series per class", *AUGMENTERS], accuracies())
