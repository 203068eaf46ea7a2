import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sktime_vstap._math.inference.pvalues import (
    ADJUSTERS,
    TAILS,
    central_band,
    rank_pvalues,
    standard_scores,
)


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


def test_each_entry_is_held_against_the_most_extreme_of_every_row():
    pooled = np.array([[4, 0, 1], [1, 1, 1], [2, 2, 1], [0, 9, 1], [1, 3, 1 + 1e-15]])
    scores = np.column_stack([stats.zscore(pooled[:, :2]), np.zeros(5)])
    assert standard_scores(pooled) == pytest.approx(scores)
    plain, adjusted = rank_pvalues(pooled, TAILS["greater"])
    assert plain.tolist() == [0.2, 1, 1] and adjusted.tolist() == [0.4, 1, 1]
    assert rank_pvalues(-pooled, TAILS["less"])[1].tolist() == [0.4, 1, 1]
    assert rank_pvalues(pooled, TAILS["two-sided"])[0].tolist() == [0.4, 0.4, 1]


def test_the_central_band():
    assert central_band(np.arange(201)[:, None]).ravel().tolist() == [5, 100, 195]


def test_false_discovery_rates_are_those_of_statsmodels_and_skip_masked_entries(rng):
    pooled = rng.standard_normal((200, 3, 4))
    pooled[0] += np.linspace(0, 4, 12).reshape(3, 4)
    pooled[:, 0, 0] = np.nan
    plain, adjusted = rank_pvalues(pooled, TAILS["greater"], ADJUSTERS["fdr"])
    assert np.isnan(plain[0, 0]) and np.isnan(adjusted[0, 0])
    assert adjusted.ravel()[1:] == pytest.approx(
        multipletests(plain.ravel()[1:], method="fdr_bh")[1]
    )
