import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning, lagged_correlations
from sktime_vstap.exceptions import silenced
from tests.support.inputs import ar1
from tests.support.references import plain_correlations, rms

from_spec = VSTAPSurrogate.from_spec


def pair(r):
    return [[1, r], [r, 1]]


def test_two_lognormals():
    x = from_spec([stats.lognorm(0.8)] * 2, pair(0.7)).sample(10**6, random_state=0)
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.7, abs=0.005)
    assert stats.kstest(x[:, 1], stats.lognorm(0.8).cdf).pvalue > 0.001


def test_named_discrete_and_newer_marginals():
    mixture = stats.Mixture([stats.Normal(mu=-2, sigma=1), stats.Normal(mu=3, sigma=0.5)])
    marginals = {"count": stats.poisson(2), "level": stats.Normal(mu=5, sigma=2), "mix": mixture}
    target = np.array(
        [[[1, 0.4, 0], [0.4, 1, 0.2], [0, 0.2, 1]], [[0.5, 0.3, 0], [0.1, 0.4, 0], [0, 0, 0.3]]]
    )
    model = from_spec(marginals, target)
    x = model.sample(200_000, random_state=0)
    assert model.order == 1 and list(x.columns) == list(marginals) and x["count"].dtype == np.int64
    assert x.mean().to_numpy() == pytest.approx([2, 5, 0.5], abs=0.04)
    assert lagged_correlations(x, 1) == pytest.approx(target, abs=0.012)
    assert model.score(x) > -0.02 and model.transform(x[:50]).shape == (50, 3)


def test_a_labelled_matrix_is_aligned():
    matrix = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("abc"), list("abc"))
    model = from_spec(dict.fromkeys("cab", stats.norm()), matrix)
    assert model.target_correlations_[0, 0].tolist() == [1, 0.2, 0.3]


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("second", [stats.lognorm(1), stats.norm(), stats.bernoulli(0.3)])
def test_a_target_at_its_bound_works(second, side):
    marginals = [stats.lognorm(1), second]
    bound = from_spec(marginals, np.eye(2)).feasible_bounds_[side, 0, 1]
    model = from_spec(marginals, pair(bound))
    assert model.implied_correlations_[0, 0, 1] == pytest.approx(bound, abs=1e-4)
    assert np.isfinite(model.sample(100)).all()


def test_a_target_beyond_its_bound():
    marginals = {"a": stats.lognorm(1), "b": stats.lognorm(1)}
    with pytest.raises(ValueError, match=r"'a' and 'b' at lag 1.*\[-0\.3679, 1\.0000\]"):
        from_spec(marginals, [np.eye(2), [[0, -0.5], [0, 0]]])
    x = ar1(0, 500, 2) @ [[1, -1], [0, 0.3]]
    with pytest.warns(VSTAPWarning, match=r"clipped by 0\.5\d\d to -0\.368"):
        model = VSTAPSurrogate(0, None, marginals=stats.lognorm(1)).fit(x)
    assert model.implied_correlations_[0, 0, 1] == pytest.approx(-1 / np.e, abs=1e-4)


@pytest.mark.parametrize(
    ("marginals", "correlations", "params", "message"),
    [
        (stats.norm(), [[1, 0.5], [0.4, 1]], {}, "symmetric"),
        (stats.norm(), [[2, 0], [0, 1]], {}, "ones on the diagonal"),
        (stats.norm(), np.ones((2, 3)), {}, r"shape.*\(2, 3\)"),
        (stats.norm(), pair(np.nan), {}, "NaN"),
        (stats.norm(), pair(1.2), {}, "feasible range"),
        (stats.norm(), [[1], [0, 1]], {}, "must be numbers"),
        ([stats.norm()] * 3, np.eye(2), {}, "3 entries"),
        ({"a": stats.norm()}, np.eye(2), {}, "1 entries"),
        (stats.gamma, np.eye(2), {}, "Freeze it"),
        (stats.norm(), np.eye(2), {"order": 3}, "Leave order out"),
        (stats.norm(), np.eye(2), {"season": 12}, "season needs a record"),
    ],
)
def test_malformed_specs(marginals, correlations, params, message):
    with pytest.raises(ValueError, match=message):
        from_spec(marginals, correlations, **params)


def test_what_needs_a_record_is_refused():
    with pytest.raises(ValueError, match="Pass n_samples"):
        from_spec(stats.norm(), np.eye(2)).sample()
    with pytest.raises(ValueError, match="from_spec has none"):
        from_spec(stats.norm(), np.eye(2), method="rank").sample(10)


def test_long_memory_to_lag_1000():
    k = np.arange(1001.0)
    fgn = (np.abs(k - 1) ** 1.6 - 2 * k**1.6 + (k + 1) ** 1.6) / 2
    model = from_spec(stats.gamma(2), fgn)
    assert not model.repair_ and model.implied_correlations_.ravel() == pytest.approx(fgn, abs=2e-5)
    x = (model.sample(3000, 400, random_state=0)[..., 0] - 2) / np.sqrt(2)
    for lag in 1, 10, 1000:
        products = np.mean(x[:, lag:] * x[:, :-lag], axis=1)
        assert products.mean() == pytest.approx(fgn[lag], abs=4 * stats.sem(products))


def test_order_100_on_10_variables():
    target = 0.9 ** np.arange(101)[:, None, None] * (0.5 + 0.5 * np.eye(10))
    model = from_spec(stats.gamma(3), target)
    assert model.implied_correlations_ == pytest.approx(target, abs=2e-5)
    assert rms(plain_correlations(model.sample(50_000, random_state=0), 100) - target) < 0.03


@pytest.mark.parametrize("heavy", [stats.pareto(1.5), stats.cauchy(), stats.levy()])
def test_rank_correlations_need_no_variance(heavy):
    spec = [heavy, stats.lognorm(1)], [[1, 0.5], [0.5, 1]]
    with pytest.raises(ValueError, match="no finite variance.*correlation='spearman'"):
        VSTAPSurrogate.from_spec(*spec)
    model = VSTAPSurrogate.from_spec(*spec, correlation="spearman")
    assert model.gaussian_correlations_[0, 0, 1] == pytest.approx(2 * np.sin(np.pi / 12), abs=1e-4)
    x = VSTAPSurrogate.from_dataset(model.to_dataset()).sample(5000, random_state=0)
    assert stats.kstest(x[:, 0], heavy.cdf).pvalue > 0.001


def test_a_family_without_a_variance_is_fitted_to_ranks():
    x = stats.cauchy.ppf(stats.norm.cdf(ar1(0.6, 2000, 1)))
    with silenced():
        model = VSTAPSurrogate(1, marginals=stats.cauchy, correlation="spearman").fit(x)
    assert model.var_coefs_.item() == pytest.approx(0.6, abs=3 * 0.8 / 2000**0.5)
