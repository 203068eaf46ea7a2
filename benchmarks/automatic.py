"""Validation of ``AutoVSTAP`` and ``BaggedSurrogate``.

Name tables to run only those: ``python -m benchmarks.automatic nulls coverage``. The tables
``choices`` and ``held_out`` take long, and can be followed by the names of some records.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from scipy.stats import sem
from sklearn.base import clone

from sktime_vstap import (
    Above,
    Angle,
    AutoVSTAP,
    BaggedSurrogate,
    Intermittent,
    VSTAPSurrogate,
    compare,
)
from sktime_vstap.datasets import make_var2_2, make_var5_4
from sktime_vstap.exceptions import silenced

from .common import DATA, Rows, dated_record, halves, record, run_tables, table

#: The settings that the guides give for each record.
BY_HAND: dict[str, dict[str, object]] = {
    "air_quality_uci": {"cycles": ["day", "week", "year"]},
    "eeg_eye_state": {"innovations": "empirical"},
    "flow_daily_delaware": {"cycles": "year", "memory": 730, "innovations": "empirical"},
    "flow_monthly_delaware": {"order": 2, "cycles": "year", "memory": 120},
    "flu_counts_germany": {"n_factors": "auto"},
    "load_hourly_victoria": {
        "order": 26,
        "cycles": ["day", "week", "year"],
        "innovations": "empirical",
    },
    "macro_us": {"order": 2, "trend": "smooth"},
    "rain_daily_trentino": {"cycles": "year", "kinds": Intermittent()},
    "rain_hourly_philadelphia": {"order": 24, "kinds": Intermittent()},
    "returns_daily_us": {"innovations": "empirical"},
    "santafe_b": {"innovations": "empirical"},
    "santafe_laser": {"order": 10, "innovations": "empirical"},
    "sunspots_yearly": {"order": "auto"},
    "weather_hourly_greensboro": {
        "cycles": ["day", "year"],
        "kinds": {"temperature": Above("dew_point"), "wind_direction": Angle(360)},
    },
    "weather_seattle": {
        "order": 2,
        "cycles": "year",
        "kinds": {"precipitation": Intermittent(), "temp_max": Above("temp_min")},
    },
    "wind_ireland": {"cycles": "year"},
}
#: Half of a shorter record has too few windows for the classifier.
FEWEST_FOR_AUC = 250
#: The AUC of one realization of a short record is uncertain by 0.04.
REALIZATIONS_JUDGED = 10
#: The steps of a sample whose mean stands for the long run.
LONG_RUN = 12_000
ADDED = ("cycles", "trend", "memory", "kinds", "innovations")


def as_read(name: str) -> pd.DataFrame:
    """Read a record as a newcomer would. The sunlight above the air is no variable."""
    X = record(name)
    if X.index.name in ("date", "time"):
        X = dated_record(name)
    return X.drop(columns="extraterrestrial", errors="ignore")


def named_records() -> list[str]:
    """Return those that the command line names, or all."""
    return [name for name in BY_HAND if name in sys.argv] or list(BY_HAND)


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def choices() -> None:
    """Print the choices and their time, and the statistics that ``compare`` flags."""

    def rows() -> Rows:
        for name in named_records():
            X = as_read(name)
            auto = AutoVSTAP()
            total = seconds(partial(auto.fit, X))
            fit = seconds(partial(clone(auto.surrogate_).fit, X))
            models = auto, VSTAPSurrogate().fit(X), VSTAPSurrogate(**BY_HAND[name]).fit(X)
            samples = (model.sample(n_realizations=40, random_state=0) for model in models)
            flagged = (str(len(compare(X, each).misses)) for each in samples)
            call = " ".join(repr(auto).partition("VSTAPSurrogate")[2].partition("#")[0].split())
            yield [name, call, f"{max(total - fit, 0):.1f} + {fit:.1f}", " / ".join(flagged)]

    header = ["Record", "Choices", "Choosing + fit, s", "Flagged"]
    table("AutoVSTAP / the default / by hand", header, rows())


def held_out_auc(model: VSTAPSurrogate, X: pd.DataFrame) -> str:
    """Return the mean over both halves and some realizations, with its standard error."""
    by_half = []
    for training, held in halves(X):
        fitted = clone(model).fit(training)
        samples = (fitted.sample(random_state=seed) for seed in range(REALIZATIONS_JUDGED))
        by_half.append([compare(held, each).realism()["auc"] for each in samples])
    aucs = np.mean(by_half, axis=0)
    return f"{aucs.mean():.3f} ({sem(aucs):.3f})"


def held_out() -> None:
    """Print how well a classifier tells each model's samples from the half that it has not seen."""

    def row(name: str) -> list[str]:
        X = as_read(name)
        with silenced():
            models = AutoVSTAP(), VSTAPSurrogate(**BY_HAND[name]), VSTAPSurrogate()
            return [name, *(held_out_auc(model, X) for model in models)]

    names = [name for name in named_records() if len(as_read(name)) >= FEWEST_FOR_AUC]
    header = ["Record", "AutoVSTAP", "By hand", "Default"]
    table("Held-out AUC", header, Parallel(-1, return_as="generator")(map(delayed(row), names)))


