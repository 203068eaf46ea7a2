import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.correlation.nearest import OutputErrors, two_stage
from sktime_vstap._math.correlation.repair import _cost, _floor_below_changes, repair_windows
from sktime_vstap._math.correlation.windows import to_windows
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from tests.support.builders import goal_of, record_of, said
from tests.support.inputs import ar1
from tests.support.references import lognormal_psi, plain_correlations, rms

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


def repaired(gaussian, length=None, **changes):
    gaussian = np.array(gaussian, float)
    gaussian = gaussian.reshape(1, -1, *(gaussian.shape[1:] or (1, 1)))
    width = gaussian.shape[-1]
    record = None if length is None else record_of(ar1(0.5, length, width))
    goal = goal_of(gaussian, stats.lognorm(0.5), record, **changes)
    result, report = repair_windows(gaussian[None], goal, width, Warnings())
    return result[0], report, said(repair_windows, gaussian[None], goal, width)


def test_valid_correlations_are_left_alone():
    result, report, message = repaired([1, 0.5, 0.2], 100)
    assert result.ravel().tolist() == [1, 0.5, 0.2] and not report and not message


@pytest.mark.parametrize(
    ("length", "is_plain", "remedy"),
    [
        (None, True, "weaken the targets"),
        (500, True, "use method='matched'"),
        (500, False, "use a longer record"),
    ],
)
def test_the_report_has_the_largest_changes(length, is_plain, remedy):
    gaussian = np.array([1, 0.9, 0.2])
    result, report, message = repaired(gaussian, length, is_plain=is_plain)
    moved = lognormal_psi(result.ravel(), 0.5, 0.5) - lognormal_psi(gaussian, 0.5, 0.5)
    assert report.distance == pytest.approx(np.abs(result.ravel() - gaussian).max())
    assert report.miss == pytest.approx(np.abs(moved).max(), abs=1e-5)
    assert f"{report.miss:.4f}" in message and message.endswith(f"Lower order, or {remedy}.")
    assert np.linalg.eigvalsh(to_windows(result, SINGLE_SEASON)).min() > report.floor / 2.01


def test_more_parameters_than_rows_are_regularised():
    gaussian = plain_correlations(ar1(0.9, 7, 4), 1)
    result, report, message = repaired(gaussian, 7)
    assert report.method == "regularised" and "= 8 against 7 time steps" in message
    assert "Lower order, set n_factors='auto', use fewer" in message
    assert 0.025 <= np.linalg.eigvalsh(to_windows(result, SINGLE_SEASON)).min() < 0.06
    assert repaired(gaussian, 8)[1].method != "regularised"


def test_the_cost_adds_the_bias_of_a_root_near_one():
    original = np.array([1, 0.95]).reshape(1, 2, 1, 1)
    errors = OutputErrors(original, 0, goal_of(original))
    found = _cost(np.array([1, 0.9]).reshape(1, 2, 1, 1), errors, length=30)
    assert found == pytest.approx(np.hypot(0.05, 0.1 / (1 + 30 * 0.1)))


def test_with_other_stages_the_floor_stays_under_the_changes_from_step_to_step():
    lagged = np.array([[[[1, 0.99], [0.99, 1]], [[0.5, 0.98], [0.1, 0.9]], [[0.99, 0], [0, 0]]]])
    assert _floor_below_changes(lagged) == pytest.approx(0.01)
    oscillation = [1, 0.99, 0.9, 0.8, 0.75]
    assert (
        repaired(oscillation, 50, is_plain=False)[1].floor
        <= 0.001
        < repaired(oscillation, 50)[1].floor
    )


def test_a_large_problem_is_made_valid_at_one_floor(rng):
    gaussian = plain_correlations(ar1(0.5, 300, 70), 3)
    gaussian[1:] += 0.02 * rng.standard_normal((3, 70, 70))
    result, report, _ = repaired(gaussian)
    assert (report.method, report.floor) == ("least_miss", 0.01)
    assert np.linalg.eigvalsh(to_windows(result, SINGLE_SEASON)).min() > 0.004
