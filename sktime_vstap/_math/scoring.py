"""How well a model foretells a held-out block."""

import numpy as np

from .arrays import Array, divide
from .correlations import taper
from .marginals.empirical import plotting_scores
from .marginals.fitting import samples_by_size
from .model import Model
from .record import Record

#: The same for every order, or candidates could not be compared.
_MAX_LAG = 20


def score(model: Model, method: str, block: Record) -> float:
    """Return minus the sum of the miss in correlations and the distance between marginals."""
    max_lag = min(_MAX_LAG, block.length // 2)
    squares, distances = [], []
    for cells in model.chunks():
        part, held_out = model.part(cells), block.part(cells)
        observed, pairs = held_out.correlate(held_out.anomalies(), max_lag)
        implied = part.implied(method, max_lag, 1e-3) * taper(block.length, max_lag)
        squares.append(np.square(implied - observed)[pairs >= 3])
        distances += _marginal_distances(part, method, held_out)
    if not sum(map(len, squares)):
        raise ValueError("X has too few rows to score: each season needs 3. Use a longer block.")
    return -float(np.sqrt(np.concatenate(squares).mean()) + np.concatenate(distances).mean())


def _marginal_distances(model: Model, method: str, block: Record) -> list[Array]:
    """Return each slot's Wasserstein distance, relative to the spread of both sides together."""
    distances = []
    for slots, observed in samples_by_size(block):
        if observed.size:
            z = plotting_scores(observed.shape[1])
            expected = np.sort(model.maps.of(method).from_normal(z, slots[:, None]))
            spread = np.hstack([observed, expected]).std(axis=1)
            distances.append(divide(np.abs(expected - observed).mean(axis=1), spread))
    return distances
