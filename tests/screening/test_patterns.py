import numpy as np
import pytest
from scipy import stats

from sktime_vstap._screening.patterns import (
    Anomalies,
    SuspectedCycle,
    _chance_of_cycle,
    find_cycle,
    find_trends,
    independent_values,
    is_straight,
)
from tests.support.builders import record_of
from tests.support.inputs import ar1


def anomalies_of(values):
    record = record_of(values)
    return Anomalies.of(record, record.anomalies())


def test_the_chance_of_a_cycle_is_that_of_an_analysis_of_variance(rng):
    part = np.arange(60) % 4
    x = stats.zscore(rng.standard_normal(60) + 0.3 * part)
    means = np.bincount(part, x) / 15
    expected = stats.f_oneway(*(x[part == k] for k in range(4))).pvalue
    assert _chance_of_cycle(x, part, means) == pytest.approx(expected)
    # Steps that repeat within a visit add no evidence.
    assert _chance_of_cycle(x.repeat(5), part.repeat(5), means) == pytest.approx(expected)
    assert independent_values(ar1(0.6, 100_000)) == pytest.approx(25_000, rel=0.03)


def test_a_clear_cycle_is_found_beside_a_larger_share_that_is_chance():
    part = np.arange(720) // 60
    slow, cyclic = ar1(0.98, 720, seed=3), ar1(0, 720) + 0.6 * np.sin(2 * np.pi * part / 12)
    cycle = SuspectedCycle("yearly", part, "")
    found = find_cycle(anomalies_of(np.column_stack([slow, cyclic])), cycle, 0.01)
    share = np.var(np.bincount(part, cyclic) / 60) / cyclic.var()
    assert found.variable == 1 and found.size == pytest.approx(share)
    assert np.var(np.bincount(part, slow) / 60) / slow.var() > share


@pytest.mark.parametrize(("power", "straight"), [(1, True), (3, False)])
def test_a_line_is_told_from_a_curve(power, straight):
    anomalies = anomalies_of(ar1(0.5, 1000) + 4 * np.linspace(0, 1, 1000) ** power)
    assert is_straight(anomalies, next(find_trends(anomalies))) == straight
