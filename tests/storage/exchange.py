"""Store models under one set of dependencies, and open them under another.

    python -m tests.storage.exchange write <folder>
    python -m tests.storage.exchange read <folder>

``.ci/versions`` runs these. Beside each model lies a sample, as its values and its labels in text.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sktime_vstap import AutoVSTAP, BaggedSurrogate, VSTAPSurrogate
from tests.support.inputs import STATION_KINDS, VALUES, N, framed, station

from .test_dataset import LABELLED, MODELS


def models():
    yield from (make() for make in MODELS.values())
    yield from (VSTAPSurrogate(1).fit(X) for X in LABELLED.values())
    in_berlin = pd.date_range("2020", periods=N, tz="UTC").tz_convert("Europe/Berlin")
    yield VSTAPSurrogate(1, bounds=(-np.inf, 99)).fit(framed(VALUES, in_berlin))
    for freq in ("HYS", "2BHYE-MAR") if hasattr(pd.offsets, "HalfYearEnd") else ():
        yield VSTAPSurrogate(1).fit(framed(VALUES, pd.date_range("1700", periods=N, freq=freq)))
    X = station(800)
    yield VSTAPSurrogate(1, cycles="year", trend="smooth", kinds=STATION_KINDS).fit(X)
    yield VSTAPSurrogate(1, n_factors=1).fit(X)
    yield VSTAPSurrogate(1, innovations="empirical").fit(X)
    yield BaggedSurrogate(AutoVSTAP(), 2).fit(X[["low"]][:200])


def described(model):
    """The values of a sample, and its labels. It runs past the record if the method allows."""
    length = None if getattr(model, "method", "") in ("rank", "matched") else 400
    drawn = model.sample(length, random_state=3)
    if isinstance(drawn, xr.DataArray | xr.Dataset):
        arrays = [drawn] if isinstance(drawn, xr.DataArray) else drawn.data_vars.values()
        values = np.concatenate([array.to_numpy().ravel() for array in arrays])
        return values, [list(map(str, index)) for index in drawn.indexes.values()]
    frame = pd.DataFrame(drawn)
    others = frame.select_dtypes(exclude=["number", "bool"])
    labels = [list(map(str, each)) for each in (frame.index, frame.columns, *others.T.to_numpy())]
    return frame.select_dtypes(["number", "bool"]).to_numpy(float).ravel(), labels


def write(folder):
    folder.mkdir(parents=True)
    for number, model in enumerate(models()):
        model.to_dataset().to_netcdf(folder / f"{number}.nc")
        values, labels = described(model)
        (folder / f"{number}.json").write_text(json.dumps([values.tolist(), labels]))


def read(folder):
    files = sorted(folder.glob("*.nc"))
    for file in files:
        stored = xr.load_dataset(file)
        kind = BaggedSurrogate if stored.attrs["format"].endswith("bag") else VSTAPSurrogate
        values, labels = described(kind.from_dataset(stored))
        stored_values, stored_labels = json.loads(file.with_suffix(".json").read_text())
        assert labels == stored_labels, file
        np.testing.assert_allclose(values, stored_values, rtol=1e-4, atol=1e-4, err_msg=str(file))
    assert files
    print(f"{len(files)} models open under pandas {pd.__version__} and NumPy {np.__version__}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]))
