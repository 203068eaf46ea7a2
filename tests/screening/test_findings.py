import numpy as np
import pandas as pd
import pytest

from sktime_vstap._math.data.times import CycleScale
from sktime_vstap._screening.findings import Findings, SuspectedCycle, best_course
from tests.support.builders import record_of
from tests.support.inputs import ar1


def cycle_of(length, period):
    phases = np.arange(length) / period % 1
    part = (12 * phases + 1e-9).astype(int)
    return SuspectedCycle("year", "yearly", part, lambda: phases, 6, length / period, 1, "Set it.")


def findings_of(x, *cycles):
    record = record_of(x)
    return Findings(record, record.anomalies(), cycles)


def large(x, *cycles):
    return [finding.text for finding in findings_of(x, *cycles).large()]


def test_shares_are_those_of_an_analysis_of_variance(rng):
    cycle = cycle_of(240, 12)
    x = pd.Series(ar1(0, 240) + np.sin(cycle.part)).mask(rng.random(240) < 0.2)
    share = x.groupby(cycle.part).transform("mean")[x.notna()].var() / x.var()
    assert findings_of(x.to_numpy()).shares(cycle.part).item() == pytest.approx(share)


@pytest.mark.parametrize(
    ("slope", "base", "found"), [(1.2, 0, True), (-1.2, 0, True), (0.9, 0, False), (0.9, 9, False)]
)
def test_a_line_is_large_if_it_moves_the_level_by_a_standard_deviation(slope, base, found):
    x = base + ar1(0, 2000) + np.linspace(0, slope, 2000)
    first, last = np.polyval(np.polyfit(np.arange(2000), x, 1), [0, 1999])
    assert best_course(findings_of(x).verdict(0, 0).losses) == "linear"
    assert large(x) == [f"a trend takes column 'a' from {first:.4g} to {last:.4g}"] * found


def test_a_positive_variable_s_line_is_large_by_its_factor(rng):
    noise = rng.exponential(size=4000)
    assert large(noise * np.linspace(1, 1.8, 4000))
    assert not large(noise * np.linspace(1, 1.35, 4000))


def test_a_shift_is_given_with_its_time_and_its_levels():
    x = ar1(0, 500) + 8 * (np.arange(500) >= 400)
    levels = f"from {x[:400].mean():.4g} to {x[400:].mean():.4g}"
    assert large(x) == [f"a shift at time step 400 takes column 'a' {levels}"]


def test_a_launch_is_left_out_and_named():
    x = np.append(np.zeros(100), 9 + ar1(0.3, 300))
    verdict = findings_of(x).verdict(0, 0)
    assert verdict.idle == (100, 0) and best_course(verdict.losses) is None
    assert large(x) == ["column 'a' is 0 before time step 100"]


def test_one_slow_swing_is_no_cycle_and_a_cycle_is_no_trend():
    cycle = cycle_of(720, 720)
    assert not any("yearly" in text for text in large(ar1(0.98, 720, seed=3), cycle))
    (text,) = large(ar1(0, 720) + 1.5 * np.sin(2 * np.pi * cycle.phases()), cycle)
    assert text.startswith("a yearly cycle makes up")


def test_too_few_values_have_no_verdict():
    assert not findings_of(np.arange(10.0) + ar1(0, 10)).verdict(0, 0).losses
    assert large(5 * np.arange(15.0) + ar1(0, 15))


def test_a_weak_trend_is_not_taken_if_spikes_would_decide_its_fit():
    x = ar1(0, 2000) + np.linspace(0, 0.42, 2000)
    assert best_course(findings_of(x).verdict(0, 0).losses) == "linear"
    x[[100, 900]] = 1e5
    assert best_course(findings_of(x).verdict(0, 0).losses) is None


def test_the_mean_shows_what_each_series_is_too_noisy_for():
    findings = findings_of(ar1(0, 200, 20) + np.linspace(0, 0.4, 200)[:, None])
    assert sum(bool(best_course(findings.verdict(0, k).losses)) for k in range(20)) <= 2
    assert best_course(findings.of_mean(list(range(20))).losses) == "linear"


def test_a_noisy_series_follows_the_walk_that_is_in_it():
    walk, other = ar1(0, 300, 2).cumsum(axis=0).T
    findings = findings_of(np.column_stack([other, walk, walk + 4 * ar1(0, 300, seed=1)]))
    assert findings.partner(2, [0, 1]) == 1 and findings.partner(1, [0]) is None


def test_a_cycle_in_the_spread_is_found_and_a_shift_in_it_is_none():
    cycle, noise = cycle_of(900, 300), ar1(0, 900)
    swelling = noise * np.exp(0.5 * np.sin(2 * np.pi * cycle.phases()))
    assert findings_of(swelling, cycle).cycles_in_spread(0, ["year"]) == ["year"]
    shifted = noise * np.where(np.arange(900) < 450, 1, 4)
    assert not findings_of(shifted, cycle).cycles_in_spread(0, ["year"])


def test_a_model_s_cycle_gets_the_most_harmonics_that_any_column_shows():
    steps = np.arange(480)
    waves = np.column_stack([np.sin(steps * np.pi / 12), np.sin(steps * np.pi / 4)])
    record = record_of(ar1(0, 480, 2) + waves, cycles=(24,))
    (day,) = Findings(record, record.anomalies(), (), [CycleScale("day", 24, 20)]).harmonics_shown()
    assert day.shown == 3


def test_one_sudden_change_does_not_make_a_smooth_series_wander():
    x = ar1(0.98, 5000)
    x[2500:] -= 6 * 0.98 ** np.arange(2500)
    x[4000] = 1e4
    assert best_course(findings_of(x).verdict(0, 0).losses) is None