def is_like(X: pd.DataFrame, samples: pd.DataFrame) -> bool:
    """Return whether samples have the record's marginals, and the size and order of its changes."""
    report = compare(X, samples, statistics="changes")
    rows = report.statistics
    is_size = rows.index.get_level_values("statistic") == "mean size of changes"
    factors = np.log((rows["median"] / rows["record"])[is_size]).abs()
    gaps = (rows["median"] - rows["record"]).abs()[~is_size]
    return (
        factors.max() <= np.log(1.25)
        and gaps.max() <= 0.2
        and report.to_frame()["ks"].max() <= 0.12
    )


def short_series() -> None:
    """Print how many of the short series are like their samples, and whether the rest say so."""
    results = []
    for path in sorted((DATA / "series").glob("*.csv")):
        X = pd.read_csv(path, index_col=0)
        X = X.set_axis(pd.to_datetime(X.index)) if X.index.name == "date" else X
        model = AutoVSTAP(random_state=0).fit(X)
        is_said = "do not reproduce" in model.check()[0]
        results.append((path.stem, is_like(X, model.sample(n_realizations=40)), is_said))

    def row(half: str, own: list[tuple[str, bool, bool]]) -> list[object]:
        unlike = [f"{name}{'' if said else ' (unsaid)'}" for name, like, said in own if not like]
        return [half, len(own) - len(unlike), ", ".join(unlike), sum(said for *_, said in own)]

    header = ["Half", "Like", "Not like", "Printouts that name a miss"]
    table("Short series", header, [row("design", results[1::2]), row("other", results[::2])])


def added_by(model: AutoVSTAP) -> list[str]:
    chosen = model.choices_["choice"]
    return [option for option in ADDED if chosen[option] not in (None, "gaussian")]


def ar1(coefficient: float, length: int, seed: int) -> np.ndarray:
    """Return a standard normal AR(1) as a column, past its start."""
    noise = np.random.default_rng(seed).standard_normal((length + 500, 1))
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise, axis=0)[-length:]


def fractional_noise(hurst: float, length: int, seed: int) -> np.ndarray:
    """Return standard fractional Gaussian noise as a column, by circulant embedding."""
    lags = np.arange(length + 1.0)
    powers = np.abs([lags - 1, lags, lags + 1]) ** (2 * hurst)
    spectrum = np.fft.hfft([0.5, -1, 0.5] @ powers)
    noise = np.fft.fft(np.random.default_rng(seed).standard_normal(2 * length))
    return np.fft.ifft(np.sqrt(spectrum) * noise).real[:length, None]


