"""How often surrogate tests reject at 5%, on 400 records of 512 steps with 39 surrogates each.

Name tables to run only those: ``python -m benchmarks.size_and_power size coupling``.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import butter, lfilter

from sktime_vstap import (
    FourierSurrogate,
    SmoothSurrogate,
    VSTAPSurrogate,
    VSTAPWarning,
    statistics,
    surrogate_test,
)
from sktime_vstap.datasets import make_henon, make_var2_2

from .common import DATA, record, run_tables, table

RUNS = 400
LENGTH = 512
SURROGATES = 39
BURN_IN = 2000
STATISTICS = ["time_reversal", "mutual_information", "prediction_error", "transfer_entropy"]
TAILS = "less / greater / two-sided"

System = Callable[[int], np.ndarray]


def filtered(numerator: Any, denominator: Any, width: int = 1) -> System:
    """Return a system that filters white noise, scaled to unit variance."""
    gain = np.linalg.norm(lfilter(numerator, denominator, np.eye(1, BURN_IN)[0]))

    def make(seed: int) -> np.ndarray:
        noise = np.random.default_rng([seed, 1]).standard_normal((BURN_IN + LENGTH, width))
        return lfilter(numerator, denominator, noise, axis=0)[BURN_IN:] / gain

    return make


def ar1(coefficient: float, width: int = 1) -> System:
    """Return a Gaussian AR(1)."""
    return filtered([1], [1, -coefficient], width)


def through(function: Callable[[np.ndarray], np.ndarray], system: System) -> System:
    """Return a system seen through a map."""
    return lambda seed: function(system(seed))


def half_exp(x: np.ndarray) -> np.ndarray:
    """Return exp(x / 2)."""
    return np.exp(x / 2)


def seasonal(seed: int) -> np.ndarray:
    """Return a periodic AR(1) whose level, spread and memory follow a cycle of 12 steps."""
    angle = 2 * np.pi * np.arange(-48, LENGTH) / 12
    memory = 0.6 + 0.25 * np.cos(angle)
    z = np.random.default_rng([seed, 1]).standard_normal(len(angle))
    for t in range(1, len(z)):
        z[t] = memory[t] * z[t - 1] + np.sqrt(1 - memory[t] ** 2) * z[t]
    return (np.sin(angle) + (1 + 0.3 * np.cos(angle)) * z)[48:, None]


def coupled(seed: int) -> np.ndarray:
    """Return x and y with y(t) = 0.5 y(t-1) + 0.3 x(t-1) + e(t), where x is an AR(1) of 0.5."""
    noise = np.random.default_rng([seed, 1]).standard_normal((BURN_IN + LENGTH, 2))
    x = lfilter([1], [1, -0.5], noise[:, 0])
    y = lfilter([1], [1, -0.5], noise[:, 1] + 0.3 * np.roll(x, 1))
    return np.column_stack([x, y])[BURN_IN:]


LINEAR = {
    "AR(2), root 0.98": filtered([1], [1, -1.7286, 0.9604]),
    "8 to 12 Hz": filtered(*butter(4, [8, 12], "band", fs=250)),
    "1 to 40 Hz": filtered(*butter(4, [1, 40], "band", fs=250)),
    "memory at lag 12": filtered([1], [1, *[0] * 11, -0.8]),
}
NULLS = {
    "AR(1) 0.9": ar1(0.9),
    "AR(1) 0.9, cubed": through(lambda x: x**3, ar1(0.9)),
    "exp(0.7 x), x AR(1) 0.7": through(lambda x: np.exp(0.7 * x), ar1(0.7)),
    "VAR2(2) cubed": lambda seed: make_var2_2(LENGTH, 3, random_state=seed),
    "exp(0.3 x), x AR(1) 0.9": through(lambda x: np.exp(0.3 * x), ar1(0.9)),
    "AR(1) 0.97": ar1(0.97),
    **LINEAR,
    **{f"{name}, exp(x / 2)": through(half_exp, system) for name, system in LINEAR.items()},
}
SEASONAL_NULLS = {"seasonal": seasonal, "seasonal, exp(x / 2)": through(half_exp, seasonal)}


def all_statistics(x: np.ndarray) -> np.ndarray:
    """Return each built-in statistic of each variable, (4, K). Transfers are those into it."""
    found = [getattr(statistics, name)(x) for name in STATISTICS]
    if x.shape[1] > 1:
        found[-1] = found[-1].sum(axis=1)
    return np.reshape(found, (len(STATISTICS), -1))


def rejections(system: System, seed: int, statistic: Any, **options: Any) -> np.ndarray:
    """Test one record. Returns the verdict in each tail, and which surrogate was used."""
    warnings.simplefilter("ignore", VSTAPWarning)
    result = surrogate_test(
        system(seed), statistic, n_surrogates=SURROGATES, random_state=seed, **options
    )
    pooled = np.concatenate([[result.statistic], result.null_distribution])
    less = np.mean(pooled <= pooled[0], axis=0) <= 0.05
    greater = np.mean(pooled >= pooled[0], axis=0) <= 0.05
    smooth = np.full(less.shape, isinstance(result.surrogate, SmoothSurrogate))
    return np.array([less, greater, result.pvalue <= 0.05, smooth])


def rates(system: System, statistic: Any = all_statistics, **options: Any) -> np.ndarray:
    """Return the mean of :func:`rejections` over the runs."""
    runs = (delayed(rejections)(system, seed, statistic, **options) for seed in range(RUNS))
    return np.mean(Parallel(-1)(runs), axis=0)


def in_percent(shares: np.ndarray) -> str:
    """Write the shares of the three tails."""
    return " / ".join(f"{100 * share:.1f}" for share in shares[:3])


def rows_of(systems: dict[str, System], **options: Any) -> Iterator[list[str]]:
    """Yield the rates of each system; with two variables, the higher."""
    for name, system in systems.items():
        found = rates(system, **options).max(axis=2)
        yield [name, f"{found[3, 0]:.0%}", *map(in_percent, found.T)]


def size() -> None:
    """Print the false rejections of the default."""
    table(f"Rejections, %: {TAILS}", ["System", "Smooth", *STATISTICS], rows_of(NULLS))


def seasons() -> None:
    """Print those of a seasonal model."""
    surrogate = VSTAPSurrogate(1, method="matched", season=12)
    rows = rows_of(SEASONAL_NULLS, surrogate=surrogate)
    table(f"Rejections, %: {TAILS}", ["System", "Smooth", *STATISTICS], rows)


def power() -> None:
    """Print the power on the Henon map, and the p-values of the laser with 999 surrogates."""
    henon = {"Henon map, 50% noise": lambda seed: make_henon(LENGTH, 0.5, random_state=seed)}
    table(f"Rejections, %: {TAILS}", ["System", "Smooth", *STATISTICS], rows_of(henon))
    if DATA.exists():
        laser = record("santafe_laser").to_numpy(float)
        pvalues = surrogate_test(laser, all_statistics, random_state=0).pvalue.ravel()
        table("The laser", STATISTICS, [[f"{p:.3f}" for p in pvalues]])


def logistic(seed: int) -> np.ndarray:
    """Return two unrelated logistic maps, x(t) = 3.9 x(t-1) (1 - x(t-1))."""
    x = np.empty((100 + LENGTH, 2))
    x[0] = np.random.default_rng([seed, 1]).uniform(0.1, 0.9, 2)
    for t in range(1, len(x)):
        x[t] = 3.9 * x[t - 1] * (1 - x[t - 1])
    return x[100:]


def henon_pair(strength: float) -> System:
    """Return a Henon map x that drives another, y.

    y(t) = 1.4 - (strength x(t-1) + (1 - strength) y(t-1)) y(t-1) + 0.3 y(t-2)
    """

    def make(seed: int) -> np.ndarray:
        z = np.random.default_rng([seed, 1]).uniform(0, 0.5, (200 + LENGTH, 2))
        for t in range(2, len(z)):
            mixed = strength * z[t - 1, 0] + (1 - strength) * z[t - 1]
            z[t] = 1.4 - mixed * z[t - 1] + 0.3 * z[t - 2]
        return z[200:]

    return make


def with_blank_rows(system: System, run: int) -> System:
    """Return a system in which about 5% of the rows are NaN, in runs of ``run`` rows."""

    def make(seed: int) -> np.ndarray:
        is_blank = np.random.default_rng([seed, 2]).random(LENGTH // run) < 0.05
        return np.where(is_blank.repeat(run)[:, None], np.nan, system(seed))

    return make


def in_trials(system: System) -> System:
    """Return a system cut into a panel of 8 trials."""
    return lambda seed: np.split(system(seed), 8)


def coupling() -> None:
    """Print the rejections of independence by the transfer entropy from x to y."""
    systems = {
        "unrelated AR(1) 0.5": ar1(0.5, 2),
        "unrelated AR(1) 0.9": ar1(0.9, 2),
        "unrelated logistic maps": logistic,
        "unrelated Henon maps": henon_pair(0),
        "logistic maps, with 5% of the rows blank": with_blank_rows(logistic, 1),
        "the same, in runs of 16": with_blank_rows(logistic, 16),
        "logistic maps, in 8 trials": in_trials(logistic),
        "a linear coupling of 0.3": coupled,
        "the same, in 8 trials": in_trials(coupled),
        "Henon maps, coupled by 0.1": henon_pair(0.1),
        "Henon maps, coupled by 0.3": henon_pair(0.3),
    }
    rows = (
        [name, in_percent(rates(system, "transfer_entropy", null="independent")[:, 1, 0])]
        for name, system in systems.items()
    )
    table("Rejections of independence, %", ["System", TAILS], rows)


def others() -> None:
    """Print the two-sided false rejections of other surrogates, by mutual information."""
    surrogates = {"rank": VSTAPSurrogate(method="rank"), "IAAFT": FourierSurrogate()}
    rows = (
        [name]
        + [
            f"{rates(NULLS[name], 'mutual_information', surrogate=each)[2]:.1%}"
            for each in surrogates.values()
        ]
        for name in ("AR(1) 0.9", "AR(1) 0.9, cubed")
    )
    table("Other surrogates", ["System", *surrogates], rows)


def cells(width: int, function: Callable[[np.ndarray], np.ndarray] = np.positive) -> System:
    """Return 50 steps of AR(1) cells of 0.6, which correlate at 0.2."""

    def make(seed: int) -> np.ndarray:
        noise = np.random.default_rng([seed, 1]).standard_normal((100, width + 1))
        return function(lfilter([1], [1, -0.6], noise[:, 1:] + noise[:, :1] / 2, axis=0)[50:])

    return make


def slopes(x: np.ndarray) -> np.ndarray:
    """Return the trend of each column."""
    return np.polyfit(np.arange(len(x)), x, 1)[0]


def mixed_channels(seed: int) -> np.ndarray:
    """Return 1000 steps of 64 random mixtures of as many AR(1) sources of 0.7."""
    rng = np.random.default_rng([seed, 1])
    return lfilter([1], [1, -0.7], rng.standard_normal((1100, 64)), axis=0)[100:] @ rng.normal(
        size=(64, 64)
    )


def any_rejection(system: System, seed: int, statistic: Any) -> list[bool]:
    """Tell whether any entry is significant after the adjustment, and whether the test warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", VSTAPWarning)
        result = surrogate_test(system(seed), statistic, n_surrogates=SURROGATES, random_state=seed)
    warned = any("may reject" in str(each.message) for each in caught)
    return [np.min(result.adjusted_pvalue) <= 0.05, warned]


