from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.checks import check_overlap, fewest_observations
from tests.support.builders import record_of
from tests.support.inputs import ar1, framed
from tests.support.references import lognormal_psi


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


def test_the_scarcest_marginal_is_counted_and_named():
    values = ar1(0, 2, 12, 2)
    values[1, [1, 3], 1] = np.nan
    assert fewest_observations(record_of(values, period=2), order=10) == 4
    values[1, 5, 1] = np.nan
    assert fewest_observations(record_of(values, period=2), order=0) == 3
    with pytest.raises(
        ValueError, match="12 sample.*needs 13. Pass a longer record, or lower order"
    ):
        fewest_observations(record_of(values), order=11)
    values[1, 7, 1] = np.nan
    with pytest.raises(ValueError, match="only 2 values of column 'b' in season 1.*fewer seasons"):
        fewest_observations(record_of(values, period=2), order=0)


@pytest.mark.parametrize(("fewest", "needed"), [(100, 10), (13, 6), (3, 2)])
def test_short_columns_need_fewer_pairs(fewest, needed):
    record = record_of(np.zeros((9, 2)))
    pairs = np.full((1, 1, 2, 2, 2), needed)
    check_overlap(pairs, fewest, record)
    pairs[0, 0, 1, 1, 0] -= 1
    with pytest.raises(
        ValueError, match=f"'b' and 'a' at lag 1.*{needed} are needed. Drop one.*lower order"
    ):
        check_overlap(pairs, fewest, record)


def test_a_lag_that_only_spans_a_closure_needs_no_pairs():
    record = replace(record_of(np.zeros(40)), closed=np.arange(40) % 2 == 1)
    check_overlap(np.array([20, 0, 19]).reshape(1, 1, 3, 1, 1), 20, record)
    with pytest.raises(
        ValueError, match="at lag 2 are observed together 0 times.*needed. Lower order"
    ):
        check_overlap(np.array([20, 0, 0]).reshape(1, 1, 3, 1, 1), 20, record)


def test_the_error_of_the_approximation_is_that_of_the_implied_correlations():
    with pytest.warns(VSTAPWarning, match="0 breakpoints fit") as caught:
        model = VSTAPSurrogate.from_spec(stats.lognorm(1), [1, 0.5], n_breakpoints=0)
    # A single line takes the target for the Gaussian correlation.
    assert f"at lag 1 will be off by {0.5 - lognormal_psi(0.5, 1, 1):.3f}" in str(caught[0].message)
    assert model.gaussian_correlations_[1].item() == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("target", "place"),
    [
        ([[[1, 0.9], [0.9, 1]]], "0 and 1 at lag 0"),
        ([np.eye(2), [[0, 0], [0.9, 0]]], "1 and 0 at lag 1"),
    ],
)
def test_a_specification_past_its_bounds_is_refused_with_them(target, place):
    low, high = lognormal_psi(np.array([-1, 1]), 0.5, 1.5)
    with pytest.raises(
        ValueError, match=rf"0.9 of columns {place} is outside.*\[{low:.4f}, {high:.4f}\]"
    ):
        VSTAPSurrogate.from_spec([stats.lognorm(0.5), stats.lognorm(1.5)], target)
