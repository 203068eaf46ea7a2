"""``n_factors``, as users meet it."""

import tracemalloc

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage, stats

from sktime_vstap import (
    Above,
    AutoVSTAP,
    Intermittent,
    VSTAPSurrogate,
    VSTAPWarning,
    compare,
    lagged_correlations,
)
from sktime_vstap._math.numerics.arrays import rms
from sktime_vstap.datasets import make_field
from tests.support.inputs import ar1, stochastic_volatility, tolerant, two_factors


def fit(X, order=1, n_factors="auto", **params):
    return VSTAPSurrogate(order, n_factors=n_factors, random_state=0, **params).fit(X)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("sktime_vstap._execution.chunks._BLOCK_VALUES", 0)


@pytest.fixture(scope="module")
def field():
    """A year and a half of a skewed field, with land, gaps, and a row of counts."""
    field = np.exp(make_field(550, 9, random_state=0) / 2)
    field[:, 4] = field[:, 4].round()
    field[:, :2, :3] = field[40:50, 5] = np.nan
    return field.assign_coords(time=pd.date_range("2001", periods=550)).assign_attrs(units="m")


@pytest.mark.parametrize("seen", [np.exp, lambda z: (z - 0.5).clip(0) ** 1.5], ids=["skew", "rain"])
def test_a_smooth_field_keeps_its_marginals_autocorrelations_and_correlations(seen):
    X = seen(0.8 * make_field(1000, 10, random_state=0).to_numpy().reshape(1000, -1))
    model = fit(X, 2)
    drawn = model.sample(60_000)
    found = lagged_correlations(drawn, 2)
    errors = found - lagged_correlations(X, 2)
    # The record's own sampling error is 0.05, and that of the sample 0.007.
    assert rms(errors.diagonal(axis1=1, axis2=2)[1:]) < 0.012 and rms(errors[0]) < 0.02
    assert rms(found - model.implied_correlations_) < 0.01
    assert rms(np.mean(drawn == 0, axis=0) - np.mean(X == 0, axis=0)) < 0.006  # Twice its error.
    assert stats.ks_2samp(drawn[:, 7], X[:, 7]).statistic < 0.015


def test_a_cycle_is_no_correlation_and_counts_under_a_trend_keep_theirs():
    z, truth = two_factors(6000, 8)
    seasons = np.sin(2 * np.pi * np.arange(6000) / 50)[:, None]
    model = fit(np.exp(z / 2 + seasons), n_factors=2, cycles=50)
    assert rms(model.gaussian_correlations_ - truth) < 0.025
    counts = stats.poisson.ppf(stats.norm.cdf(z), np.linspace(0.3, 2, 6000)[:, None])
    assert rms(fit(counts, n_factors=2, trend="linear").gaussian_correlations_ - truth) < 0.025


def test_some_columns_of_some_blocks_have_a_trend(small_blocks):
    X, _ = two_factors(400, 100)
    rise = np.linspace(0, 8, 400)
    X[:, 3] += rise
    X[:, 70] += rise + 5
    X[:, 71] += rise**2 / 8
    X[:, 72] = stats.poisson.ppf(stats.norm.cdf(X[:, 72]), 1 + rise)
    trend = {3: "linear", 70: "linear", 71: "smooth", 72: "linear"}
    model = fit(X, n_factors=2, trend=trend, marginals={72: stats.poisson})
    drawn = model.sample(n_realizations=20)
    changes = drawn[:, 200:].mean(axis=(0, 1)) - drawn[:, :200].mean(axis=(0, 1))
    assert changes == pytest.approx(4.0 * np.isin(np.arange(100), list(trend)), abs=1)
    # A stored model has its blocks joined, and cuts them anew.
    assert np.allclose(VSTAPSurrogate.from_dataset(model.to_dataset()).sample(None, 20), drawn)


