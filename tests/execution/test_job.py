import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import METHODS, ar1, chance_trends, grid, tolerant


@pytest.mark.parametrize("season", [None, "month"])
@pytest.mark.parametrize("method", METHODS)
@tolerant
def test_lazy_samples_equal_eager_ones(weather, method, season):
    weather = weather[["temp_max", "wind"]]
    model = VSTAPSurrogate(1, method=method, season=season, random_state=0).fit(weather)
    lazy = model.sample_lazy(n_realizations=11, chunk_size=3)
    assert lazy.dims == ("realization", "time", "variable") and lazy.chunks[0] == (3, 3, 3, 2)
    assert list(lazy["variable"]) == list(weather) and lazy.indexes["time"].equals(weather.index)
    assert np.array_equal(lazy.to_numpy().reshape(-1, 2), model.sample(n_realizations=11))


def test_the_model_enters_the_graph_once():
    model = VSTAPSurrogate().fit(ar1(0.5, 50_000, 2))
    graph = dict(model.sample_lazy(10, 100, chunk_size=1).data.dask)
    assert sum(len(pickle.dumps(task)) > 100_000 for task in graph.values()) == 1


@pytest.mark.parametrize(
    "params", [*({"method": m} for m in METHODS), {"tail": "pareto", "season": "quarter"}]
)
@tolerant
def test_chunked_input_gives_the_same_model(params):
    x = grid()
    eager, lazy = (
        VSTAPSurrogate(2, independent_dims=["lat", "lon"], random_state=0, **params).fit(data)
        for data in (x, x.chunk(lat=1, time=100))
    )
    assert lazy.implied_correlations_ == pytest.approx(eager.implied_correlations_)
    transformed = lazy.transform(x.chunk(lat=2))
    assert transformed.chunks is not None
    xr.testing.assert_allclose(transformed.compute(), eager.transform(x))
    xr.testing.assert_allclose(lazy.sample(n_realizations=3), eager.sample(n_realizations=3))
    xr.testing.assert_identical(lazy.sample_lazy(None, 3, 2).compute(), lazy.sample(None, 3))


def test_chunked_input_of_another_length_is_transformed():
    x = grid()
    model = VSTAPSurrogate(2, independent_dims="lat", random_state=0)
    lazy = model.fit(x.chunk(lat=1)).transform(x[:, 7:].chunk(lat=2))
    xr.testing.assert_allclose(lazy.compute(), model.fit(x).transform(x[:, 7:]))


@chance_trends
def test_chunked_input_is_never_loaded_whole():
    results = []

    class Watch(dask.callbacks.Callback):
        def _posttask(self, key, result, *rest):
            results.append(getattr(result, "size", 0))

    x = xr.DataArray(ar1(0.5, 200, 12, 5), dims=("time", "y", "x")).chunk(y=2)
    with Watch():
        model = VSTAPSurrogate(1, method="rank", independent_dims=["y", "x"]).fit(x)
        model.transform(x).mean().compute()
    assert max(results) == x.size // 6
    assert model._model.training.lazy


@pytest.mark.slow
def test_on_a_cluster_of_two_processes(weather, tmp_path):
    model = VSTAPSurrogate(random_state=0).fit(xr.DataArray(weather, name="weather"))
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster):
        model.sample_lazy(500, 12, chunk_size=2).to_zarr(tmp_path / "out", consolidated=False)
    written = xr.open_zarr(tmp_path / "out", consolidated=False)["weather"]
    assert np.array_equal(written, model.sample(500, 12))


def test_a_lazy_fit_reads_each_chunk_twice(rng):
    reads = []

    def counted(block):
        reads.append(block.shape)
        return block

    field = xr.DataArray(rng.gamma(2, size=(200, 8)), dims=("time", "cell")).chunk(cell=2)
    field = field.copy(data=field.data.map_blocks(counted, meta=np.empty((0, 0))))
    VSTAPSurrogate(1, independent_dims="cell").fit(field)
    assert len(reads) == 2 * 4


def test_a_scarce_last_chunk_lowers_the_breakpoints_of_all(rng):
    field = xr.DataArray(rng.gamma(2, size=(200, 8)), dims=("time", "cell"))
    field[5] = np.nan  # With a gap in every chunk, all estimate their correlations pair by pair.
    field[41:, 7] = np.nan
    whole, lazy = (
        VSTAPSurrogate(1, independent_dims="cell").fit(X) for X in (field, field.chunk(cell=2))
    )
    assert len(lazy.breakpoints_) == 9
    assert lazy.gaussian_correlations_ == pytest.approx(whole.gaussian_correlations_)


@pytest.mark.parametrize("params", [{}, {"season": "month", "order": 1}, {"method": "rank"}])
@pytest.mark.parametrize("chunk_size", [999, 30_000])
@tolerant
def test_a_stream_adds_up_to_the_sample(weather, params, chunk_size):
    n = len(weather) if "method" in params else 40_000
    model = VSTAPSurrogate(**params).fit(weather)
    pieces = list(model.stream(n, chunk_size, random_state=0))
    assert len(pieces[0]) == min(n, chunk_size)
    pd.testing.assert_frame_equal(
        pd.concat(pieces), model.sample(n, random_state=0), check_exact=True, check_freq=False
    )


def test_a_stream_starts_at_once_however_long():
    assert next(VSTAPSurrogate(season=4).fit(ar1(0.5, 400, 1)).stream(10**14, 10)).shape == (10, 1)
