"""The tables of ``benchmarks.speed`` for the models that ``AutoVSTAP`` chooses, beside a release.

The tables ``fits`` and ``held_out`` can be followed by the names of some records.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_vstap import AutoVSTAP, compare

from .common import DATA, RELEASE, ROOT, Rows, called_in, halves, package_at, table

#: Half of a shorter record has too few windows for the classifier.
FEWEST_FOR_AUC = 250


def records() -> list[str]:
    """Return the names of the records that the command line gives, or of all."""
    names = [
        path.stem for folder in ("", "planning/") for path in sorted(DATA.glob(f"{folder}*.csv"))
    ]
    return [name for name in names if name in sys.argv] or names


def read(name: str) -> pd.DataFrame:
    """Read a record with all its columns. Timestamps that have offsets are taken as local time."""
    X = pd.read_csv(next(DATA.rglob(f"{name}.csv")), index_col=0)
    if name == "load_hourly_ercot":
        return X.set_axis(pd.to_datetime(X.index, utc=True).tz_convert("US/Central"))
    return X.set_axis(pd.to_datetime(X.index)) if X.index.name in ("date", "time") else X


def seconds(call: partial) -> float:
    """Return the processor time of one call."""
    start = time.process_time()
    call()
    return time.process_time() - start


def fitted(name: str) -> dict[str, float]:
    """Return the seconds of a fit to the whole record, and how 40 realizations compare with it."""
    X, model = read(name), AutoVSTAP()
    figures = {"seconds": seconds(partial(model.fit, X))}
    report = compare(X, model.sample(n_realizations=40, random_state=0))
    figures |= {"error": report.ensemble_error, "ks": report.to_frame()["ks"].max()}
    return figures | {"novelty": report.realism()["novelty"]}


def held_out_auc(name: str) -> float:
    """Return the mean AUC of five realizations for each half, of a model fitted to the other."""
    aucs = []
    for training, held in halves(read(name)):
        samples = AutoVSTAP().fit(training).sample(n_realizations=5, random_state=0)
        aucs.append(compare(held, samples).realism()["auc"])
    return np.mean(aucs)


def fits() -> None:
    """Print the time of each fit and the quality of its samples, with the release's in brackets."""

    def rows(folder: Path) -> Rows:
        totals = np.zeros(2)
        for name in records():
            now, before = (called_in(each, fitted, name) for each in (ROOT, folder))
            totals += now["seconds"], before["seconds"]
            digits = {"seconds": 2, "novelty": 2, "error": 3, "ks": 3}
            both = [f"{now[key]:.{n}f} ({before[key]:.{n}f})" for key, n in digits.items()]
            yield [name, both[0], f"{now['seconds'] / before['seconds']:.2f}", *both[1:]]
        yield ["all", "{:.1f} ({:.1f})".format(*totals), f"{totals[0] / totals[1]:.2f}", "", "", ""]

    with package_at(RELEASE) as folder:
        header = ["Record", "Seconds", "Ratio", "Novelty", "Ensemble error", "Kolmogorov distance"]
        table(f"AutoVSTAP().fit ({RELEASE})", header, rows(folder))


def held_out() -> None:
    """Print the held-out AUC of the chosen models, beside the release's."""
    with package_at(RELEASE) as folder:
        rows = (
            [name, *(f"{called_in(each, held_out_auc, name):.3f}" for each in (ROOT, folder))]
            for name in records()
            if len(read(name)) >= FEWEST_FOR_AUC
        )
        table("Held-out AUC", ["Record", "Now", RELEASE], rows)
