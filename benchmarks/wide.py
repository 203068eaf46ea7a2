"""Factor models: their cost on a large field, their accuracy, and a field larger than memory.

Name tables to run only those: ``python -m benchmarks.wide cost cluster``.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster
from scipy import stats
from sklearn.utils.extmath import randomized_svd

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap.datasets import make_field

from .common import DATA, Rows, peak_memory, race, rms, run_tables, table

MAPS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "lognormal": lambda z: np.exp(0.8 * z),
    "rain-like": lambda z: np.maximum(z - 0.5, 0) ** 1.5,
}


def cost() -> None:
    """Print the times and the memory for 2000 steps of about 2000 and 20,000 cells."""

    def rows() -> Rows:
        for side in 45, 142:
            X = MAPS["lognormal"](make_field(2000, side, random_state=0))
            flat = X.to_numpy().reshape(2000, -1)
            model = VSTAPSurrogate(n_factors="auto")
            calls = {
                "fit": partial(model.fit, X),
                "draw": model.sample,
                "rank": partial(stats.rankdata, flat, axis=0),
                "svd": partial(randomized_svd, flat, 40),
                "normals": partial(np.random.default_rng().standard_normal, flat.shape),
            }
            fit, draw, rank, svd, normals = race(calls, rounds=3).values()
            _, size = peak_memory(partial(VSTAPSurrogate(n_factors="auto").fit, X))
            figures = fit, fit / (rank + svd), 1e6 * size / X.nbytes, draw, draw / normals
            yield [side**2, model.n_factors_, *(f"{each:.2f}" for each in figures)]

    header = ["Fit, s", "Over ranks and SVD", "Memory over X's", "Draw, s", "Over normals"]
    table("Cost", ["Cells", "Factors", *header], rows())


def true_correlations(field: xr.DataArray, seen: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return those of the process behind a field, at lags 0 to 2, with psi by quadrature."""
    along = np.exp(-np.square(np.subtract.outer(*[field["x"].to_numpy()] * 2)) / (2 * 0.15**2))
    gaussian = 0.98 * np.kron(along, along) + 0.02 * np.eye(along.size)
    z = np.linspace(-7, 7, 561)
    mass = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    x = seen(z) - mass @ seen(z)
    grid = np.linspace(0, 1, 101)
    psi = [mass * x @ seen(rho * z[:, None] + np.sqrt(1 - rho**2) * z) @ mass for rho in grid]
    return np.interp(np.multiply.outer(0.7 ** np.arange(3), gaussian), grid, psi) / psi[-1]


def accuracy() -> None:
    """Print the errors against the process on 1024 cells by 1000 steps, over five records."""
    settings = {"dense": {}, "factors": {"n_factors": "auto"}}

    def rows() -> Rows:
        for name, seen in MAPS.items():
            fields = [make_field(1000, 32, seed) for seed in range(5)]
            truth = true_correlations(fields[0], seen)
            for label, params in settings.items():
                found = []
                for field in fields:
                    start = time.perf_counter()
                    model = VSTAPSurrogate(2, **params).fit(seen(field))
                    found.append([time.perf_counter() - start])
                    errors = model.implied_correlations_ - truth
                    found[-1] += [rms(errors[0]), rms(errors)]
                seconds, *errors = np.mean(found, axis=0)
                yield [name, label, f"{seconds:.1f}", *(f"{each:.4f}" for each in errors)]

    table("RMS errors", ["Field", "Model", "Fit, s", "Lag 0", "Lags 0 to 2"], rows())


