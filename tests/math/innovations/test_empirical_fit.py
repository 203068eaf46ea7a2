import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Intermittent, VSTAPSurrogate, VSTAPWarning, compare
from sktime_vstap._math.innovations import empirical_fit as resampling
from tests.support.builders import model_of
from tests.support.inputs import ar1, shot_noise, stochastic_volatility, tolerant


def empirical(X, order=1, **params):
    return VSTAPSurrogate(order, innovations="empirical", random_state=0, **params).fit(X)


def rising(x):
    return np.mean(np.diff(np.ravel(x)) > 0)


@pytest.mark.parametrize("params", [{}, {"memory": 60}, {"correlation": "spearman"}])
def test_a_river_rises_seldom_and_keeps_its_marginal_and_correlations(params):
    x = shot_noise(4000)
    drawn = empirical(x, 2, **params).sample(n_realizations=50)
    assert rising(drawn) == pytest.approx(rising(x), abs=0.06)  # A Gaussian process has 0.5.
    report = compare(x, drawn, order=2)
    # The 10,000 independent values leave a distance of about 0.009.
    assert report.to_frame()["ks"].item() < 0.02
    assert report.ensemble_error < 0.02
    assert report.realism()["novelty"] > 0.8


def test_volatility_clusters_and_columns_are_extreme_together():
    X = stochastic_volatility(4000, 2)
    drawn = empirical(X).sample(200_000)

    def figures(x):
        sizes = pd.DataFrame(np.abs(x))
        return sizes[0].autocorr(1), sizes[0].corr(sizes[1])

    assert figures(drawn) == pytest.approx(figures(X), rel=0.25)


@pytest.mark.parametrize("params", [{"cycles": 200}, {"season": 2}])
def test_a_correlation_that_changes_with_the_season_is_followed(params):
    def is_summer(length):
        steps = np.arange(length)
        return steps % 2 == 0 if "season" in params else steps % 200 < 100

    common, own = ar1(0, 4000, 2).T
    X = np.column_stack([common, 0.8 * np.where(is_summer(4000), 1, -1) * common + 0.6 * own])
    drawn = empirical(X, **params).sample(40_000)
    summer = is_summer(40_000)
    assert np.corrcoef(drawn[summer].T)[0, 1] > 0.6
    assert np.corrcoef(drawn[~summer].T)[0, 1] < -0.6


def test_a_stated_marginal_is_exact_though_the_record_has_another():
    drawn = empirical(shot_noise(2000), marginals=stats.gamma(2, scale=0.8)).sample(400_000)
    assert stats.kstest(drawn.ravel(), stats.gamma(2, scale=0.8).cdf).statistic < 0.015


def test_wet_days_keep_their_share_and_their_amounts():
    rain = (stochastic_volatility(3000) + ar1(0.7, 3000, 1) - 0.8).clip(0) ** 1.5
    drawn = empirical(rain, kinds=Intermittent()).sample(300_000)
    assert np.mean(drawn > 0) == pytest.approx(np.mean(rain > 0), abs=0.006)
    assert stats.ks_2samp(drawn[drawn > 0], rain[rain > 0]).statistic < 0.012


@tolerant
def test_gaps_and_the_space_between_series_add_no_gaussian_innovations():
    panel = [shot_noise(60, seed) for seed in range(60)]
    model = VSTAPSurrogate(1, memory=25, innovations="empirical", random_state=0).fit(panel)
    (library,) = model._model.overall.innovations.libraries
    assert len(library.innovations) == 3600 - 1
    assert rising(model.sample(20_000)) < 0.3


def test_runs_are_as_long_as_novelty_allows():
    def run_length(X):
        return model_of(X, 1, innovations="empirical").innovations.libraries[0].run_length

    # A run of a wide record is soon told from chance. One of a single series may be like any other.
    assert run_length(ar1(0.3, 2000, 8)) <= 2 < run_length(ar1(0.3, 2000, 1))


def test_a_short_record_is_warned_of():
    with pytest.warns(VSTAPWarning, match="199 innovations to draw from"):
        empirical(ar1(0.5, 200, 1))


def test_samples_near_to_copies_are_warned_of(monkeypatch):
    monkeypatch.setattr(resampling, "_RUN_LENGTHS", (34,))
    with pytest.warns(VSTAPWarning, match="near to copies of X: their novelty is 0"):
        empirical(ar1(0, 650, 40))


@pytest.mark.filterwarnings("ignore:(?!With innovations):sktime_vstap.VSTAPWarning")
def test_correlations_that_are_missed_are_warned_of():
    # Under normal marginals these columns correlate at 0.5. Their own outliers make that 1.
    X = ar1(0, 1000, 2) + ar1(0, 1000, 1, seed=1)
    X[500] = 1000
    with pytest.warns(VSTAPWarning, match="miss the correlations of X by 0"):
        empirical(X, 0, marginals=stats.norm())


@tolerant
@pytest.mark.parametrize("memory", [None, 2])
@pytest.mark.parametrize("length", [6, 12, 700])
def test_tiny_records_constants_and_duplicates_work(length, memory):
    x = ar1(0.5, length)
    drawn = empirical(np.column_stack([x, np.ones(length), -x]), memory=memory).sample(50)
    assert np.isfinite(drawn).all() and (drawn[:, 1] == 1).all()
    assert drawn[:, 2] == pytest.approx(-drawn[:, 0], abs=0.05)


def test_a_record_too_wide_for_its_steps_is_refused():
    with pytest.raises(ValueError, match="needs 90 steps.* 30 series at order=2.* can use 80"):
        empirical(ar1(0.5, 80, 30), 2)
