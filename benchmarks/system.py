"""What the two requests to the system gain. Each lasts for a process, so each run has its own."""

import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._execution import system
from sktime_vstap.datasets import make_var5_4

from .common import table

#: The function to leave out, the threads and the realizations.
CASES = [("keep_scratch_memory", 1, 1000), ("move_to_next_core", 2, 1000)]
RUNS = 15


def time_one_draw(left_out: str, threads: int, count: int) -> float:
    """Return the seconds of a draw in this process, without the function ``left_out``."""
    if left_out:
        setattr(system, left_out, lambda *args: None)
    model = VSTAPSurrogate(n_jobs=threads).fit(make_var5_4(4096, 3, random_state=0))
    model.sample(10)
    start = time.perf_counter()
    model.sample(n_realizations=count)
    return time.perf_counter() - start


def in_new_process(*arguments: object) -> float:
    """Run :func:`time_one_draw` in a fresh interpreter."""
    command = [sys.executable, "-m", "benchmarks.system", *map(str, arguments)]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


def gains() -> Iterator[list[str]]:
    """Yield the median and the slowest milliseconds, with and without each function."""
    for name, threads, count in CASES:
        runs = [[in_new_process(out, threads, count) for out in ("", name)] for _ in range(RUNS)]
        milliseconds = 1e3 * np.concatenate([np.median(runs, axis=0), np.max(runs, axis=0)])
        yield [name, str(threads), *(f"{each:.0f}" for each in milliseconds)]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(time_one_draw(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
    else:
        columns = ["Median with", "Median without", "Slowest with", "Slowest without"]
        table("1000 realizations, ms", ["Request", "Threads", *columns], gains())
