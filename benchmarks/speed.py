"""Time, accuracy and memory beside the peers, on VAR5(4) cubed with n = 4096 and order 5.

Name tables to run only those: ``python -m benchmarks.speed plain options``.
"""

import operator
import platform
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from typing import Any

import numba
import numpy as np
import tsbootstrap as tb
import xarray as xr
from pyunicorn.timeseries import Surrogates
from scipy import stats
from statsmodels.tsa.api import VAR
from synhydro.core.nataf import nataf_inverse
from threadpoolctl import threadpool_limits

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, compare
from sktime_vstap.datasets import make_var5_4

from .common import floor, peak_memory, race, run_tables, table
from .slow_paths import channels, options, release

X = make_var5_4(4096, 3, random_state=0)
Rows = Iterator[list[Any]]


def ours(method: str, count: int = 100) -> Callable[[], Any]:
    """Return the call that fits and draws."""
    return lambda: VSTAPSurrogate(method=method).fit(X).sample(None, count, 0)


def bootstrap(method: Any, backend: str = "numpy") -> Callable[[], Any]:
    """Return the call of tsbootstrap."""
    return lambda: tb.bootstrap(
        X, method=method, n_bootstraps=100, random_state=0, backend=backend
    ).values()


def pyunicorn() -> np.ndarray:
    """Draw 100 realizations by 20 rounds of pyunicorn's IAAFT."""
    source = Surrogates(X.T.copy(), silence_level=2)
    return np.array([source.refined_AAFT_surrogates(20).T for _ in range(100)])


def peers() -> Rows:
    """Race everyone on fitting and drawing 100 realizations."""
    calls = {
        **{f"VSTAP, {method}": ours(method) for method in ("quantile", "rank", "matched")},
        "VSTAP, quantile, numba": lambda: (
            VSTAPSurrogate(engine="numba").fit(X).sample(None, 100, 0)
        ),
        "our IAAFT, 20 rounds": lambda: FourierSurrogate(n_iter=20).fit(X).sample(None, 100, 0),
        "tsbootstrap, VAR": bootstrap(tb.ResidualBootstrap(model=tb.VAR(order=4))),
        "tsbootstrap, blocks": bootstrap(tb.MovingBlock(block_length="auto")),
        "tsbootstrap, compiled blocks": bootstrap(tb.MovingBlock(block_length="auto"), "compiled"),
        "statsmodels, VAR": lambda: VAR(X).fit(4).simulate_var(steps=len(X), nsimulations=100),
        "pyunicorn, IAAFT, 20 rounds": pyunicorn,
    }
    seconds = race({"floor": floor(100, *X.shape), **calls}, 9)
    for name, call in calls.items():
        drawn, peak = peak_memory(call)
        report = compare(X, np.asarray(drawn))
        errors = report.ensemble_error, report.realization_error, report.to_frame()["ks"].max()
        timing = f"{1e3 * seconds[name]:.0f}", f"{seconds[name] / seconds['floor']:.1f}"
        yield [name, *timing, *(f"{error:.4f}" for error in errors), f"{peak:.0f}"]


def ratio(
    name: str, first: Callable[[], Any], second: Callable[[], Any], rounds: int = 15
) -> list[str]:
    """Race two calls, and return a row with their times and the first over the second."""
    a, b = race({0: first, 1: second}, rounds).values()
    return [name, f"{1e3 * a:.1f}", f"{1e3 * b:.1f}", f"{a / b:.2f}"]


def sampling() -> Rows:
    """Time draws from a fitted model."""
    model, rank = VSTAPSurrogate().fit(X), VSTAPSurrogate(method="rank").fit(X)
    compiled = VSTAPSurrogate(engine="numba").fit(X)
    for name, fitted, n, count in (
        ("quantile, 100 realizations", model, 4096, 100),
        ("quantile, 1000 realizations", model, 4096, 1000),
        ("quantile, a million steps", model, 10**6, 1),
        ("numba, 100 realizations", compiled, 4096, 100),
        ("numba, 1000 realizations", compiled, 4096, 1000),
        ("numba, a million steps", compiled, 10**6, 1),
        ("rank, 100 realizations", rank, 4096, 100),
    ):
        yield ratio(f"{name} / floor", partial(fitted.sample, n, count), floor(count, n, 5))
    halves = [floor(1000, *X.shape)] * 2
    with ThreadPoolExecutor(2) as pool:
        threaded = lambda: list(pool.map(operator.call, halves))  # noqa: E731
        yield ratio("the floor itself, one thread / two", floor(2000, *X.shape), threaded)
    for one in model, compiled:
        two = VSTAPSurrogate(engine=one.engine, n_jobs=2).fit(X)
        calls = (partial(each.sample, None, 2000) for each in (one, two))
        yield ratio(f"{one.engine}, 2000 realizations, one thread / two", *calls)


