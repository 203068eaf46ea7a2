"""How often surrogate tests reject, two-sided at 5%: 400 records of 512 steps, 39 surrogates."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, VSTAPWarning, surrogate_test
from sktime_vstap.datasets import make_henon, make_var2_2
from sktime_vstap.statistics import mutual_information, time_reversal

from .common import DATA, record, table

RUNS, LENGTH = 400, 512
SURROGATES = {"matched": None, "rank": VSTAPSurrogate(method="rank"), "IAAFT": FourierSurrogate()}


def ar1(coefficient: float, seed: int) -> np.ndarray:
    """Return a Gaussian AR(1) of unit variance."""
    noise = np.random.default_rng([seed, 1]).standard_normal(LENGTH + 500)
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise)[500:, None]


SYSTEMS = {
    "AR(1) 0.9": lambda seed: ar1(0.9, seed),
    "AR(1) 0.9, cubed": lambda seed: ar1(0.9, seed) ** 3,
    "exp(0.7 x), x AR(1) 0.7": lambda seed: np.exp(0.7 * ar1(0.7, seed)),
    "VAR2(2) cubed": lambda seed: make_var2_2(LENGTH, 3, random_state=seed),
    "exp(0.3 x), x AR(1) 0.9": lambda seed: np.exp(0.3 * ar1(0.9, seed)),
    "AR(1) 0.97": lambda seed: ar1(0.97, seed),
    "Henon map, 50% noise": lambda seed: make_henon(LENGTH, 0.5, random_state=seed),
}


def both(x: np.ndarray) -> np.ndarray:
    """Return both statistics of each variable, (2, K)."""
    return np.reshape([time_reversal(x), mutual_information(x)], (2, -1))


def rejections(x: np.ndarray, surrogate: Any, seed: int) -> np.ndarray:
    """Test one record."""
    warnings.simplefilter("ignore", VSTAPWarning)
    result = surrogate_test(x, both, surrogate=surrogate, n_surrogates=39, random_state=seed)
    return result.pvalue <= 0.05


def rates() -> Iterator[list[str]]:
    """Yield the rates of each system; with two variables, the higher."""
    for name, make in SYSTEMS.items():
        found = [
            np.mean(
                Parallel(-1)(delayed(rejections)(make(s), each, s) for s in range(RUNS)), axis=0
            )
            for each in SURROGATES.values()
        ]
        yield [name, *(f"{rate:.1%}" for rate in np.max(found, axis=2).T.ravel())]


def laser() -> Iterator[list[str]]:
    """Yield the p-values of the laser, with 999 surrogates."""
    for name, surrogate in SURROGATES.items() if DATA.exists() else ():
        result = surrogate_test(record("santafe_laser"), both, surrogate=surrogate, random_state=0)
        yield [name, *(f"{p:.3f}" for p in result.pvalue.ravel())]


if __name__ == "__main__":
    columns = [f"{short}, {name}" for short in ("reversal", "information") for name in SURROGATES]
    table("Rejections", ["System", *columns], rates())
    table("The laser", ["Surrogate", "time reversal", "mutual information"], laser())
