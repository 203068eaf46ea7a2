import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.correlation.nearest import two_stage
from sktime_vstap._math.correlation.windows import to_windows
from sktime_vstap._math.data.seasons import SINGLE_SEASON
from tests.support.inputs import ar1, tolerant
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
    windows = to_windows(searched.gaussian_correlations_[None], SINGLE_SEASON)
    assert np.linalg.eigvalsh(windows).min() == pytest.approx(0.05)
    monkeypatch.setattr("sktime_vstap._math.correlation.repair._LARGE_WORK", np.inf)
    raised = fit(short_and_wide)
    errors = [rms(m.implied_correlations_ - m.target_correlations_) for m in (searched, raised)]
    assert errors[0] < 1.1 * errors[1]


def test_constants_and_duplicates_stay_so(short_and_wide):
    short_and_wide[:, 1] = short_and_wide[:, 2]
    sample = fit(short_and_wide).sample(random_state=0)
    assert (sample[:, 0] == 7).all() and np.array_equal(sample[:, 1], sample[:, 2])


@tolerant
@pytest.mark.parametrize("order", [1, 3, 5, 12])
def test_the_inflow_between_two_gauges_survives_the_repair(record, order):
    flows = record("flow_monthly_delaware")
    drawn = VSTAPSurrogate(order, season="month").fit(flows).sample(24_000, random_state=0)
    inflow, truth = (x.iloc[:, 1] - x.iloc[:, 0] for x in (drawn, flows))
    assert (inflow < 0).mean() <= 0.02 and inflow.std() == pytest.approx(truth.std(), rel=0.1)


@tolerant
@pytest.mark.parametrize(("order", "season"), [(8, 12), (20, 12), (100, None)])
def test_a_variable_that_nearly_is_the_sum_of_two_others(order, season):
    a, b, rest = np.exp(0.1 * ar1(0.8, 360, 3)).T
    x = np.column_stack([a, b, a + b + 0.05 * rest])
    model = VSTAPSurrogate(order, None, season=season).fit(x)
    drawn = model.sample(24_000, random_state=0)
    assert model.repair_ and np.isfinite(drawn).all()
    # Marginals of 30 values a season are rough, which by itself adds to the spread.
    unrepaired = VSTAPSurrogate(0, None, season=season).fit(x).sample(24_000, random_state=0)
    assert np.std(drawn @ [1, 1, -1]) == pytest.approx(np.std(unrepaired @ [1, 1, -1]), rel=0.1)


def test_the_fallback_ends_with_a_valid_matrix():
    result, converged = two_stage(
        np.array([1, 0.9, 0.2, 0.9, -0.9]).reshape(1, 5, 1, 1), SINGLE_SEASON, 1e-3, 1
    )
    assert not converged
    assert np.linalg.eigvalsh(to_windows(result, SINGLE_SEASON)).min() > 4.99e-4
