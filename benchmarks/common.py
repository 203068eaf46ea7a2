"""Records, measures and tables that the benchmarks share."""

import inspect
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sktime_vstap import Surrogate, VSTAPWarning
from sktime_vstap.datasets import make_var2_2, make_var5_4

ROOT = Path(__file__).parents[1]
#: The folder of the real records, which are not in the repository. See docs/accuracy/records.md.
DATA = Path(os.environ.get("VSTAP_DATA", ROOT.parent / "shared" / "data"))
#: The commit that the present code is timed against.
RELEASE = "e75d6ac"
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
#: The paper's four systems: what makes a record, and the power that it is raised to.
EXPERIMENTS = {
    "VAR2(2) cubed": (make_var2_2, 3),
    "VAR2(2) squared": (make_var2_2, 2),
    "VAR5(4) cubed": (make_var5_4, 3),
    "VAR5(4) squared": (make_var5_4, 2),
}

#: Records of fewer years than this are held out by blocks of so many steps, or by quarters.
FEWEST_YEARS = 4
BLOCK = 365

#: Something to time.
Call = Callable[[], object]
#: The rows of a table, each as soon as it is known.
Rows = Iterator[list[object]]

warnings.simplefilter("ignore", VSTAPWarning)


def record(name: str) -> pd.DataFrame:
    """Read a real record."""
    return pd.read_csv(DATA / f"{name}.csv", index_col=0)


def dated_record(name: str) -> pd.DataFrame:
    """Read a real record whose rows have dates."""
    return pd.read_csv(DATA / f"{name}.csv", index_col=0, parse_dates=True)


@contextmanager
def package_at(commit: str) -> Iterator[Path]:
    """Yield a folder with the package as of a commit, beside the present benchmarks."""
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "sktime_vstap"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        shutil.copytree(ROOT / "benchmarks", Path(folder) / "benchmarks")
        yield Path(folder)


def called_in(folder: Path, function: Callable[..., object], *arguments: object) -> Any:
    """Call a function of the benchmarks in a new process, with the package that lies in ``folder``.

    It runs on one thread. Its arguments are literals, and its result must suit JSON.
    """
    module = f"benchmarks.{Path(inspect.getfile(function)).stem}"
    code = f"import json, {module} as m; print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    environment = os.environ | {"VSTAP_DATA": str(DATA.resolve()), **ONE_THREAD}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment)
    return json.loads(printed.splitlines()[-1])


def month_end_jump(flow: pd.Series) -> float:
    """Return the mean relative change into the first of a month, over that into other days."""
    steps = np.log(flow).diff().abs()
    first = flow.index.day == 1
    return steps[first].mean() / steps[~first].mean()


def halves(
    X: pd.DataFrame, dates: pd.Index | None = None
) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Return alternate years or blocks to fit on and the others to judge by, and the reverse."""
    dates = X.index if dates is None else dates
    block = np.arange(len(X)) // (BLOCK if len(X) > 3 * BLOCK else len(X) // 4)
    if isinstance(dates, pd.DatetimeIndex) and FEWEST_YEARS <= dates.year.nunique() < len(X) / 8:
        block = dates.year.to_numpy()
    is_odd = np.broadcast_to(block[:, None] % 2 == 1, X.shape)
    return [(X.mask(held), X.where(held)) for held in (is_odd, ~is_odd)]


def run_tables(*printers: Callable[[], None]) -> None:
    """Print the tables that the command line names, or all."""
    for print_table in printers:
        if print_table.__name__ in sys.argv or len(sys.argv) == 1:
            print_table()


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    header = list(header)
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def floor(*shape: int) -> Call:
    """Return the call that draws as many plain normals."""
    return lambda: np.random.default_rng().standard_normal(shape)


def race(calls: dict[Hashable, Call], rounds: int) -> dict[Hashable, float]:
    """Return median seconds. The calls take turns, after one round of warming up."""
    times: dict[Hashable, list[float]] = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(each[1:])) for name, each in times.items()}


def ratio_row(name: str, first: Call, second: Call, rounds: int = 15) -> list[object]:
    """Race two calls, and return a row with their milliseconds and the first over the second."""
    a, b = race({"first": first, "second": second}, rounds).values()
    return [name, f"{1e3 * a:.1f}", f"{1e3 * b:.1f}", f"{a / b:.2f}"]


def fit_and_draw(surrogate: Surrogate, X: ArrayLike, count: int) -> np.ndarray:
    """Fit a surrogate, and draw ``count`` realizations with a fixed seed."""
    return surrogate.fit(X).sample(n_realizations=count, random_state=0)


def peak_memory(call: Call) -> tuple[object, float]:
    """Return the result, and the most megabytes that Python and NumPy held for it."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak / 1e6


def rms(values: ArrayLike) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
