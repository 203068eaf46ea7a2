import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import LEADING_PAIR, leading_pair


def test_the_latent_correlations_are_found_where_the_spread_changes_from_step_to_step():
    angle = 2 * np.pi * np.arange(30_000)[:, None] / 6
    x = np.exp(0.7 * np.cos(angle + np.arange(2))) * leading_pair(30_000)
    # The standard error is about 0.01. The departures themselves correlate up to 0.2 less.
    found = VSTAPSurrogate(1, cycles=6).fit(x).gaussian_correlations_
    assert found == pytest.approx(LEADING_PAIR, abs=0.035)
