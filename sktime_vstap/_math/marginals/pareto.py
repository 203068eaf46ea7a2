"""Generalised Pareto tails joined to an empirical marginal."""

import numpy as np
from scipy.special import boxcox, ndtr, ndtri

from ..arrays import Array
from ..findings import Findings
from .distributions import Z_MAX
from .empirical import plotting_scores
from .segments import Segments
from .stacked import all_integers
from .tabulate import staircase

_TAIL_SHARE = 0.05
_FEWEST = 10
_HEAVIEST = 0.45  # The variance is infinite from 0.5 on.


def with_pareto_tails(values: Array, name: str, findings: Findings) -> Segments:
    """Extend sorted ``values`` beyond their range, without making positive data negative.

    The lower tail of positive data is fitted to logarithms; data that start at 0 get none.
    """
    scores = plotting_scores(len(values))
    none = np.empty(0), np.empty(0)
    upper = _upper_tail(values, name, findings)
    if upper is None:
        findings.add(
            "short tail",
            0,
            f"tail='pareto' needs {_FEWEST} values above a threshold, of which 3 differ, and "
            f"{name} has fewer, so it stays within its record. Use a longer record or marginals=.",
        )
    top_z, top_x = upper or none
    low_z, low_x = none
    if values[0] != 0:
        mirrored = -np.log(values[::-1]) if values[0] > 0 else -values[::-1]
        low_z, low_x = (-part[::-1] for part in _upper_tail(mirrored, name, findings) or none)
        low_x = np.exp(low_x) if values[0] > 0 else low_x
    body = (scores > low_z.max(initial=-np.inf)) & (scores < top_z.min(initial=np.inf))
    z = np.concatenate([low_z, scores[body], top_z])
    x = np.maximum.accumulate(np.concatenate([low_x, values[body], top_x]))
    return staircase(z, x) if all_integers(values) else Segments.through(z, x[None])


def _upper_tail(values: Array, name: str, findings: Findings) -> tuple[Array, Array] | None:
    """Tabulate (z, x) above a threshold that about 5% of the values above the lowest exceed."""
    count = max(int(_TAIL_SHARE * np.sum(values > values[0])), _FEWEST)
    if 2 * count >= len(values):
        return None
    threshold = values[max(np.searchsorted(values, values[-count]) - 1, 0)]
    excess = values[values > threshold] - threshold
    if len(excess) < _FEWEST or 2 * len(excess) >= len(values) or len(np.unique(excess)) < 3:
        return None
    shape, scale = _fit(excess, name, findings)
    share = len(excess) / len(values)
    z = np.linspace(-ndtri(share), Z_MAX, 1024)
    return z, threshold + scale * boxcox(np.maximum(share / ndtr(-z), 1), shape)


def _fit(excess: Array, name: str, findings: Findings) -> tuple[float, float]:
    """Estimate shape and scale from the first two L-moments of sorted excesses."""
    n, mean = len(excess), excess.mean()
    shape = 2 - mean / np.mean(np.linspace(-1, 1, n) * excess)
    if shape > _HEAVIEST:
        findings.add(
            "heavy tail",
            shape,
            f"The Pareto tail of {name} has shape {shape:.2f}, near or past an infinite variance, "
            f"and was clipped to {_HEAVIEST}: the rarest values come out too small. Check the "
            "column for outliers, or model its logarithm.",
        )
    # A negative shape bounds the tail at scale / -shape, which has to lie beyond the record.
    bound = excess[-1] * (1 + 1 / n)
    shape = float(np.clip(shape, -mean / (bound - mean), _HEAVIEST))
    return shape, mean * (1 - shape)
