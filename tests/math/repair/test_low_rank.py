import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.phases import SINGLE_PHASE
from sktime_vstap._math.repair import choice
from sktime_vstap._math.windows import to_windows
from tests.support.references import rms


@pytest.fixture
def short_and_wide(rng):
    common = rng.standard_normal((40, 5)) @ rng.standard_normal((5, 50))
    X = np.exp(0.3 * (common + rng.standard_normal((40, 50))))
    X[:, 0] = 7
    return X


def fit(X):
    with pytest.warns(VSTAPWarning, match="more parameters than data"):
        return VSTAPSurrogate().fit(X)


def test_the_search_is_valid_and_as_near_as_one_by_eigenvalues(short_and_wide, monkeypatch):
    searched = fit(short_and_wide)
    windows = to_windows(searched.gaussian_correlations_[None], SINGLE_PHASE)
    assert np.linalg.eigvalsh(windows).min() == pytest.approx(0.05)
    monkeypatch.setattr(choice, "_LARGE_WORK", np.inf)
    raised = fit(short_and_wide)
    misses = [rms(m.implied_correlations_ - m.target_correlations_) for m in (searched, raised)]
    assert misses[0] < 1.1 * misses[1]


def test_constants_and_duplicates_stay_so(short_and_wide):
    short_and_wide[:, 1] = short_and_wide[:, 2]
    sample = fit(short_and_wide).sample(random_state=0)
    assert (sample[:, 0] == 7).all() and np.array_equal(sample[:, 1], sample[:, 2])
