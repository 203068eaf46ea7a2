"""Fit SDV's PAR with its defaults to a long table, and draw as many entities.

It runs in an environment of its own, which has ``sdv`` and not this package:

    python benchmarks/par.py table.csv drawn.csv id year static_column ...

It prints the seconds that the fit and the draw took together.
"""

import sys
import time
import warnings

import pandas as pd
from sdv.metadata import Metadata
from sdv.sequential import PARSynthesizer

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    source, target, entity, step, *static = sys.argv[1:]
    X = pd.read_csv(source)
    columns = {
        name: {"sdtype": "numerical" if dtype.kind in "if" else "categorical"}
        for name, dtype in X.dtypes.items()
    }
    columns[entity] = {"sdtype": "id"}
    table = {"columns": columns, "sequence_key": entity, "sequence_index": step}
    model = PARSynthesizer(
        Metadata.load_from_dict({"tables": {"table": table}}), context_columns=static
    )
    start = time.perf_counter()
    model.fit({"table": X})
    model.sample_sequences(X[entity].nunique())["table"].to_csv(target, index=False)
    print(time.perf_counter() - start)
