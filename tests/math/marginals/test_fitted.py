import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1
from tests.support.marginals import RAIN


def test_a_poor_family_is_reported(rng):
    with pytest.warns(VSTAPWarning, match=r"norm fits column 0 poorly.*0\.\d\d"):
        VSTAPSurrogate(marginals=stats.norm).fit(rng.permutation(RAIN.T))


def test_one_distribution_for_all_seasons_is_pointed_out(weather):
    frozen = {"temp_max": stats.norm(18, 7)}
    with pytest.warns(
        VSTAPWarning, match="'temp_max' one distribution.*mean differs by up to 17.9"
    ):
        VSTAPSurrogate(1, season="month", marginals=frozen).fit(weather)
    assert VSTAPSurrogate(1, season=12, marginals=stats.norm()).fit(ar1(0.5, 600, 2)).season == 12


def test_marginals_are_not_used_by_rank(skewed):
    with pytest.warns(VSTAPWarning, match="not used"):
        model = VSTAPSurrogate(method="rank", tail="pareto").fit(skewed)
    assert np.array_equal(np.sort(model.sample(), axis=0), np.sort(skewed, axis=0))