def fitting() -> Rows:
    """Time fits."""
    fit = partial(VSTAPSurrogate().fit, X)
    yield ratio("fit / statsmodels", fit, lambda: VAR(X).fit(5), 41)
    yield ratio("fixed_point / fit", partial(VSTAPSurrogate(solver="fixed_point").fit, X), fit, 21)
    wide = np.hstack([make_var5_4(20_000, 3, random_state=seed) for seed in range(20)])
    calls = partial(VSTAPSurrogate(10).fit, wide), lambda: VAR(wide).fit(10)
    yield ratio("K = 100, order 10, n = 20000: fit / statsmodels", *calls, 3)
    cells = xr.DataArray(
        np.random.default_rng(0).gamma(2, size=(1000, 10_000)), dims=("time", "cell")
    )
    columns = cells.to_numpy().T[:, :, None]
    calls = (
        partial(VSTAPSurrogate(independent_dims="cell").fit, cells),
        lambda: [VSTAPSurrogate().fit(c) and 0 for c in columns],
    )
    yield ratio("10,000 cells of 1000 steps: together / in a loop", *calls, 3)


def inversion() -> Rows:
    """Invert psi for one pair of marginals whose answer is known."""
    for name, marginal, truth in (
        ("lognormal", stats.lognorm(1), np.log1p(0.7 * np.expm1(1))),
        ("fair coin", stats.bernoulli(0.5), np.sin(0.7 * np.pi / 2)),
    ):
        calls = [
            lambda m=marginal: VSTAPSurrogate.from_spec(
                m, [[1, 0.7], [0.7, 1]]
            ).gaussian_correlations_[0, 0, 1],
            lambda m=marginal: np.ravel(nataf_inverse(0.7, m.ppf, m.ppf)[0])[0],
        ]
        yield [*ratio(name, *calls)[:3], *(f"{abs(call() - truth):.0e}" for call in calls)]


def scaling() -> Rows:
    """Time ten times the work."""
    model, long = VSTAPSurrogate().fit(X), make_var5_4(409_600, 3, random_state=0)
    yield ratio(
        "fit, 409,600 rows / 40,960",
        *(partial(VSTAPSurrogate().fit, x) for x in (long, long[:40_960])),
        7,
    )
    yield ratio("a million steps / 100,000", *(partial(model.sample, n) for n in (10**6, 10**5)))
    yield ratio("1000 realizations / 100", *(partial(model.sample, None, m) for m in (1000, 100)))


def memory() -> Rows:
    """Compare the peak with the output."""
    for method, n, count in (
        ("quantile", 4096, 100),
        ("quantile", 4096, 2000),
        ("quantile", 10**7, 1),
        ("rank", 4096, 2000),
        ("matched", 4096, 300),
    ):
        drawn, peak = peak_memory(partial(VSTAPSurrogate(method=method).fit(X).sample, n, count))
        yield [f"{method}, {count} x {n:,} steps", f"{drawn.nbytes / 1e6:.0f}", f"{peak:.0f}"]
    for n in 10**6, 10**7:
        peak = peak_memory(partial(deque, VSTAPSurrogate().fit(X).stream(n), 0))[1]
        yield [f"stream of {n:,} steps", "", f"{peak:.0f}"]


def plain() -> None:
    """Print the tables of the model without options."""
    columns = ["ms", "x floor", "Ensemble error", "Realization error", "KS", "Peak MB"]
    table("Fit and draw 100 realizations", ["Tool", *columns], peers())
    for title, rows in ("Sampling", sampling), ("Fitting", fitting), ("Scaling", scaling):
        table(title, ["First / second", "First, ms", "Second, ms", "Ratio"], rows())
    columns = ["VSTAP, ms", "synhydro, ms", "VSTAP's error", "synhydro's error"]
    table("One pair, target 0.7", ["Marginals", *columns], inversion())
    table("Memory", ["Draw", "Output, MB", "Peak, MB"], memory())


if __name__ == "__main__":
    packages = "numpy", "scipy", "tsbootstrap", "numba", "statsmodels", "pyunicorn", "synhydro"
    print(
        platform.machine(),
        f"Python {platform.python_version()}",
        *(f"{p} {version(p)}" for p in packages),
        sep=", ",
    )
    numba.set_num_threads(1)
    with threadpool_limits(1):
        run_tables(plain, options, channels, release)
