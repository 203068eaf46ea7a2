"""Records, measures and tables that the benchmarks share."""

import os
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sktime_vstap import VSTAPWarning
from sktime_vstap.datasets import make_var2_2, make_var5_4

#: The folder of the real records, which docs/accuracy.md lists. They are not in the repository.
DATA = Path(os.environ.get("VSTAP_DATA", Path(__file__).parents[2] / "shared" / "data"))
EXPERIMENTS = {
    f"{name} {word}": (make, power)
    for name, make in (("VAR2(2)", make_var2_2), ("VAR5(4)", make_var5_4))
    for word, power in (("cubed", 3), ("squared", 2))
}

warnings.simplefilter("ignore", VSTAPWarning)


def record(name: str) -> pd.DataFrame:
    """Read a real record."""
    return pd.read_csv(DATA / f"{name}.csv", index_col=0)


def dated_record(name: str) -> pd.DataFrame:
    """Read a real record whose rows have dates."""
    return pd.read_csv(DATA / f"{name}.csv", index_col=0, parse_dates=True)


def month_end_step(flow: pd.Series) -> float:
    """Return the mean relative change into the first of a month, over that into other days."""
    steps = np.log(flow).diff().abs()
    first = flow.index.day == 1
    return steps[first].mean() / steps[~first].mean()


def run_tables(*printers: Callable[[], None]) -> None:
    """Print the tables that the command line names, or all."""
    for print_table in printers:
        if print_table.__name__ in sys.argv or len(sys.argv) == 1:
            print_table()


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    header = list(header)
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def floor(*shape: int) -> Callable[[], Any]:
    """Return the call that draws as many plain normals."""
    return lambda: np.random.default_rng().standard_normal(shape)


def race(calls: dict[Any, Callable[[], Any]], rounds: int) -> dict[Any, float]:
    """Return median seconds. The calls take turns, after one round of warming up."""
    times: dict[Any, list[float]] = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(each[1:])) for name, each in times.items()}


def peak_memory(call: Callable[[], Any]) -> tuple[Any, float]:
    """Return the result, and the most megabytes that Python and NumPy held for it."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak / 1e6


def rms(values: Any) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
