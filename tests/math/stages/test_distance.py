"""The corrections of one upper column."""

import numpy as np
import pytest

from tests.math.stages.test_above import differences_of
from tests.support.builders import record_of, settings_of


def test_the_correction_moves_sums_to_the_record_s_quantiles_by_half_the_distance_at_most(rng):
    lower = rng.standard_normal(1000)
    x = np.column_stack([lower + 3, lower])
    stage, record = differences_of(x)
    components = np.column_stack([1.2 * x[:, 0] - lower, lower])
    corrected = stage.corrected(record, None, lambda: record_of(components), settings_of(2))
    components = np.array([[[[2.6, 1], [0.4, 3.2], [-1, 3.6]]]])
    assert corrected.restore(components, None)[0, 0, :, 0] == pytest.approx([3, 3.4, 3.6])
    expected = np.quantile(x[:, 0], np.linspace(0.01, 0.99, 50), method="hazen")
    assert stage.distances[0].sums[0] == pytest.approx(expected)


def test_a_coarse_gauge_keeps_its_readings_unless_that_breaks_the_order():
    stage, _ = differences_of(np.column_stack([np.repeat([0.6, 1.1, 1.7, 2.2], 3), np.zeros(12)]))
    components = np.array([[[[0.8, 0], [1.5, 0], [0.1, 1.2], [0.3, 0], [3, 0]]]])
    assert stage.restore(components, None)[0, 0, :, 0] == pytest.approx([0.6, 1.7, 1.3, 0.3, 3])
