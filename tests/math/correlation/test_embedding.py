import numpy as np
import pytest
from scipy import linalg, optimize, stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.correlation.embedding import _nearest_valid, _weights, repair_spectrum
from sktime_vstap._math.correlation.nearest import OutputErrors
from sktime_vstap._math.data.messages import Warnings
from tests.support.builders import goal_of, said
from tests.support.inputs import LEADING_PAIR
from tests.support.references import lognormal_psi


def test_an_impossible_specification_is_repaired_with_a_warning():
    with pytest.warns(VSTAPWarning, match="up to memory, so they were repaired.*by up to 0.[1-9]"):
        model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.9, *[0] * 39], memory=40)
    assert model.repair_.method == "spectral"
    assert np.linalg.eigvalsh(linalg.toeplitz(model.gaussian_correlations_.ravel())).min() > 0


def embedded(gaussian, marginal=None, order=1):
    goal = goal_of(gaussian[None], marginal, order=order)
    result, report = repair_spectrum(goal.target(), goal, gaussian.shape[-1], Warnings())
    return result[0, 0], report, said(repair_spectrum, goal.target(), goal, gaussian.shape[-1])


def test_valid_correlations_are_kept_and_continued_to_half_a_circle():
    lagged = np.array([LEADING_PAIR[0], *(LEADING_PAIR[1] * 0.6**k for k in range(10))])
    result, report, message = embedded(lagged)
    assert len(result) == 21 and result[:11] == pytest.approx(lagged, abs=1e-4)
    assert not report and not message


def test_the_nearest_valid_sequence_is_the_one_that_scipy_finds(monkeypatch):
    wanted = np.array([1, 0.9, 0.1, 0.6, -0.3])
    weights = np.array([50, 9, 1, 2, 0.5])

    def spectrum(lagged):
        return np.fft.rfft(np.concatenate([lagged, lagged[-2:0:-1]])).real

    def cost(lagged):
        # Each lag but 0 stands for its negative too.
        return (weights * [1, 2, 2, 2, 2]) @ (lagged[:5] - wanted) ** 2

    best = optimize.minimize(
        cost, 0.7 ** np.arange(9), constraints={"type": "ineq", "fun": spectrum}, tol=1e-9
    )
    monkeypatch.setattr("sktime_vstap._math.correlation.embedding._MOST_ROUNDS", 2000)
    found = _nearest_valid(wanted[:, None, None], weights[:, None, None]).ravel()
    assert found[:5] == pytest.approx(best.x[:5], abs=2e-3) and spectrum(found).min() > 0


def test_a_change_weighs_by_psi_s_squared_slope_and_most_up_to_the_order():
    gaussian = np.array([1, 0.8, 0.5, -0.99]).reshape(1, 4, 1, 1)
    errors = OutputErrors(gaussian, 0, goal_of(gaussian, stats.lognorm(1)))
    slopes = np.exp([0.8, 0.5]) / np.expm1(1)
    assert _weights(errors, 1).ravel() == pytest.approx(
        [1e4, 100 * slopes[0] ** 2, slopes[1] ** 2, 0.05], 1e-3
    )


def test_the_report_has_the_largest_changes():
    gaussian = np.array([1, 0.9, 0, 0, 0.5])
    result, report, message = embedded(gaussian[:, None, None], stats.lognorm(1))
    moved = lognormal_psi(result[:5].ravel(), 1, 1) - lognormal_psi(gaussian, 1, 1)
    assert report.distance == pytest.approx(np.abs(result[:5].ravel() - gaussian).max())
    assert report.miss == pytest.approx(np.abs(moved).max(), abs=1e-5)
    assert message.endswith("Lower memory, or weaken the targets.")
