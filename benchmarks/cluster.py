"""Write a 5 GB ensemble to Zarr on two local workers of 1 GB each; again, killing one midway."""

import hashlib
import os
import signal
import tempfile
import time
from pathlib import Path

import xarray as xr
import zarr
from distributed import Client, LocalCluster

from sktime_vstap import VSTAPSurrogate
from sktime_vstap.datasets import make_var5_4

from .common import Rows, table

#: The realizations in all, and in a chunk.
COUNT = 31_000
CHUNK = 200


def write(ensemble: xr.DataArray, path: Path, kill: bool) -> list[object]:
    """Write on a fresh cluster. Returns the seconds, the workers lost, and their peak memory."""
    options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.run(os.getpid).values())
        start = time.perf_counter()
        job = client.compute(ensemble.to_zarr(path, compute=False, consolidated=False))
        peak = 0
        while not job.done():
            time.sleep(0.05)
            for worker in client.scheduler_info()["workers"].values():
                peak = max(peak, worker["metrics"]["memory"])
            chunks_written = len(list(path.glob("ensemble/c/*")))
            if kill and chunks_written >= COUNT // CHUNK // 2:
                os.kill(min(workers), signal.SIGKILL)
                kill = False
        job.result()
        lost = workers - set(client.run(os.getpid).values())
        return [f"{time.perf_counter() - start:.0f}", len(lost), f"{peak / 1e6:.0f}"]


def digest(path: Path) -> str:
    """Hash all the values in a store."""
    array = zarr.open_array(path / "ensemble")
    total = hashlib.sha256()
    for start in range(0, COUNT, CHUNK):
        total.update(array[start : start + CHUNK].tobytes())
    return total.hexdigest()[:12]


def runs() -> Rows:
    """Yield a row for the quiet run, and one for the run that loses a worker."""
    x = xr.DataArray(
        make_var5_4(4096, 3, random_state=0), dims=("time", "variable"), name="ensemble"
    )
    ensemble = VSTAPSurrogate().fit(x).sample_lazy(None, COUNT, CHUNK, random_state=0)
    for kill in False, True:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "ensemble.zarr"
            yield [f"{ensemble.nbytes / 1e9:.1f}", *write(ensemble, path, kill), digest(path)]


if __name__ == "__main__":
    table("Cluster", ["GB", "Seconds", "Workers killed", "Peak MB of a worker", "SHA-256"], runs())
