import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1, tolerant


def test_pareto_tail_recovers_far_quantiles():
    truth = stats.genpareto(0.2)
    model = VSTAPSurrogate(0, None, tail="pareto").fit(truth.rvs((100_000, 1), random_state=0))
    # 5000 excesses give the shape to 0.02, and so this quantile to 8%.
    assert model.marginals_[0].isf(1e-6) == pytest.approx(truth.isf(1e-6), rel=0.25)


def test_pareto_tails_exceed_the_record_and_psi_knows(weather):
    model = VSTAPSurrogate(2, None, tail="pareto").fit(weather)
    drawn = model.sample(500_000, random_state=0)
    assert (drawn.max() > weather.max()).all() and drawn["temp_min"].min() < weather[
        "temp_min"
    ].min()
    assert drawn["precipitation"].min() == 0 and drawn["wind"].min() > 0
    assert drawn.corr().to_numpy() == pytest.approx(model.target_correlations_[0], abs=0.012)


def test_pareto_tails_of_counts_are_counts_and_do_not_overflow(rng):
    counts = np.minimum(rng.geometric(0.05, (3000, 1)), 127).astype(np.int8)
    drawn = VSTAPSurrogate(1, tail="pareto").fit(counts).sample(200_000, random_state=0)
    assert drawn.dtype == np.int64 and drawn.min() >= 0 and drawn.max() > 127


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (ar1(0, 15, 1), "needs 10 values"),
        (np.random.default_rng(2).pareto(1.2, (3000, 1)), "clipped to 0.45"),
    ],
)
@tolerant
def test_pareto_limits_are_reported(values, message):
    with pytest.warns(VSTAPWarning) as caught:
        VSTAPSurrogate(1, None, tail="pareto").fit(values)
    assert any(message in str(warning.message) for warning in caught)


@tolerant
@pytest.mark.parametrize("name", ["weather_seattle", "rain_daily_trentino"])
def test_tails_by_season_reach_about_as_far_as_the_whole_records(record, name):
    x = record(name)
    fits = (VSTAPSurrogate(0, season=season, tail="pareto").fit(x) for season in ("month", None))
    by_month, overall = (np.array(model.marginals_, dtype=object) for model in fits)
    for months, whole in zip(by_month.T, overall):
        # The day of 1000 years by month lies within a factor of 1.5 of the whole record's.
        low, high = whole.isf(1 / 365_000) * np.array([1 / 1.5, 1.5])
        exceeded = np.mean([1 - month.cdf([low, high]) for month in months], axis=0)
        assert exceeded[0] > 1 / 365_000 > exceeded[1]


def test_tails_by_season_keep_each_seasons_scale():
    truth, scales = stats.genpareto(0.1), np.array([1, 2, 4, 8])
    x = (truth.rvs((20_000, 4), random_state=0) * scales).reshape(-1, 1)
    marginals = VSTAPSurrogate(0, None, season=4, tail="pareto").fit(x).marginals_
    # 4000 excesses give the shape to 0.02, and so this quantile to 6%.
    found = [marginal.isf(1e-5) for (marginal,) in marginals]
    assert found == pytest.approx(truth.isf(1e-5) * scales, rel=0.2)
