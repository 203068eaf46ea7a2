"""What the default ``compare`` flags: on records that do not suit the model, and on its draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sktime_vstap import VSTAPSurrogate, compare
from sktime_vstap.datasets import load_seattle_weather

from .common import DATA, record, table

REALIZATIONS = 100
RUNS = 100


def garch(length: int, seed: int) -> np.ndarray:
    """Return GARCH(1, 1) returns with weights 0.1 and 0.85."""
    returns = np.random.default_rng(seed).standard_normal(length)
    variance = 1.0
    for t in range(1, length):
        variance = 0.05 + 0.1 * returns[t - 1] ** 2 + 0.85 * variance
        returns[t] *= np.sqrt(variance)
    return returns[:, None]


def discrepancies() -> Iterator[list[str]]:
    """Yield the three clearest kinds of discrepancy of a default fit."""
    records = {"GARCH": garch(5000, 0)}
    if DATA.exists():
        records["hourly rain"] = record("rain_hourly_philadelphia")
        records["daily flows"] = record("flow_daily_delaware")
    for name, x in records.items():
        drawn = VSTAPSurrogate().fit(x).sample(None, REALIZATIONS, 0)
        for (statistic, _), row in compare(x, drawn).misses.drop_duplicates("hint").iterrows():
            yield [name, statistic, f"{row['record']:.3g}", f"{row['median']:.3g}"]


def false_alarms() -> Iterator[list[str]]:
    """Yield the share of runs with no discrepancy, when the record is one more of its draws."""
    weather = load_seattle_weather()
    models = {
        "Seattle by month": VSTAPSurrogate(1, season="month").fit(weather),
        "Seattle with a cycle": VSTAPSurrogate(2, cycles="year").fit(weather),
        "Seattle's rain": VSTAPSurrogate().fit(pd.DataFrame(weather["precipitation"])),
        "GARCH": VSTAPSurrogate().fit(garch(1000, 0)),
    }
    for name, model in models.items():
        quiet = [
            compare(
                model.sample(random_state=2 * run), model.sample(None, 40, 2 * run + 1)
            ).misses.empty
            for run in range(RUNS)
        ]
        yield [name, f"{np.mean(quiet):.0%}"]


if __name__ == "__main__":
    table("Discrepancies", ["Record", "Statistic", "Record's", "Samples' median"], discrepancies())
    table("Draws from the model itself", ["Model of", "Runs with no discrepancy"], false_alarms())