def nulls() -> None:
    """Print how many of 100 stationary, linear records get no option added."""
    processes = {
        "Gaussian AR(1), 0.5": partial(ar1, 0.5),
        "Gaussian AR(1), 0.9": partial(ar1, 0.9),
        "lognormal AR(1), 0.5": lambda n, seed: np.exp(ar1(0.5, n, seed)),
        "lognormal AR(1), 0.9": lambda n, seed: np.exp(ar1(0.9, n, seed)),
        "Hurst 0.8": partial(fractional_noise, 0.8),
        "VAR2(2) cubed": lambda n, seed: make_var2_2(n, 3, random_state=seed),
        "VAR5(4) cubed": lambda n, seed: make_var5_4(n, 3, random_state=seed),
    }
    lengths = 40, 100, 400, 1024, 4096

    def cell(make: Callable[[int, int], np.ndarray], length: int) -> str:
        days = pd.date_range("2000", periods=length)
        # The thresholds were set on seeds below 200.
        frames = (pd.DataFrame(make(length, seed), days) for seed in range(1000, 1100))
        added = [added_by(AutoVSTAP().fit(X)) for X in frames]
        counts = Counter(option for own in added for option in own)
        return f"{added.count([])} {dict(counts) or ''}"

    rows = ([name, *(cell(make, n) for n in lengths)] for name, make in processes.items())
    table("Records of 100 with nothing added", ["Process", *map(str, lengths)], rows)


def bands(X: pd.DataFrame, surrogate: VSTAPSurrogate, seed: int) -> dict[str, np.ndarray]:
    """Return each method's 30 values of the long-run mean of the last column."""

    def long_run(model: VSTAPSurrogate | BaggedSurrogate) -> np.ndarray:
        samples = model.sample(LONG_RUN, 30, random_state=seed)
        return samples.iloc[:, -1].to_numpy().reshape(30, -1).mean(axis=1)

    bag = BaggedSurrogate(surrogate, random_state=seed).fit(X)
    single = bag.surrogate_
    # A model's long-run mean is that of the replicate that it was fitted to.
    replicates = single.sample(n_realizations=30, random_state=seed).iloc[:, -1]
    means = {
        "bagged": long_run(bag),
        "one model": long_run(single),
        "plain replicates": replicates.groupby(level=0).mean().to_numpy(),
    }
    if isinstance(X.index, pd.DatetimeIndex):
        years = X.iloc[:, -1].groupby(X.index.year).mean()
        means["resampled years"] = np.random.default_rng(seed).choice(years, (30, 10)).mean(axis=1)
    return means


def coverage() -> None:
    """Print how often the 90% band of the long-run mean holds the truth."""

    def row(
        name: str, records: list[pd.DataFrame], model: VSTAPSurrogate, truth: float
    ) -> list[str]:
        held = pd.DataFrame(
            {
                method: np.quantile(own, 0.05) < truth < np.quantile(own, 0.95)
                for method, own in means
            }
            for means in (bands(X, model, seed).items() for seed, X in enumerate(records))
        )
        return [f"{name}: {len(held)} runs", *(f"{share:.1%}" for share in held.mean())]

    def rows() -> Rows:
        for rho, sigma in (0.5, 0.5), (0.7, 0.5), (0.5, 1), (0.7, 1):
            runs = [pd.DataFrame(np.exp(sigma * ar1(rho, 40, seed))) for seed in range(1000, 1200)]
            name = f"40 steps of lognormal AR(1), rho = {rho}, sigma = {sigma}"
            yield row(name, runs, VSTAPSurrogate(1), np.exp(sigma**2 / 2))
            if rho == sigma:
                yield row("The same with AutoVSTAP", runs, AutoVSTAP(), np.exp(sigma**2 / 2))
        flows = dated_record("flow_monthly_delaware")[:"2024"]
        for name, spacing in ("Separate decades of flow", 120), ("Decades two years apart", 24):
            decades = [flows[first : first + 120] for first in range(0, len(flows) - 119, spacing)]
            yield row(name, decades, VSTAPSurrogate(1, cycles="year"), flows.iloc[:, -1].mean())

    header = ["Record", "Bagged", "One model", "Plain replicates", "Resampled years"]
    table("Coverage of the 90% band", header, rows())


if __name__ == "__main__":
    run_tables(choices, held_out, short_series, nulls, coverage)
