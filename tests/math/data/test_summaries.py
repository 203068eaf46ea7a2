from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.stattools import acf

from sktime_vstap._math.data import summaries as statistics
from tests.support.inputs import ar1

X = np.exp(ar1(0.7, 503, 3) + ar1(0.7, 503, 1, seed=1))


def test_blocks_are_those_of_pandas():
    blocks = pd.DataFrame(X[:500]).groupby(np.arange(500) // 20)
    assert statistics.spread_of_block_means(X.T, 20) == pytest.approx(blocks.mean().std(ddof=0))
    assert statistics.mean_block_maximum(X.T, 20) == pytest.approx(blocks.max().mean())


@given(st.lists(st.booleans(), min_size=1).filter(any))
def test_spells_are_runs(flags):
    runs = [len(list(run)) for inside, run in groupby(flags) if inside]
    assert list(statistics.spell_lengths(np.array(flags))) == runs
    assert statistics.mean_spell(np.array([flags])) == pytest.approx(np.mean(runs))


def test_storage_is_the_deepest_deficit_of_a_reservoir():
    for inflow, storage in zip(X.T, statistics.storage(X.T, 0.9)):
        deficits = [0.0]
        for amount in inflow:
            deficits.append(max(0.0, deficits[-1] + 0.9 * inflow.mean() - amount))
        assert storage == pytest.approx(max(deficits) / inflow.mean())


def test_asymmetry_is_the_skewness_of_changes():
    changes = np.diff(X, axis=0)
    expected = stats.moment(changes, 3, center=0) / stats.moment(changes, 2, center=0) ** 1.5
    assert statistics.asymmetry(X.T) == pytest.approx(expected)


def test_autocorrelation_of_sizes_is_that_of_statsmodels():
    expected = [acf(np.abs(x - x.mean()), nlags=5)[2:].mean() for x in X.T]
    found = statistics.autocorrelation_of_sizes(X.T, range(2, 6))
    assert found == pytest.approx(expected, abs=2 / len(X))


def test_joint_extremes_of_equal_and_of_opposite_variables():
    x = X[:, 0]
    assert statistics.joint_extremes(np.array([x, 2 * x, -x]), 0.95) == pytest.approx([0.5, 0.5, 0])


def test_means_by_part_skip_gaps():
    x = np.where(X > 3, np.nan, X)
    part = np.arange(len(x)) % 7
    expected = pd.DataFrame(x).groupby(part).mean().to_numpy().T
    assert statistics.means_by_part(x.T, part, np.arange(7)) == pytest.approx(expected)


def test_blocks_and_spells_with_gaps():
    x = np.array([[1, 2, 3, 4, np.nan, 5, np.nan, np.nan, 8, 9, 7, 7, 7, 7, 12.0]])
    assert statistics.mean_block_maximum(x, 5) == [8]
    assert statistics.spread_of_block_means(x, 5) == [2.75]
    assert statistics.mean_spell(np.array([[1, 1, 0, 1], [0, 0, 1, 0]], bool)).tolist() == [1.5, 1]


def test_storage_counts_a_deficit_from_the_start_and_needs_a_positive_mean():
    series = np.array([[0, 0, 6, np.nan], [-1, -2, 0, 0]])
    assert statistics.storage(series, 0.5) == pytest.approx([1, np.nan], nan_ok=True)


def test_joint_extremes_against_quantiles():
    extreme = np.quantile(X, 0.9, axis=0, method="lower") < X
    expected = [np.delete(extreme[extreme[:, k]], k, axis=1).mean() for k in range(3)]
    assert statistics.joint_extremes(X.T, 0.9) == pytest.approx(expected)
