import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from tests.support.inputs import ar1, framed


def test_a_loose_piecewise_fit_is_pointed_out():
    rare = (ar1(0.9, 20_000, 1) > 2.8).astype(float)
    with pytest.warns(VSTAPWarning, match="n_breakpoints=None"):
        loose = VSTAPSurrogate(1).fit(rare)
    exact = VSTAPSurrogate(1, None).fit(rare)
    assert exact.implied_correlations_ == pytest.approx(exact.target_correlations_, abs=2e-5)
    assert np.abs(loose.implied_correlations_ - loose.target_correlations_).max() > 0.05


def test_too_little_overlap_names_the_pair():
    x = framed(ar1(0.5, 400, 3))
    x.loc[:199, "a"] = x.loc[203:, "c"] = np.nan
    with pytest.raises(ValueError, match="overlap: columns '[ac]' and '[ac]'"):
        VSTAPSurrogate().fit(x)
