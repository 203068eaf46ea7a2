import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.marginals.tails import (
    _common_shape,
    _Excesses,
    _l_moment_shape,
    _shrunk_means,
    with_pareto_tails,
)
from tests.support.builders import said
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


def quantiles_of(distribution, n=4000):
    return distribution.ppf((np.arange(n) + 0.5) / n)


def with_tails(*samples):
    floor = 0 if min(map(min, samples)) >= 0 else -np.inf
    return with_pareto_tails(list(samples), "x", np.array([floor, np.inf]), Warnings())


@pytest.mark.parametrize("shape", [-0.2, 0.1, 0.3])
def test_an_exact_pareto_sample_is_continued_and_its_body_is_kept(shape):
    truth = stats.genpareto(shape, loc=-1, scale=2)
    (table,) = with_tails(quantiles_of(truth, 40_000))
    z = np.array([-1, 0.5, 1.7, 2.5, 4.2])
    assert table.from_normal(z) == pytest.approx(truth.isf(ndtr(-z)), rel=0.04)


def test_the_lower_tail_mirrors_the_upper_in_values_or_in_logs():
    values = quantiles_of(stats.genpareto(0.1, loc=-1))
    z = np.array([-5, -3, 0.3, 3, 5])
    (upper,), (mirrored,), (positive,) = map(
        with_tails, (values, -values[::-1], np.exp(-values[::-1]))
    )
    assert mirrored.from_normal(-z) == pytest.approx(-upper.from_normal(z), rel=1e-6)
    assert np.log(positive.from_normal(-z[2:])) == pytest.approx(
        -upper.from_normal(z[2:]), rel=1e-3
    )


def test_zeros_get_no_tail_and_do_not_count_towards_the_threshold():
    amounts = quantiles_of(stats.expon(), 1000)
    (table,) = with_tails(np.append(np.zeros(3000), amounts))
    assert table.from_normal(np.array([-8, 0.6])).tolist() == [0, 0]
    assert table.from_normal(-ndtri(1e-4)) == pytest.approx(np.log(2500), rel=0.05)
    assert with_tails(np.ones(50)) == [None]


def test_a_bounded_tail_ends_past_the_largest_value():
    values = quantiles_of(stats.uniform(), 400)
    values[-1] = 1.02
    (table,) = with_tails(values)
    # The end lies one mean spacing of the 20 excesses beyond the largest.
    assert table.from_normal(8.5) == pytest.approx(1.02 + (1.02 - values[-21]) / 20, abs=1e-4)


def test_mean_excesses_are_shrunk_by_their_share_of_noise():
    means = np.array([1, 1.5, 3])
    by_season = [_Excesses(0, np.full(n, mean), 0.05) for n, mean in zip([10, 20, 40], means)]
    noise = 1 / (0.6 * np.array([10, 20, 40]))
    real = np.log(means).var(ddof=1) - noise.mean()
    expected = means.mean() * (means / means.mean()) ** (real / (real + noise))
    assert _shrunk_means(by_season, 0.2) == pytest.approx(expected)
    assert _shrunk_means(by_season[:2], 0.2) == pytest.approx([1.25, 1.25])


def test_a_shape_is_estimated_from_the_first_two_l_moments():
    amounts = quantiles_of(stats.genpareto(0.15), 50)
    first, second = stats.lmoment(amounts, [1, 2])
    assert _l_moment_shape(amounts) == pytest.approx(2 - first / second)


@pytest.mark.parametrize(("count", "message"), [(20, "needs 10 values"), (21, "")])
def test_a_tail_needs_ten_values_in_the_upper_half(count, message):
    found = said(with_pareto_tails, [np.arange(count, dtype=float)], "x", np.array([0, np.inf]))
    assert message in found and bool(found) == bool(message)


def test_seasons_of_any_scale_share_the_shape_of_their_tails():
    amounts = stats.genpareto(0.2).ppf((np.arange(2000) + 0.5) / 2000)
    by_season = [_Excesses(0, scale * amounts, 0.05) for scale in (1, 10)]
    too_short_to_bound_it = [np.zeros(1)] * 2
    assert _common_shape(by_season, too_short_to_bound_it) == pytest.approx(0.2, abs=0.005)


def test_a_tail_is_cut_at_a_ceiling():
    values = stats.genpareto(0.1).ppf((np.arange(4000) + 0.5) / 4000)
    ceiling = 1.1 * values[-1]
    free, cut = (
        with_pareto_tails([values], "x", np.array([0, end]), Warnings())[0]
        for end in (np.inf, ceiling)
    )
    # Within the tail, which has 5% of the values, S becomes (S - S(ceiling)) / (1 - S(ceiling)).
    x = np.array([0.5, 0.8, 0.99]) * ceiling
    above, beyond, found = (
        stats.norm.sf(own.to_normal(np.array(at))[0]) / 0.05
        for own, at in ((free, x), (free, ceiling), (cut, x))
    )
    assert found == pytest.approx((above - beyond) / (1 - beyond), rel=0.01)
    assert cut.from_normal(np.array(9.0)) <= ceiling


def test_a_heavy_tail_towards_a_floor_has_a_finite_variance():
    values = np.sort(5 + np.exp(-stats.pareto(1.2).ppf((np.arange(2000) + 0.5) / 2000) / 50))
    limits = np.array([5, np.inf])
    assert said(with_pareto_tails, [values], "x", limits) == ""
    (table,) = with_pareto_tails([values], "x", limits, Warnings())
    assert table.from_normal(np.array(-9.0)) >= 5


def test_a_tail_that_the_largest_values_belie_is_reported_with_its_reach(record):
    load = record("load_hourly_victoria")["load"]
    params = {"tail": "pareto", "cycles": ["day", "week", "year"]}
    with pytest.warns(VSTAPWarning, match="reaches about 45.2 once in 100 .* ends at 9.31.*bounds"):
        VSTAPSurrogate(**params).fit(load)
    bounded = VSTAPSurrogate(**params, bounds=(0, 11)).fit(load)
    assert load.max() < bounded.sample(None, 20, random_state=0).max() < 11
