"""Ensemble and realization errors at order 5, beside IAAFT and a VAR on normal scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.vector_ar.util import varsim

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, compare, lagged_correlations
from sktime_vstap.datasets import make_var2_2

from .common import DATA, EXPERIMENTS, race, record, table

EXCERPTS = {
    "daily flows": ("flow_daily_delaware", np.s_[:8000]),
    "monthly flows": ("flow_monthly_delaware", np.s_[:]),
    "Trentino rain": ("rain_daily_trentino", np.s_[:5000]),
    "hourly rain": ("rain_hourly_philadelphia", np.s_[:10000]),
    "wind": ("wind_ireland", np.s_[:]),
    "Seattle": ("weather_seattle", np.s_[:]),
    "Santa Fe B": ("santafe_b", np.s_[2350:3550]),
    "laser": ("santafe_laser", np.s_[:]),
    "EEG": ("eeg_eye_state", np.s_[1000:5000]),
    "sunspots": ("sunspots_yearly", np.s_[:]),
}


def records() -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yield five generated records per experiment, then the real ones if they are at hand."""
    for name, (make, power) in EXPERIMENTS.items():
        yield name, [make(4096, power, random_state=seed) for seed in range(5)]
    for name, (file, rows) in EXCERPTS.items() if DATA.exists() else ():
        yield name, [record(file).dropna().to_numpy(float)[rows]]


def vstap(count: int, **params: Any) -> Any:
    """Make a drawer of ``count`` VSTAP realizations."""
    return lambda x: VSTAPSurrogate(**params, random_state=0).fit(x).sample(None, count)


def in_order_of(z: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Put the record's values in the rank order of each of the (M, n, K) series ``z``."""
    return np.take_along_axis(np.sort(x, axis=0)[None], z.argsort(axis=1).argsort(axis=1), axis=1)


def normal_scores_var(x: np.ndarray, count: int = 200) -> np.ndarray:
    """Fit a VAR to the normal scores, with no psi, and put the record's values in its order."""
    scores = stats.norm.ppf(stats.rankdata(x, axis=0) / (len(x) + 1))
    if x.shape[1] == 1:
        fit = AutoReg(scores[:, 0], 5).fit()
        coefs, sigma = fit.params[1:, None, None], np.array([[fit.sigma2]])
    else:
        fit = VAR(scores).fit(5)
        coefs, sigma = fit.coefs, fit.sigma_u
    z = varsim(coefs, None, sigma, len(x) + 500, None, np.random.default_rng(0), count)[:, 500:]
    return in_order_of(z, x)


def errors(kinds: list[str], drawers: dict[str, Any]) -> Iterator[list[str]]:
    """Yield a row per record: the median errors of each drawer."""
    for name, xs in records():
        reports = [[compare(x, draw(x)) for x in xs] for draw in drawers.values()]
        medians = [
            np.median([getattr(r, kind) for r in each]) for kind in kinds for each in reports
        ]
        yield [name, *(f"{median:.4f}" for median in medians)]


def times() -> Iterator[list[str]]:
    """Yield the seconds for 100 realizations, matched and by 50 rounds of IAAFT."""
    for name, (make, power) in EXPERIMENTS.items():
        x = make(4096, power, random_state=0)
        models = VSTAPSurrogate(method="matched"), FourierSurrogate(n_iter=50)
        seconds = race({m: lambda m=m, x=x: m.fit(x).sample(None, 100, 0) for m in models}, 3)
        yield [name, *(f"{each:.2f}" for each in seconds.values())]


def bias() -> Iterator[list[str]]:
    """Yield lag-1 misses on a long record, with the printed and the corrected innovations."""
    x = make_var2_2(2**17, 3, random_state=0)
    model = VSTAPSurrogate(method="rank").fit(x)
    z = varsim(model.var_coefs_, None, np.eye(2), len(x), None, np.random.default_rng(0), 50)
    printed = in_order_of(z, x)
    for name, drawn in ("as printed", printed), ("corrected", model.sample(None, 50, 0)):
        misses = (
            np.array([lagged_correlations(s, 1)[1] for s in drawn]) - lagged_correlations(x, 1)[1]
        )
        worst = np.abs(misses.mean(axis=0))
        yield [name, f"{worst.max():.4f}", f"{(worst / misses.std(axis=0)).max():.1f}"]


if __name__ == "__main__":
    ensembles = {
        "default": vstap(200),
        "rank": vstap(200, method="rank"),
        "rank, no breakpoints": vstap(200, method="rank", n_breakpoints=None),
        "rank, calibrated": vstap(400, method="rank", calibrate=True),
        "normal scores": normal_scores_var,
    }
    table("Ensemble error", ["Record", *ensembles], errors(["ensemble_error"], ensembles))
    singles = {
        "default": vstap(50),
        "rank": vstap(50, method="rank"),
        "normal scores": lambda x: normal_scores_var(x, 50),
        "IAAFT": lambda x: FourierSurrogate().fit(x).sample(None, 50, 0),
        "matched": vstap(50, method="matched"),
    }
    header = ["Record", *singles, *(f"{name}, lags 6-20" for name in singles)]
    table(
        "Realization error",
        header,
        errors(["realization_error", "realization_error_beyond"], singles),
    )
    table("Seconds for 100 realizations", ["Record", "matched", "IAAFT, 50 rounds"], times())
    table("VAR2(2) cubed, n = 2^17", ["Innovations", "Worst lag-1 miss", "In spreads"], bias())
