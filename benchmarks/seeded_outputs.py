"""Seeded results across the options, to show that a change to the code changes none of them.

``python -m benchmarks.seeded_outputs <commit>`` compares the checkout with that commit. Each case
uses public calls alone, and its result includes the numbers in its warnings.
"""

import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import sktime_vstap as vstap
from sktime_vstap import Above, Angle, Intermittent, VSTAPSurrogate
from sktime_vstap.datasets import load_seattle_weather, make_var2_2, make_var5_4

from .common import ROOT, package_at, table

TOLERANCE = 1e-6

Results = Iterator[object]


def ar1(coefficient: float, *shape: int, seed: int = 0) -> np.ndarray:
    """Return Gaussian AR(1) series of unit variance along the first axis."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise, axis=0)


def station(length: int = 1100, freq: str = "D", seed: int = 0) -> pd.DataFrame:
    """Return two rain gauges, two temperatures, the wind and a count, with a yearly cycle."""
    index = pd.date_range("2001-01-01", periods=length, freq=freq, name="time")
    z = ar1(0.6, length, 8, seed=seed)
    summer = np.sin(2 * np.pi * index.day_of_year.to_numpy() / 365)
    low = 5 + 4 * summer + 2 * z[:, 1] + np.linspace(0, 1, length)
    speed = np.hypot(z[:, 3], z[:, 4] + 0.5)
    moving = speed > 0.3
    columns = {
        "rain": (np.exp(z[:, 0] - 0.3 * summer) - 1.3).clip(0).round(1),
        "snow": (0.6 * np.roll(z[:, 0], 1) + 0.8 * z[:, 5] - 0.4).clip(0) ** 1.5,
        "low": low,
        "high": (low + np.exp(1 + 0.4 * z[:, 2] - 0.2 * z[:, 0])).round(2),
        "direction": np.ceil(np.degrees(np.arctan2(z[:, 3], z[:, 4] + 0.5)) % 360) * moving,
        "speed": speed.round(2) * moving,
        "count": np.rint(np.exp(0.7 * z[:, 6] + 1)),
    }
    return pd.DataFrame(columns, index)


def with_gaps(X: pd.DataFrame, share: float = 0.2) -> pd.DataFrame:
    """Hide some values."""
    return X.mask(np.random.default_rng(1).random(X.shape) < share)


def attributes(model: VSTAPSurrogate) -> Results:
    """Yield what a fit shows of itself, and samples before and after storage."""
    yield from (model.order_, model.target_correlations_, model.gaussian_correlations_)
    yield from (model.implied_correlations_, model.feasible_bounds_, model.breakpoints_)
    yield model.piecewise_map([-1.3, 0.4])
    yield model.repair_.floor, model.repair_.distance, model.repair_.miss
    yield VSTAPSurrogate.from_dataset(model.to_dataset()).sample(random_state=1)


def fitted(X: object, order: object = 2, **params: object) -> Results:
    """Yield the attributes of a fit, its samples, a surrogate and its score."""
    model = VSTAPSurrogate(order, random_state=0, **params).fit(X)
    yield from attributes(model)
    yield from (model.sample(n_realizations=2), model.transform(X), model.score(X))
    if not {"cycles", "kinds"} & set(params):
        yield model.psi([-1, -0.4, 0.3, 0.9999], 0, len(model.components_) - 1)


def conditioned(X: pd.DataFrame, summed: list[str], **params: object) -> Results:
    """Yield draws that follow a history, have given values, add up to totals, or all three."""
    model = VSTAPSurrogate(2, random_state=0, **params).fit(X)
    later = X["2002-03":"2002-05"]
    known = {
        "history": X[:"2002-02-25"],
        "given": with_gaps(later, 0.6),
        "totals": later[summed].resample("MS").sum(),
    }
    for name, data in known.items():
        yield model.sample(len(later), 2, **{name: data})
    yield model.sample(**known)
    yield model.sample(given=3 * with_gaps(later[summed]))
    yield pd.concat(model.stream(3000, 700, history=known["history"]))


def split_flows() -> Results:
    """Yield days from weekly totals, of a record that is long enough to learn their spread."""
    flow = np.exp(station(2400)[["low"]] / 4)
    yield VSTAPSurrogate(1).fit(flow).sample(None, 2, 0, totals=flow[:140].resample("W").sum())


def specified(marginals: object, correlations: object, **params: object) -> Results:
    """Yield the correlations and samples of a model without a record."""
    model = VSTAPSurrogate.from_spec(marginals, correlations, random_state=0, **params)
    yield from (model.gaussian_correlations_, model.implied_correlations_, model.sample(500, 2))
    yield model.sample(20, totals=model.sample(20).reshape(4, 5, -1).sum(axis=1))


def of_cells(chunks: dict[str, int] | None, **params: object) -> Results:
    """Yield the results of a grid with a model for each cell."""
    grid = xr.concat([xr.Dataset(station(800, seed=k).iloc[:, :4]) for k in range(3)], "site")
    X = grid if chunks is None else grid.chunk(chunks)
    model = VSTAPSurrogate(1, independent_dims="site", random_state=0, **params).fit(X)
    yield from attributes(model)
    yield model.sample_lazy(50, 2, history=grid.isel(time=slice(300)))
    yield model.sample(totals=grid[["rain"]].isel(time=slice(59)).resample(time="MS").sum())


def of_other_tools() -> Results:
    """Yield the results of the other surrogates, the imputer, the tests and ``compare``."""
    smooth = np.exp(make_var2_2(400, random_state=0) / 5)
    holed = with_gaps(pd.DataFrame(smooth), 0.02)
    for method in "ft", "aaft", "iaaft":
        yield vstap.FourierSurrogate(method).fit(smooth).sample(None, 2, 0)
    yield vstap.SmoothSurrogate().fit(holed).sample(None, 2, 0)
    yield vstap.VSTAPImputer().fit_transform(with_gaps(STATION[:300]))
    for X in smooth, smooth**6, lfilter([1], [1, -1.7, 0.95], ar1(0, 400, 1), axis=0):
        result = vstap.surrogate_test(X, "time_reversal", n_surrogates=9, random_state=0)
        yield from (result.null_distribution, result.pvalue, result.adjusted_pvalue)
    samples = VSTAPSurrogate(2).fit(STATION).sample(None, 20, 0)
    yield vstap.compare(STATION, samples, order=2).statistics


def automatic(X: object) -> Results:
    """Yield the samples of the model that AutoVSTAP chooses, and the numbers in its evidence."""
    model = vstap.AutoVSTAP(0).fit(X)
    yield model.sample(n_realizations=2)
    yield numbers_in(" ".join(model.choices_["evidence"]))


def bagged(X: object, surrogate: object) -> Results:
    """Yield the samples of a bag, and a surrogate from it."""
    bag = vstap.BaggedSurrogate(surrogate, 3, random_state=0).fit(X)
    yield from (bag.sample(n_realizations=4), bag.transform(X))


def imputed(X: pd.DataFrame, surrogate: object = None) -> Results:
    """Yield each kind of fill of a record with gaps."""
    imputer = vstap.VSTAPImputer(surrogate, random_state=0).fit(X)
    for fill in "mean", "median", "draw":
        yield imputer.set_params(fill=fill).transform(X)


def tested(X: object, **options: object) -> Results:
    """Yield the null distribution of a test."""
    result = vstap.surrogate_test(X, "time_reversal", n_surrogates=9, random_state=0, **options)
    yield result.null_distribution


def augmented() -> Results:
    """Yield the copies of a panel in each of its forms, and of one series."""
    block = np.moveaxis(ar1(0.8, 60, 6, 2), 0, -1)
    frames = [pd.DataFrame(one.T, columns=["a", "b"]) for one in block]
    indexed = pd.concat(dict(enumerate(frames)), names=["case", "step"])
    long = indexed.stack().rename_axis(["case", "step", "variable"]).reset_index(name="value")
    labelled = xr.DataArray(block.mT, dims=("case", "time", "channel"))
    for X in block, list(block), frames, indexed, long, labelled:
        for keep in "shape", "texture":
            augmenter = vstap.VSTAPAugmenter(keep=keep, random_state=0)
            copies, _ = augmenter.fit_resample(X, [0, 1] * 3)
            yield copies["value"] if X is long else copies
    yield vstap.VSTAPAugmenter(rows="instances", random_state=0).fit_resample(block[:, 0])[0]
    yield from vstap.VSTAPAugmenter(random_state=0).fit_resample(STATION[:200], STATION.low[:200])


STATION = station()
PLAIN = STATION[["rain", "low", "high", "count"]]
RAIN = STATION[["rain", "snow"]]
SKEWED = make_var2_2(600, 3, random_state=0)
HOURLY = station(24 * 30, "h")[["low", "rain"]].add(np.sin(np.arange(720) * np.pi / 12), axis=0)
KINDS = {
    "rain": Intermittent(),
    "snow": Intermittent(),
    "high": Above("low"),
    "direction": Angle(),
}
FAMILIES = {"rain": stats.gamma, "low": stats.t, "high": stats.norm(8, 4), "count": stats.nbinom}
FIELD = np.exp(0.5 * (ar1(0.7, 300, 3) @ ar1(0.9, 40, 3, seed=1).T + ar1(0.3, 300, 40, seed=2)))
#: Two gauges of one river. The second was read only in the 200 days that follow the first 600.
GAUGES = pd.DataFrame(np.exp(ar1(0.98, 900, 1) + 0.3 * ar1(0.5, 900, 2, seed=1)))
GAUGES.iloc[:600, 1] = GAUGES.iloc[800:, 1] = np.nan
HUMID = PLAIN.assign(low=(80 + 4 * PLAIN["low"]).clip(upper=100).round())
SHORT_SERIES = np.moveaxis(np.exp(ar1(0.7, 12, 60, 2) / 2), 0, 1)
OPTIONS: dict[str, dict[str, object]] = {
    "plain": {},
    "quarters": {"season": "quarter"},
    "cycles": {"cycles": "year"},
    "memory": {"memory": 40},
    "linear trend, tails": {"trend": "linear", "tail": "pareto"},
    "smooth trend, cycles, ranks": {"trend": "smooth", "cycles": "year", "correlation": "spearman"},
}

CASES: dict[str, Callable[[], Results]] = {
    **{
        f"{method}, {name}": partial(fitted, X, method=method, **params)
        for method in ("quantile", "piecewise", "rank", "matched")
        for name, X, params in [
            ("skewed", SKEWED, {}),
            ("gaps", with_gaps(PLAIN[:400]), {"order": 1}),
            ("period of 3", SKEWED, {"season": 3}),
            ("memory", SKEWED, {"memory": 35}),
            ("duplicates", np.c_[SKEWED, -SKEWED[:, 0], 0 * SKEWED[:, 0]], {}),
        ]
    },
    **{
        f"{what}, {name}": partial(run, X, **arguments, **params)
        for name, params in OPTIONS.items()
        for what, run, X, arguments in [
            ("fit", fitted, PLAIN, {}),
            ("kinds", fitted, STATION, {"kinds": KINDS}),
            ("rain", fitted, RAIN, {"kinds": Intermittent()}),
            ("known values", conditioned, PLAIN, {"summed": ["rain", "low", "count"]}),
            ("known kinds", conditioned, STATION, {"summed": ["rain", "high"], "kinds": KINDS}),
            ("known rain", conditioned, RAIN, {"summed": ["rain"], "kinds": Intermittent()}),
        ]
    },
    "rain, period of 3": partial(fitted, RAIN, season=3, kinds=Intermittent()),
    "rain, numba": partial(fitted, RAIN, cycles="year", kinds=Intermittent(), engine="numba"),
    "Seattle by month": partial(fitted, load_seattle_weather(), 1, season="month", tail="pareto"),
    "two cycles": partial(fitted, HOURLY, "auto", cycles=["day", "week"], trend="linear"),
    "rank, cycles": partial(fitted, PLAIN, cycles="year", method="rank"),
    "families": partial(fitted, PLAIN, marginals=FAMILIES),
    "normal scores": partial(fitted, PLAIN, "auto", correlation="normal_scores"),
    "fixed point": partial(fitted, SKEWED, solver="fixed_point"),
    "no breakpoints": partial(fitted, SKEWED, 40, n_breakpoints=None),
    "few breakpoints": partial(fitted, np.exp(2 * ar1(0.8, 900, 1)), n_breakpoints=1),
    "calibrated": partial(fitted, np.exp(ar1(0.9, 120, 2)), calibrate=True, method="rank"),
    "calibrated trend": partial(fitted, np.exp(ar1(0.9, 120, 2)), calibrate=True, trend="linear"),
    "collinear": partial(fitted, np.exp(ar1(0.8, 400, 2) @ [[1, 1.5], [0, 0.05]]), 8),
    "short and wide": partial(fitted, np.exp(ar1(0.5, 40, 50) / 3), 5),
    "short": partial(fitted, np.exp(ar1(0.5, 20, 8)), 3),
    "matched, large": partial(fitted, make_var5_4(7000, random_state=0), method="matched"),
    "suspect": partial(fitted, PLAIN.assign(low=PLAIN["low"].mask(PLAIN["rain"] > 9, -999))),
    "drifting": partial(fitted, SKEWED + np.linspace(0, 300, 600)[:, None]),
    "panel": partial(fitted, [PLAIN[:400], PLAIN[400:800]], cycles="year"),
    "reordered panel": partial(fitted, SKEWED.reshape(3, 200, 2), time_dim=1, method="rank"),
    "split flows": split_flows,
    "three uniforms": partial(
        specified, stats.uniform(), [[1, -0.4, 0.2], [-0.4, 1, 0.8], [0.2, 0.8, 1]]
    ),
    "specified counts": partial(specified, stats.poisson(2), [1, 0.6], correlation="spearman"),
    "specified memory": partial(specified, stats.lognorm(1), 0.9 ** np.arange(41), memory=40),
    "specified tau": partial(specified, stats.expon(), [1, 0.5], correlation="kendall"),
    "cells": partial(of_cells, None),
    "chunked cells": partial(
        of_cells, {"site": 2}, cycles="year", kinds={"rain": Intermittent(), "high": Above("low")}
    ),
    "factors": partial(fitted, FIELD, 1, n_factors="auto"),
    "factors, cycles, trend": partial(fitted, PLAIN, n_factors=2, cycles="year", trend="linear"),
    "known values, factors": partial(conditioned, PLAIN, ["low"], n_factors=2),
    "empirical": partial(fitted, PLAIN, 1, innovations="empirical"),
    "empirical kinds": partial(
        fitted, STATION, 1, innovations="empirical", kinds=KINDS, cycles="year"
    ),
    "empirical memory": partial(fitted, STATION[["low"]], innovations="empirical", memory=40),
    "empirical factors": partial(fitted, PLAIN, 1, innovations="empirical", n_factors=2),
    "known values, empirical": partial(conditioned, PLAIN, ["low"], innovations="empirical"),
    "bounds": partial(fitted, HUMID, bounds={"low": (0, 100)}, trend="linear", tail="pareto"),
    "extended column": partial(fitted, GAUGES, 1),
    "short series": partial(fitted, SHORT_SERIES, 1, time_dim=1),
    "short series, order chosen": partial(fitted, SHORT_SERIES, "auto", time_dim=1),
    "automatic": partial(automatic, STATION[:500]),
    "automatic flow": partial(automatic, np.exp(STATION[["low"]] / 3)),
    "automatic panel": partial(automatic, [PLAIN[:200], PLAIN[200:400]]),
    "bag": partial(bagged, PLAIN[:100], None),
    "bag of a panel": partial(bagged, [SKEWED[:100], SKEWED[100:200]], VSTAPSurrogate(1)),
    "default imputer": partial(imputed, with_gaps(PLAIN[:800])),
    "imputer of kinds": partial(imputed, with_gaps(STATION[:300]), VSTAPSurrogate(1, kinds=KINDS)),
    "tested panel": partial(tested, [SKEWED[:100], SKEWED[100:200]]),
    "tested panel, pooled": partial(
        tested, [SKEWED[:100], SKEWED[100:200]], surrogate=VSTAPSurrogate(1, method="rank")
    ),
    "tested coupling": partial(tested, SKEWED[:200], null="independent"),
    "other tools": of_other_tools,
    "augmented": augmented,
}


def run(case: Callable[[], Results]) -> Iterator[np.ndarray]:
    """Yield the arrays of a case, and then the numbers in its warnings."""
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always", vstap.VSTAPWarning)
        yield from map(_as_array, case())
    said = " ".join(str(each.message) for each in caught if each.category is vstap.VSTAPWarning)
    yield numbers_in(said)


def numbers_in(text: str) -> np.ndarray:
    """Return the numbers that a message gives."""
    return np.array(re.findall(r"\d+\.?\d*", text), float)


def _as_array(result: object) -> np.ndarray:
    if isinstance(result, xr.Dataset):
        result = result.to_dataarray()
    return np.asarray(result, float)


def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return the largest difference between two arrays."""
    if ours.shape != theirs.shape or (np.isnan(ours) != np.isnan(theirs)).any():
        return np.inf
    return np.abs(np.nan_to_num(ours - theirs)).max(initial=0)


def results_in(folder: Path) -> dict[str, list[np.ndarray]]:
    """Run all the cases with the package that lies in ``folder``."""
    command = [sys.executable, "-m", "benchmarks.seeded_outputs"]
    return pickle.loads(subprocess.check_output(command, cwd=folder))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        pickle.dump({name: list(run(case)) for name, case in CASES.items()}, sys.stdout.buffer)
        sys.exit()
    with package_at(sys.argv[1]) as folder:
        before = results_in(folder)
    found = {
        name: max(map(difference, own, before[name])) for name, own in results_in(ROOT).items()
    }
    changed = [[name, f"{size:.2g}"] for name, size in found.items() if size > TOLERANCE]
    table(f"Cases that changed, of {len(found)}", ["Case", "Largest difference"], changed)
    print(f"\nThe largest difference of all is {max(found.values()):.2g}.")