def sea() -> None:
    """Print the variances of the leading EOFs and of the area mean, beside those of 200 draws."""
    X = xr.load_dataset(DATA / "sst_pacific_winter.nc")["sst"]
    model = VSTAPSurrogate(n_factors="auto", random_state=0).fit(X)

    def variances(field: xr.DataArray) -> list[float]:
        values = field.to_numpy().reshape(len(field), -1)
        values = (values - values.mean(axis=0))[:, ~np.isnan(values[0])]
        return [*np.linalg.svdvals(values)[:3] ** 2 / len(field), values.mean(axis=1).var()]

    drawn = [variances(each) for each in model.sample(n_realizations=200)]
    figures = variances(X), *np.quantile(drawn, [0.025, 0.5, 0.975], axis=0)
    names = "record", "2.5%", "median", "97.5%"
    rows = ([name, *(f"{each:.3g}" for each in own)] for name, own in zip(names, figures))
    table(f"SST, {model.n_factors_} factors", ["", "EOF 1", "EOF 2", "EOF 3", "Area mean"], rows)


def assets() -> None:
    """Print tomorrow's spread of a portfolio over the true one, for ten records of 1000 days."""

    def spread(width: int, seed: int, n_factors: str | None) -> float:
        noise = np.random.default_rng(seed).standard_normal((1005, width + 1))
        returns = 0.6 * noise[:, :1] + 0.8 * noise[:, 1:]
        model = VSTAPSurrogate(n_factors=n_factors, random_state=0).fit(returns[:1000])
        tomorrows = model.sample(1, 10_000, history=returns[1000:])
        return tomorrows.mean(axis=2).std() / np.sqrt(0.36 + 0.64 / width)

    def rows() -> Rows:
        for width, n_factors in (50, "auto"), (200, "auto"), (50, None):
            found = [spread(width, seed, n_factors) for seed in range(10)]
            yield [width, n_factors, *(f"{how(found):.3f}" for how in (np.mean, min, max))]

    table("Portfolio spread", ["Assets", "n_factors", "Mean", "Least", "Greatest"], rows())


def large_field() -> xr.DataArray:
    """Return 3 GB of a lazy field: 432 x 432 cells by 2000 steps, in chunks of time."""
    coarse = make_field(2000, 27, random_state=0).to_numpy()
    smooth = dask.array.from_array(coarse, chunks=(20, -1, -1))
    smooth = smooth.map_blocks(np.kron, np.ones((1, 16, 16)), chunks=(20, 432, 432))
    noise = dask.array.random.default_rng(0).standard_normal(smooth.shape, chunks=smooth.chunks)
    return xr.DataArray(np.exp(smooth / 2 + noise / 5), dims=("time", "y", "x"), name="field")


def cluster() -> None:
    """Fit a 3 GB field from Zarr and write a realization, on two local workers of 1 GB each."""
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}

    def rows() -> Rows:
        for chunks in {"time": -1, "y": 54, "x": 54}, {"time": 20}:
            with tempfile.TemporaryDirectory() as folder:
                source, target = Path(folder) / "record", Path(folder) / "sample"
                large_field().chunk(chunks).to_zarr(source, consolidated=False)
                X = xr.open_zarr(source, consolidated=False)["field"]
                with (
                    LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as workers,
                    Client(workers) as client,
                ):
                    before = set(client.scheduler_info()["workers"])
                    start = time.perf_counter()
                    model = VSTAPSurrogate(n_factors="auto").fit(X)
                    fitted = time.perf_counter()
                    model.sample_lazy(random_state=0).to_zarr(target, consolidated=False)
                    seconds = fitted - start, time.perf_counter() - fitted
                    lost = before - set(client.scheduler_info()["workers"])
                drawn = xr.open_zarr(target, consolidated=False)["field"]
                ends = (own.isel(x=0, y=[0, 40]).to_numpy().T for own in (X, drawn))
                correlations = " / ".join(f"{np.corrcoef(own)[0, 1]:.2f}" for own in ends)
                yield [chunks, *(f"{each:.0f}" for each in seconds), len(lost), correlations]

    header = ["Chunks", "Fit, s", "Draw, s", "Workers lost", "A correlation, record / sample"]
    table("3 GB on a cluster", header, rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", VSTAPWarning)
    run_tables(cost, accuracy, sea, assets, cluster)
