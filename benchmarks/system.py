"""What keeping scratch memory gains. It lasts for a process, so each run has its own."""

import subprocess
import sys
import time

import numpy as np

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._execution import system
from sktime_vstap.datasets import make_var5_4

from .common import table

RUNS = 15


def time_one_draw(keep: bool) -> float:
    """Return the seconds that 1000 realizations take in this process."""
    if not keep:
        system.keep_scratch_memory = lambda: None
    model = VSTAPSurrogate().fit(make_var5_4(4096, 3, random_state=0))
    model.sample(10)
    start = time.perf_counter()
    model.sample(n_realizations=1000)
    return time.perf_counter() - start


def in_new_process(mode: str) -> float:
    """Run :func:`time_one_draw` in a fresh interpreter."""
    command = [sys.executable, "-m", "benchmarks.system", mode]
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(time_one_draw(keep=sys.argv[1] == "kept"))
    else:
        modes = ["kept", "given back"]
        seconds = np.median([[in_new_process(mode) for mode in modes] for _ in range(RUNS)], axis=0)
        table("Scratch memory, median ms", modes, [[f"{1e3 * each:.0f}" for each in seconds]])
