import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.correlation.nearest import two_stage
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from tests.support.references import plain_correlations, rms

from_spec = VSTAPSurrogate.from_spec


UPPER = np.triu_indices(3, 1)


def pair(r):
    return [[1, r], [r, 1]]


def test_the_papers_three_uniforms():
    target = np.array([[1, -0.4, 0.2], [-0.4, 1, 0.8], [0.2, 0.8, 1]])
    solved = [
        from_spec(stats.uniform(), pair(r)).gaussian_correlations_[0, 0, 1] for r in target[UPPER]
    ]
    assert np.round(solved, 4).tolist() == [-0.4158, 0.2091, 0.8135]
    with pytest.warns(VSTAPWarning, match=r"repaired.*0\.007"):
        model = from_spec(stats.uniform(), target)
    repaired = model.gaussian_correlations_[0][UPPER]
    assert repaired.round(4).tolist() == [-0.4122, 0.2062, 0.8065]
    assert model.repair_ and model.repair_.method == "two_stage"
    truth = 6 / np.pi * np.arcsin(repaired / 2)
    assert model.implied_correlations_[0][UPPER] == pytest.approx(truth, abs=1e-5)


def test_repair_errors_less_than_the_papers_and_keeps_off_unit_roots():
    target = np.array([1, 0.55, -0.15, -0.33, -0.3, 0.05])
    marginal = stats.lognorm(0.9)
    with pytest.warns(VSTAPWarning, match="repaired"):
        model = from_spec(marginal, target)
    solved = np.log1p(target * np.expm1(0.81)) / 0.81
    paper = two_stage(solved.reshape(1, -1, 1, 1), SINGLE_SEASON, model.repair_.floor, 200)[
        0
    ].ravel()
    assert rms(model.implied_correlations_.ravel() - target) < rms(model.psi(paper) - target)
    assert np.abs(np.roots([1, *-model.var_coefs_.ravel()])).max() < 0.999
    long = plain_correlations(model.sample(2 * 10**6, random_state=0))
    assert long == pytest.approx(model.implied_correlations_, abs=0.01)
