"""Time and memory, on VAR5(4) cubed with n = 4096 and order 5 unless a table says otherwise.

Name tables to run only those, as in ``python -m benchmarks.speed fits costs``. The others are
``peers``, ``plain``, ``options``, ``channels``, ``release``, ``held_out`` and
``fits_beside_peers``.
"""

import operator
import platform
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version

import numba
import numpy as np
import xarray as xr
from statsmodels.tsa.api import VAR
from threadpoolctl import threadpool_info, threadpool_limits

from sktime_vstap import VSTAPSurrogate
from sktime_vstap.datasets import make_var5_4

from .chosen import fits, held_out
from .common import Rows, floor, peak_memory, ratio_row, run_tables, table
from .costs import costs
from .peers import X, peers
from .realism import fits_beside_peers
from .slow_paths import channels, options, release

PACKAGES = "numpy", "scipy", "numba", "tsbootstrap", "statsmodels", "pyunicorn", "synhydro"


def sampling() -> Rows:
    """Time draws from a fitted model."""
    default = VSTAPSurrogate().fit(X)
    compiled = VSTAPSurrogate(engine="numba").fit(X)
    rank = VSTAPSurrogate(method="rank").fit(X)
    for name, model, length, count in (
        ("quantile, 100 realizations", default, 4096, 100),
        ("quantile, 1000 realizations", default, 4096, 1000),
        ("quantile, a million steps", default, 10**6, 1),
        ("numba, 100 realizations", compiled, 4096, 100),
        ("numba, 1000 realizations", compiled, 4096, 1000),
        ("numba, a million steps", compiled, 10**6, 1),
        ("rank, 100 realizations", rank, 4096, 100),
    ):
        draw = partial(model.sample, length, count)
        yield ratio_row(f"{name} / floor", draw, floor(count, length, X.shape[1]))


def threads() -> Rows:
    """Time one thread against two. The floor shows what the machine's second core can give."""
    halves = [floor(1000, *X.shape)] * 2
    with ThreadPoolExecutor(2) as pool:
        yield ratio_row(
            "the floor itself",
            floor(2000, *X.shape),
            lambda: list(pool.map(operator.call, halves)),
        )
    for engine in "numpy", "numba":
        one = VSTAPSurrogate(engine=engine).fit(X)
        two = VSTAPSurrogate(engine=engine, n_jobs=2).fit(X)
        yield ratio_row(
            f"{engine}, 2000 realizations",
            partial(one.sample, n_realizations=2000),
            partial(two.sample, n_realizations=2000),
        )


def fit_one_by_one(cells: xr.DataArray) -> None:
    """Fit each cell by a call of its own."""
    for series in cells.to_numpy().T:
        VSTAPSurrogate().fit(series[:, None])


def fitting() -> Rows:
    """Time fits."""
    fit = partial(VSTAPSurrogate().fit, X)
    yield ratio_row("fit / statsmodels", fit, lambda: VAR(X).fit(5), rounds=41)

    as_in_paper = partial(VSTAPSurrogate(solver="fixed_point").fit, X)
    yield ratio_row("fixed_point / fit", as_in_paper, fit, rounds=21)

    wide = np.hstack([make_var5_4(20_000, 3, random_state=seed) for seed in range(20)])
    yield ratio_row(
        "K = 100, order 10, n = 20000: fit / statsmodels",
        partial(VSTAPSurrogate(10).fit, wide),
        lambda: VAR(wide).fit(10),
        rounds=3,
    )

    values = np.random.default_rng(0).gamma(2, size=(1000, 10_000))
    cells = xr.DataArray(values, dims=("time", "cell"))
    yield ratio_row(
        "10,000 cells of 1000 steps: together / in a loop",
        partial(VSTAPSurrogate(independent_dims="cell").fit, cells),
        partial(fit_one_by_one, cells),
        rounds=3,
    )


def scaling() -> Rows:
    """Time ten times the work."""
    fit = VSTAPSurrogate().fit
    long = make_var5_4(409_600, 3, random_state=0)
    short = long[:40_960]
    yield ratio_row("fit, 409,600 rows / 40,960", partial(fit, long), partial(fit, short), rounds=7)

    draw = VSTAPSurrogate().fit(X).sample
    yield ratio_row("a million steps / 100,000", partial(draw, 10**6), partial(draw, 10**5))
    yield ratio_row("1000 realizations / 100", partial(draw, None, 1000), partial(draw, None, 100))


def memory() -> Rows:
    """Compare the peak with the output."""
    for method, length, count in (
        ("quantile", 4096, 100),
        ("quantile", 4096, 2000),
        ("quantile", 10**7, 1),
        ("rank", 4096, 2000),
        ("matched", 4096, 300),
    ):
        model = VSTAPSurrogate(method=method).fit(X)
        drawn, peak = peak_memory(partial(model.sample, length, count))
        yield [f"{method}, {count} x {length:,} steps", f"{drawn.nbytes / 1e6:.0f}", f"{peak:.0f}"]
    for length in 10**6, 10**7:
        pieces = VSTAPSurrogate().fit(X).stream(length)
        _, peak = peak_memory(partial(deque, pieces, maxlen=0))  # This keeps no piece.
        yield [f"stream of {length:,} steps", "", f"{peak:.0f}"]


def plain() -> None:
    """Print the tables of the model without options."""
    columns = ["First / second", "First, ms", "Second, ms", "Ratio"]
    table("Sampling", columns, sampling())
    table("Threads", ["Draw", "One thread, ms", "Two, ms", "Ratio"], threads())
    table("Fitting", columns, fitting())
    table("Scaling", columns, scaling())
    table("Memory", ["Draw", "Output, MB", "Peak, MB"], memory())


def describe_machine() -> str:
    """Name the versions, and the kernels that BLAS chose for this processor."""
    parts = [platform.machine(), f"Python {platform.python_version()}"]
    parts += [f"{package} {version(package)}" for package in PACKAGES]
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    parts += [f"BLAS kernels for {name}" for name in kernels]
    return ", ".join(parts)


if __name__ == "__main__":
    print(describe_machine())
    numba.set_num_threads(1)
    with threadpool_limits(1):
        run_tables(
            peers, plain, options, channels, release, fits, held_out, costs, fits_beside_peers
        )
