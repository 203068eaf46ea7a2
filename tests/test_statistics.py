import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mutual_info_score

from sktime_vstap import statistics
from sktime_vstap.datasets import make_henon
from tests.support.inputs import ar1


def test_time_reversal_of_a_sawtooth():
    # Three rises of 1 and a fall of 3: (3 - 27) / 4 over (12 / 4) ** 1.5.
    tooth = np.append(np.tile([0, 1, 2, 3], 50), 0)
    assert statistics.time_reversal(np.c_[tooth, tooth[::-1]]) == pytest.approx(
        [-6 / 3**1.5, 6 / 3**1.5]
    )


def test_mutual_information_equals_scikit_learns():
    x = ar1(0.8, 800)
    codes = pd.qcut(x, 8, labels=False)
    assert statistics.mutual_information(x, 2) == pytest.approx(
        mutual_info_score(codes[2:], codes[:-2])
    )
    assert statistics.mutual_information(np.append(np.tile([0, 1], 50), 0)) == pytest.approx(
        np.log(2)
    )


def test_prediction_error_of_noise_and_of_a_map():
    assert statistics.prediction_error(ar1(0, 20_000)) == pytest.approx(
        np.sqrt(1 + 1 / 4), abs=0.02
    )
    assert statistics.prediction_error(make_henon(5000, random_state=0)) < 0.02


def test_transfer_entropy_of_a_copied_coin(rng):
    coin = rng.integers(0, 2, 20_001)
    flows = statistics.transfer_entropy(np.c_[coin[1:], coin[:-1]])
    assert flows == pytest.approx(np.array([[0, 0], [np.log(2), 0]]), abs=1e-3)
    assert statistics.transfer_entropy(np.tile([0, 0, 1, 1], 500)) == pytest.approx(
        np.log(2), abs=1e-3
    )


@pytest.mark.parametrize("share", [0.05, 0.95])
def test_a_rare_value_has_a_bin_of_its_own_at_either_end(share):
    x = ar1(0.9, 5000) > np.quantile(ar1(0.9, 5000), share)
    expected = mutual_info_score(x[1:], x[:-1])
    assert statistics.mutual_information(x.astype(float)) == pytest.approx(expected)
