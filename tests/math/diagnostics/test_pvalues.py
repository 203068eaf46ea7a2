import numpy as np

from sktime_vstap._math.diagnostics.pvalues import TAILS, rank_pvalues


def test_pvalues_are_ranks():
    pooled = np.array([3.0, 1, 2, 3, 4, 0, 0, 0, 0, 0])
    assert [rank_pvalues(pooled, TAILS[side])[0] for side in ("greater", "less", "two-sided")] == [
        0.3,
        0.9,
        0.6,
    ]


def test_adjusted_pvalues_control_the_family_wise_error(rng):
    found = [
        rank_pvalues(rng.standard_normal((100, 10)) * np.arange(1, 11), TAILS["two-sided"])
        for _ in range(1000)
    ]
    plain, adjusted = np.mean(np.min(found, axis=2) <= 0.05, axis=0)
    assert plain > 0.25 and 0.02 < adjusted < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 1000)
