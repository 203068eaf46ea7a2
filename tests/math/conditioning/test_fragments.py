"""Fragments of free samples, against enumeration and against the samples themselves."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from sktime_vstap import Intermittent, VSTAPSurrogate
from sktime_vstap._math.conditioning.fragments import Fragments, count_realizations
from sktime_vstap._math.draws import Totals


def autoregression(rng, shape, r):
    noise = rng.normal(size=(shape[0], shape[1] + 100, *shape[2:]))
    return signal.lfilter([np.sqrt(1 - r**2)], [1, -r], noise, axis=1)[:, 100:]


def totals_of(wanted, size):
    edges = size * np.arange(len(wanted) + 1)
    return Totals(np.array([wanted], float), edges, np.zeros(edges[-1], bool), range(len(wanted)))


def test_candidates_have_nearly_the_wanted_sums_and_ignore_those_not_given(rng):
    free = autoregression(rng, (4000, 12, 2), 0.5)
    wanted = [[3, 12], [np.nan, np.nan], [np.nan, 20]]
    found = Fragments.of(free, np.exp, totals_of(wanted, 4), [0, 1])
    assert found.edges.tolist() == [[0, 4], [8, 12]]
    steps = found.firsts[..., None] + np.arange(4)
    sums = np.exp(free[found.rows[..., None], steps]).sum(axis=2)
    np.testing.assert_allclose(np.median(sums[0], axis=0), [3, 12], rtol=0.05)
    assert np.median(sums[1, :, 1]) == pytest.approx(20, rel=0.05)
    assert np.log(sums[1, :, 0]).std() > 0.4


def test_candidates_come_from_periods_of_a_like_level(rng):
    scale = np.repeat([1, 5], 4)[:, None]
    free = autoregression(rng, (4000, 8, 1), 0.5)
    found = Fragments.of(free, lambda z: scale * np.exp(z), totals_of([[12], [12]], 4), [0])
    assert (found.firsts == [[0], [4]]).all()


def test_chains_of_fragments_have_the_probabilities_of_an_enumeration(rng):
    free = rng.normal(size=(2, 8, 1)) / 2
    edges = np.array([[1, 3], [3, 5], [5, 7]])
    log_weights = rng.normal(size=(3, 2)) / 2
    found = Fragments(free, edges, np.tile([0, 1], (3, 1)), edges[:, [0, 0]], log_weights)
    pair = stats.multivariate_normal(cov=[[1, 0.95], [0.95, 1]])

    def weight(chain):
        ends = [free[chain[p : p + 2], edges[p, 1] - 1, 0] for p in (0, 1)]
        copulas = [pair.pdf(end) / stats.norm.pdf(end).prod() for end in ends]
        return np.exp(log_weights[[0, 1, 2], chain].sum()) * np.prod(copulas)

    exact = np.array([weight(list(chain)) for chain in product((0, 1), repeat=3)])
    chosen = found._chosen(rng.random((40_000, 3)))
    shares = np.bincount(chosen @ [4, 2, 1], minlength=8) / len(chosen)
    np.testing.assert_allclose(shares, exact / exact.sum(), atol=4 * 0.5 / np.sqrt(len(chosen)))


@pytest.mark.parametrize("has_past", [False, True])
def test_a_spliced_series_keeps_the_innovations_of_its_sources(rng, has_past):
    free, start = autoregression(rng, (1, 5000, 1), 0.8), autoregression(rng, (1, 5000, 1), 0.8)
    edges, firsts = np.array([[0, 5], [5, 9]]), np.array([[100], [300]])
    found = Fragments(free, edges, 0 * firsts, firsts, 0.0 * firsts)
    z = found.spliced(start, np.zeros((1, 2)), has_past)
    (r,) = found._persistence
    assert r == pytest.approx(0.8, abs=0.04)
    of_z, of_free, of_start = (np.append(0, x[0, 1:] - r * x[0, :-1]) for x in (z, free, start))
    np.testing.assert_allclose(of_z[1:], np.r_[of_free[101:105], of_free[300:304], of_start[9:]])
    assert z[0, 0] == pytest.approx(start[0, 0] if has_past else free[0, 100])


def test_a_wide_field_takes_no_fragments():
    assert count_realizations(n_periods=12, n_values=365 * 5000) == 0
    assert count_realizations(n_periods=1024, n_values=24 * 1024) == 32


@pytest.mark.filterwarnings("ignore::sktime_vstap.VSTAPWarning")
@pytest.mark.parametrize("params", [{}, {"kinds": Intermittent()}, {"innovations": "empirical"}])
def test_a_model_s_own_totals_give_back_its_peaks_and_its_wet_share(rng, params):
    z = autoregression(rng, (1, 24 * 400), 0.85)[0]
    rain = pd.Series(
        np.expm1(2 * (z - 1.2).clip(0)), pd.date_range("2020", periods=len(z), freq="h")
    )
    model = VSTAPSurrogate(2, random_state=0, **params).fit(rain)
    free = model.sample(24 * 1500, random_state=1)
    days = free.resample("D").sum()
    split = model.sample(totals=days)
    np.testing.assert_allclose(split.resample("D").sum(), days, atol=1e-9)

    # Given its total, a day's peak varies by 30%, and its wet hours by 40%.
    peaks = [x.resample("D").max()[days.nlargest(100).index].mean() for x in (split, free)]
    assert peaks[0] / peaks[1] == pytest.approx(1, abs=3 * 0.3 * np.sqrt(2 / 100))
    error = 0.4 * np.sqrt(2 / np.count_nonzero(days))
    assert (split > 0).mean() / (free > 0).mean() == pytest.approx(1, abs=3 * error)
