import numpy as np
import pytest

from sktime_vstap import compare
from tests.support.inputs import ar1, shot_noise


def test_series_of_the_same_process_are_alike_and_new():
    realism = compare(ar1(0.7, 3000, 2), ar1(0.7, 3000, 2, seed=1)).realism()
    assert realism.index.tolist() == ["auc", "novelty"]
    # The 400 separate windows that are judged give the AUC to 0.03.
    assert realism.to_numpy() == pytest.approx([0.5, 1], abs=0.1)


def test_a_river_that_runs_backwards_is_told_from_the_record():
    assert compare(shot_noise(1500), shot_noise(1500, seed=1)[::-1]).realism()["auc"] > 0.95


def test_a_short_copy_of_a_late_part_is_not_new():
    x = ar1(0.7, 1500)
    x[::100] = np.nan
    assert compare(x, x[1000:1300]).realism()["novelty"] == pytest.approx(0, abs=1e-6)


def test_too_few_whole_windows_are_an_error():
    x = ar1(0.7, 500)
    with pytest.raises(ValueError, match="100 windows of 8 steps without a gap.* has 43"):
        compare(x, x[:50]).realism()