def wide() -> None:
    """Print how often any entry of a statistic of many variables is falsely significant."""
    cases = {
        "trend of 30 cells": (cells(30), slopes, RUNS),
        "trend of 450 cells": (cells(450), slopes, RUNS),
        "the same 30, exp(x / 2)": (cells(30, half_exp), slopes, RUNS),
        "the same 30, zero below their median": (cells(30, lambda x: x.clip(0)), slopes, RUNS),
        **{f"{name} of 64 channels": (mixed_channels, name, RUNS // 4) for name in STATISTICS[:2]},
    }

    def rows() -> Iterator[list[str]]:
        for name, (system, statistic, count) in cases.items():
            runs = (delayed(any_rejection)(system, seed, statistic) for seed in range(count))
            yield [name, *(f"{share:.1%}" for share in np.mean(Parallel(-1)(runs), axis=0))]

    table("Many variables", ["Statistic", "Any rejection", "Warned"], rows())


def rounded() -> None:
    """Print the false rejections of band-passed noise that was rounded to a share of its spread."""
    systems = {
        f"{name}, to 1/{levels}": through(lambda x, k=levels: np.round(k * x), LINEAR[name])
        for name in ("8 to 12 Hz", "1 to 40 Hz")
        for levels in (10, 3)
    }
    table(f"Rejections, %: {TAILS}", ["System", "Smooth", *STATISTICS], rows_of(systems))


if __name__ == "__main__":
    run_tables(size, seasons, power, coupling, others, wide, rounded)
