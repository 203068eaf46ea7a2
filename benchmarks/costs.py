"""The table of ``benchmarks.speed`` for what else users wait for, each against its yardstick."""

import resource
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.base import clone

import sktime_vstap as vstap
from sktime_vstap import AutoVSTAP, VSTAPSurrogate
from sktime_vstap.datasets import load_seattle_weather, make_field, make_var5_4

from .automatic import ar1
from .chosen import read, seconds
from .common import RELEASE, ROOT, Call, Rows, called_in, floor, package_at, race, table
from .filling import error_of, hidden_runs, kalman_fill

#: Each draw that is held against the floor has about so many values.
VALUES = 8_000_000


def ratio(first: Call, second: Call, rounds: int = 3) -> float:
    """Return the time of one call over that of another."""
    a, b = race({"first": first, "second": second}, rounds).values()
    return a / b


def ten_times_the_rows(name: str) -> float:
    """Time the automatic fit of a record, against that of its first tenth."""
    X = read(name)
    return ratio(partial(AutoVSTAP().fit, X), partial(AutoVSTAP().fit, X[: len(X) // 10]), rounds=1)


def field() -> float:
    """Time the automatic fit of 5,000 steps by 300 columns, against its options set by hand."""
    X = np.exp(make_field(5000, 18, random_state=0).to_numpy().reshape(5000, -1)[:, :300] / 2)
    by_hand = clone(AutoVSTAP().fit(X).surrogate_)
    return ratio(partial(AutoVSTAP().fit, X), partial(by_hand.fit, X), rounds=1)


def peak_of_fit() -> float:
    """Return the megabytes by which the fit of Seattle raises the peak memory of the process."""
    X, before = load_seattle_weather(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    AutoVSTAP().fit(X)
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def example() -> float:
    """Return the seconds of the README's example, after its imports."""
    return seconds(lambda: AutoVSTAP().fit(load_seattle_weather()).sample(n_realizations=100))


def draw(name: str, engine: str) -> float:
    """Time a draw from the model that is chosen for a record, or a plain one, against the floor."""
    X = make_var5_4(4096, 3, random_state=0) if name == "plain" else read(name)
    model = VSTAPSurrogate() if name == "plain" else AutoVSTAP()
    model = getattr(model.fit(X), "surrogate_", model).set_params(engine=engine)
    count = VALUES // X.size
    return ratio(partial(model.sample, None, count), floor(count, *X.shape), rounds=7)


def imputer(what: str) -> float:
    """Return the imputer's "time" or "error" over the Kalman smoother's, on weather."""
    X = read("weather_fort_collins")[:"1909"]
    hidden = hidden_runs(X)
    fills = [
        partial(fill, X.mask(hidden)) for fill in (vstap.VSTAPImputer().fit_transform, kalman_fill)
    ]
    if what == "time":
        return ratio(*fills, rounds=7)
    ours, its = (error_of(fill(), X, hidden) for fill in fills)
    return ours / its


def beats(seed: int) -> np.ndarray:
    """Return 1,000 skewed whole numbers from a linear process, like the intervals of a heart."""
    return np.rint(70 + 6 * np.exp(0.6 * ar1(0.8, 1000, seed)))


def test() -> float:
    """Time the default test of :func:`beats`, against one with IAAFT."""
    run = partial(vstap.surrogate_test, beats(0), "time_reversal", random_state=0)
    return ratio(run, partial(run, surrogate=vstap.FourierSurrogate()), rounds=1)


def size_of_test() -> float:
    """Return the percentage of 400 such series that the default test rejects at 5%."""
    run = partial(vstap.surrogate_test, statistic="time_reversal", n_surrogates=39)
    return 100 * np.mean(
        [run(beats(seed), random_state=seed).pvalue <= 0.05 for seed in range(400)]
    )


def stored_bag() -> float:
    """Return the megabytes of a stored bag of 20 models of Victoria's load, a record of 0.2 MB."""
    bag = vstap.BaggedSurrogate(n_models=20, random_state=0).fit(read("load_hourly_victoria"))
    return bag.to_dataset().nbytes / 1e6


def importing(statement: str) -> float:
    """Time a new process that runs an import, against one that imports the main dependencies."""
    calls = (
        partial(subprocess.run, [sys.executable, "-c", code], check=True)
        for code in (statement, "import sklearn, scipy.stats, xarray")
    )
    return ratio(*calls)


CASES: dict[str, tuple[Callable[..., float], *tuple[str, ...]]] = {
    "The README's example, seconds": (example,),
    "Its fit, MB above the import": (peak_of_fit,),
    "Daily flows / a tenth of their rows": (ten_times_the_rows, "flow_daily_delaware"),
    "A field / its options set by hand": (field,),
    **{
        f"Draw of {label}, {engine} / floor": (draw, name, engine)
        for label, name in [
            ("a plain model", "plain"),
            ("the daily flows", "flow_daily_delaware"),
            ("Victoria's load", "load_hourly_victoria"),
            ("Seattle", "weather_seattle"),
        ]
        for engine in ("numpy", "numba")
    },
    "Imputer / Kalman smoother, time": (imputer, "time"),
    "Imputer / Kalman smoother, error": (imputer, "error"),
    "Test of whole numbers / with IAAFT": (test,),
    "Its size at 5%, percent": (size_of_test,),
    "A stored bag of 20, MB": (stored_bag,),
    "`import sktime_vstap` / its dependencies": (importing, "import sktime_vstap"),
    "The same with `AutoVSTAP`": (importing, "from sktime_vstap import AutoVSTAP"),
}


def costs() -> None:
    """Print each cost now and in the release, from a process of its own."""
    with package_at(RELEASE) as folder:
        rows: Rows = (
            [name, *(f"{called_in(each, *case):.2f}" for each in (ROOT, folder))]
            for name, case in CASES.items()
        )
        table("Costs", ["Case", "Now", RELEASE], rows)