@pytest.mark.parametrize("width", [50, 200])
def test_tomorrow_s_spread_of_many_assets_is_right(width):
    returns = 0.6 * ar1(0, 1000, 1) + 0.8 * ar1(0, 1000, width, seed=1)
    model = fit(returns, 5)
    spread = model.sample(1, 3000, history=returns).mean(axis=2).std()
    # The record's spread has a standard error of 2.2%, and the sample's one of 1.3%.
    assert model.n_factors_ == 1 and spread == pytest.approx(np.sqrt(0.36 + 0.64 / width), rel=0.07)


def test_intervals_for_hidden_cells_hold():
    X = np.exp(make_field(900, 8, random_state=0).to_numpy().reshape(900, -1) / 2)
    truth = X[700:]
    hidden = np.random.default_rng(0).random(truth.shape) < 0.2
    drawn = fit(X[:700]).sample(None, 19, given=np.where(hidden, np.nan, truth))
    assert (drawn[:, ~hidden] == truth[~hidden]).all()
    inside = (drawn.min(axis=0) < truth) & (truth < drawn.max(axis=0))
    assert inside[hidden].mean() == pytest.approx(0.9, abs=0.04)


def test_empirical_innovations_give_the_factors_their_volatility():
    returns = stochastic_volatility(4000) + 0.4 * ar1(0, 4000, 30, seed=5)
    drawn = fit(returns, innovations="empirical").sample(100_000)
    ours, record = (pd.Series(np.abs(each.mean(axis=1))).autocorr() for each in (drawn, returns))
    assert ours == pytest.approx(record, rel=0.3)
    assert rms(np.corrcoef(drawn.T) - np.corrcoef(returns.T)) < 0.05  # Past that, fit warns.


@tolerant
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"cycles": "year", "bounds": (0, 9), "tail": "pareto"},
        {"trend": "linear", "order": "auto"},
        {"innovations": "empirical"},
        {"method": "rank"},
    ],
    ids=lambda params: "+".join(params),
)
def test_blocks_and_chunks_change_nothing(field, params, request):
    whole = fit(field, n_factors=6, **params).sample(n_realizations=2)
    request.getfixturevalue("small_blocks")
    model = fit(field, n_factors=6, **params)
    drawn = model.sample(n_realizations=2)
    # A block with gaps is correlated pair by pair, and the scores of counts under a trend are
    # spread by their place in the block.
    assert np.abs(drawn - whole).mean() < (0.05 if "trend" in params else 0.002)
    assert np.array_equal(drawn[0, 0].isnull(), field[0].isnull()) and drawn.attrs == field.attrs
    xr.testing.assert_identical(xr.concat(model.stream(550, 200), "time"), model.sample())

    for own in model, fit(field.chunk(time=100, x=4), n_factors=6, **params):
        lazy = own.sample_lazy(n_realizations=2)
        assert len(lazy.chunksizes["y"]) >= 3
        xr.testing.assert_allclose(lazy.compute(), drawn, atol=1e-5)
        assert own.transform(field).isnull().equals(field.isnull())


@tolerant
def test_a_lazy_field_is_read_in_a_few_passes_and_serves_every_purpose(
    field, small_blocks, tmp_path
):
    reads = []
    lazy = field.chunk(time=275)
    lazy.data = lazy.data.map_blocks(lambda part: reads.append(1) or part, meta=lazy.data._meta)
    model = fit(lazy)
    assert len(reads) == 3 * 2
    model.sample_lazy().to_zarr(tmp_path / "drawn", consolidated=False)
    drawn = xr.load_dataarray(tmp_path / "drawn", engine="zarr", consolidated=False)
    xr.testing.assert_allclose(drawn, model.sample())
    xr.testing.assert_allclose(drawn, xr.concat(model.stream(len(field), 200), "time"))
    assert len(reads) == (3 + 3) * 2
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    for arguments in {}, {"history": field}, {"given": field[35:55]}:
        xr.testing.assert_allclose(restored.sample(20, **arguments), model.sample(20, **arguments))
    assert -0.2 < model.score(field) < 0


