"""Drivers and disaggregation on real records, and how their cost grows.

Name tables to run only those: ``python -m benchmarks.conditioning driver totals``.
"""

import logging
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import synhydro
from scipy import stats
from synhydro.core.ensemble import EnsembleMetadata

from sktime_vstap import VSTAPSurrogate

from .common import dated_record, month_end_jump, peak_memory, race, run_tables, table
from .filling import hidden_runs


def driver() -> None:
    """Print how the other wind stations correlate with one that is given over held-out years."""
    X = dated_record("wind_ireland")
    held_out = X["1973":]
    model = VSTAPSurrogate(3, correlation="spearman").fit(X[:"1972"])
    rows = []
    for station in "VAL", "BIR", "MAL":
        drawn = model.sample(n_realizations=50, given=held_out[[station]], random_state=0)
        found = drawn.corr()[station]
        errors = [(found - own.corr()[station]).abs().max() for own in (X[:"1972"], held_out)]
        rows.append([station, *(f"{error:.3f}" for error in errors)])
    table(
        "Worst error in correlation", ["Given", "Of the training years", "Of those held out"], rows
    )


def flow_row(name: str, X: pd.DataFrame, samples: list[pd.DataFrame], how: str) -> list[str]:
    """Judge daily flows whose monthly sums or means should be the record's."""
    monthly = X.resample("MS").agg(how)
    error = max((one.resample("MS").agg(how) / monthly - 1).abs().max(axis=None) for one in samples)
    steps = [np.mean([month_end_jump(one[k]) for one in samples]) for k in X]
    pooled = pd.concat(samples)
    distance = max(stats.ks_2samp(pooled[k], X[k]).statistic for k in X)
    errors = [np.mean([one[k].autocorr() for one in samples]) - X[k].autocorr() for k in X]
    return [
        name,
        f"{error:.0e}",
        f"{min(steps):.2f} to {max(steps):.2f}",
        f"{distance:.3f}",
        f"{min(errors):+.3f} to {max(errors):+.3f}",
    ]


def totals() -> None:
    """Print daily flows from their monthly sums."""
    logging.disable(logging.WARNING)
    X = dated_record("flow_daily_delaware")[:"2024"]
    monthly = X.resample("MS").sum()
    rows = []
    settings = [{}, {"correlation": "spearman"}, {"cycles": "year", "memory": 730}]
    for params in settings:
        drawn = VSTAPSurrogate(**params).fit(X).sample(None, 5, random_state=0, totals=monthly)
        rows.append(flow_row(str(params), X, [drawn.loc[k] for k in range(5)], "sum"))
    nowak = synhydro.NowakDisaggregator()
    nowak.fit(X)
    coarse = synhydro.Ensemble(
        dict.fromkeys(range(5), monthly), EnsembleMetadata(time_resolution="MS")
    )
    ensemble = nowak.disaggregate(coarse, seed=0)
    rows.append(flow_row("Nowak", X, list(ensemble.data_by_realization.values()), "sum"))
    header = ["Settings", "Error of totals", "Jump at a month's end", "KS", "Lag-1 error"]
    table("Daily flows from monthly sums", header, rows)


def growth() -> None:
    """Print the time and the memory of ten times the length, over those of the length."""
    flows = dated_record("flow_daily_delaware")[:29_000]
    rain = dated_record("rain_daily_trentino")[:18_000]
    plain = VSTAPSurrogate(3, correlation="spearman")
    cases = {
        "flows with gaps": (plain, flows, lambda x: {"given": x.mask(hidden_runs(x))}),
        "the same, memory=365": (
            VSTAPSurrogate(memory=365, correlation="spearman"),
            flows,
            lambda x: {"given": x.mask(hidden_runs(x))},
        ),
        "rain with gaps": (plain, rain, lambda x: {"given": x.mask(hidden_runs(x))}),
        "flows from totals": (plain, flows, lambda x: {"totals": x.resample("MS").sum()[:-1]}),
    }

    def rows() -> Iterator[list[str]]:
        for name, (model, X, arguments_of) in cases.items():
            model.fit(X)
            calls = {
                length: partial(model.sample, random_state=0, **arguments_of(X[:length]))
                for length in (len(X) // 10, len(X))
            }
            short, long = race(calls, rounds=3).values()
            small, large = (peak_memory(call)[1] for call in calls.values())
            yield [name, f"{long:.2f}", f"{long / short:.1f}", f"{large / small:.1f}"]

    table("Ten times the length", ["Case", "Seconds, whole record", "Time", "Memory"], rows())


def specified() -> None:
    """Print the rank correlations of two lognormals that are asked for 0.5."""
    rows = []
    for name, measure in ("spearman", stats.spearmanr), ("kendall", stats.kendalltau):
        target = [[1, 0.5], [0.5, 1]]
        model = VSTAPSurrogate.from_spec([stats.lognorm(1.5)] * 2, target, correlation=name)
        rows.append([name, f"{measure(*model.sample(10**6, random_state=0).T).statistic:.4f}"])
    table("A million draws", ["Measure", "Result"], rows)


if __name__ == "__main__":
    run_tables(driver, totals, growth, specified)