def test_a_lazy_field_is_never_shuffled_from_peer_to_peer(field, small_blocks):
    # Without a cluster, such a shuffle fails.
    with dask.config.set({"array.rechunk.method": "p2p"}):
        drawn = fit(field.chunk(time=275, y=3, x=3)).sample_lazy().compute()
    xr.testing.assert_allclose(drawn, fit(field).sample())


def test_loadings_are_labelled_as_the_input_is(field):
    table = pd.DataFrame(two_factors(500, 4)[0], columns=list("abcd")).assign(empty=np.nan)
    loadings = fit(table, n_factors=2).loadings_
    assert loadings.index.tolist() == [*"abcd", "empty"] and loadings.columns.tolist() == [0, 1]
    assert np.array_equal(fit(table.to_numpy(), n_factors=2).loadings_, loadings, equal_nan=True)

    model = fit(field)
    maps = model.loadings_
    assert maps.dims == ("factor", "y", "x") and not maps.attrs
    assert np.array_equal(maps[0].isnull(), field[0].isnull()) and maps["x"].equals(field["x"])
    neighbours = (maps[:, 7, 7] * maps[:, 7, 8]).sum()
    assert neighbours == pytest.approx(0.98 * np.exp(-0.5 / (8 * 0.15) ** 2), abs=0.08)
    assert VSTAPSurrogate(1).fit(table).n_factors_ is None
    assert not hasattr(VSTAPSurrogate(1).fit(table), "loadings_") and not hasattr(
        model, "var_coefs_"
    )


@pytest.mark.slow
def test_nothing_makes_an_array_of_all_pairs_unless_it_is_asked_for(monkeypatch):
    X = ar1(0.5, 100, 1) + ar1(0.5, 100, 12_000, seed=1)
    tracemalloc.start()
    model = fit(X, n_factors=1)
    report = compare(X, model.sample(n_realizations=2), order=1, max_lag=2)
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    figures = repr(report), model.score(X), restored.sample(2), model.psi(0.5, 9, 11_000)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * 12_000**2 / 2 and figures[-1] == pytest.approx(0.5, abs=0.02)

    monkeypatch.setattr("sktime_vstap._execution.memory.available_memory", lambda: 2**32)
    for name in (
        "target_correlations",
        "gaussian_correlations",
        "implied_correlations",
        "feasible_bounds",
    ):
        with pytest.raises(ValueError, match=f"{name}_, of 2 x 12,000 x 12,000.* Use loadings_"):
            getattr(model, f"{name}_")


def test_compare_pairs_every_variable_of_a_wide_record_with_some(monkeypatch):
    monkeypatch.setattr("sktime_vstap._compare.ensemble._MOST_PAIRED", 20)
    X = ar1(0.5, 300, 40)
    samples = X.copy()
    samples[:, 33] = ar1(-0.5, 300, seed=1)
    report = compare(X, samples, order=1)
    assert report.worst["pair"] == (33, 33) and report.worst["lag"] == 1
    errors = report.to_frame()["ensemble_error"]
    assert errors.idxmax() == 33 and 8 <= np.sum(errors > 0) <= 16


@tolerant
@pytest.mark.parametrize("length", [3, 9, 200])
@pytest.mark.parametrize("n_factors", ["auto", 4])
def test_tiny_records_constants_and_duplicates_work(length, n_factors):
    x = ar1(0.5, length)
    X = np.column_stack([x, np.ones(length), x, ar1(0, length, seed=1)])
    model = fit(X, n_factors=n_factors)
    for drawn in model.sample(500), model.sample(500, history=X):
        assert np.isfinite(drawn).all() and (drawn[:, 1] == 1).all()
        assert length < 200 or np.corrcoef(drawn[:, 0], drawn[:, 2])[0, 1] > 0.98


def test_what_is_amiss_names_n_factors():
    X, _ = two_factors(1000, 50)
    with pytest.warns(
        VSTAPWarning, match="only about 87% of the true spread. Set n_factors='auto'"
    ):
        VSTAPSurrogate().fit(X)
    with pytest.warns(VSTAPWarning, match="With n_factors=1, .* missed by 0.[12]"):
        fit(X, n_factors=1)
    with pytest.raises(ValueError, match="past the supported 10,000. Lower order, set n_factors"):
        VSTAPSurrogate().fit(ar1(0, 1000, 1700))
    with pytest.raises(ValueError, match="n_factors=51 is more than the 50"):
        fit(X, n_factors=51)
    for wrong in 0, 2.5, "all", True:
        with pytest.raises(ValueError, match="n_factors, if not 'auto', must be"):
            fit(X, n_factors=wrong)
    with pytest.raises(ValueError, match="n_factors needs a record"):
        VSTAPSurrogate.from_spec(stats.norm(), [1, 0.5], n_factors=1)
    with pytest.raises(ValueError, match="n_factors=1 cannot be combined with independent_dims"):
        fit(make_field(50, 2), n_factors=1, independent_dims="x")


def neighbours_differ(field):
    return float(abs(field.diff("x")).mean())


@tolerant
def test_a_smooth_field_stays_smooth():
    local = ndimage.gaussian_filter(ar1(0.5, 300, 40, 40), (0, 5, 5), mode="wrap")[:, :12, :12]
    values = 3.5 * ar1(0.7, 300, seed=1)[:, None, None] + 0.5 * local / local.std()
    field = xr.DataArray(values, dims=("time", "y", "x"))
    model = VSTAPSurrogate(1, n_factors="auto", random_state=0).fit(field)
    assert neighbours_differ(model.sample()) / neighbours_differ(field) == pytest.approx(1, abs=0.3)


def weather_grid(side=8):
    a, b, c = (make_field(600, 4 * side, seed)[:, :side, :side] for seed in range(3))
    return xr.Dataset(
        {"low": 3 * a, "high": 3 * a + np.exp(b - c / 2), "rain": (c - 0.5).clip(0) ** 2}
    )


@tolerant
@pytest.mark.parametrize("automatic", [False, True])
def test_kinds_hold_in_each_cell_of_a_grid(automatic):
    X, kinds = weather_grid(), {"rain": Intermittent(), "high": Above("low")}
    model = VSTAPSurrogate(1, n_factors="auto", kinds=kinds)
    model = AutoVSTAP(innovations="gaussian") if automatic else model
    model = VSTAPSurrogate.from_dataset(model.fit(X).to_dataset())
    assert model.kinds == kinds and model.loadings_["rain"].shape == (model.n_factors_, 8, 8)
    drawn = model.sample(6000, random_state=0)
    assert (drawn["high"] >= drawn["low"]).all()
    for name in "low", "high":
        assert neighbours_differ(drawn[name]) / neighbours_differ(X[name]) < 1.3
    wet = [(each["rain"] > 0).astype(float) for each in (drawn, X)]
    found, wanted = (xr.corr(each, each.shift(time=1), "time").mean() for each in wet)
    assert float(found) == pytest.approx(float(wanted), abs=0.04)
    found, wanted = (xr.corr(each, each.shift(x=2), "time").mean() for each in wet)
    assert float(found) == pytest.approx(float(wanted), abs=0.06)

    future = model.sample(3, history=X, random_state=0)
    assert (future["high"] >= future["low"]).all() and (future["rain"] >= 0).all()


def test_a_count_has_a_trend_beside_an_intermittent_column():
    rng, means = np.random.default_rng(0), np.linspace(0.3, 3, 600)
    rain = rng.exponential(size=600) * (rng.random(600) < 0.4)
    X = np.column_stack([rng.poisson(means), rain, rng.standard_normal((600, 6))])
    model = fit(X, n_factors=2, trend="linear", kinds={1: Intermittent()})
    drawn = model.sample(None, 200, 0)[..., 0].reshape(200, 3, 200).mean(axis=(0, 2))
    # A third of the record gives its mean to about 0.1.
    assert drawn == pytest.approx(means.reshape(3, 200).mean(axis=1), abs=0.3)
