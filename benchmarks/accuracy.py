"""Ensemble and realization errors at order 5, beside IAAFT and a VAR on normal scores.

Name tables to run only those: ``python -m benchmarks.accuracy ensembles realizations times bias``.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import stats
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.vector_ar.util import varsim

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, compare, lagged_correlations
from sktime_vstap.datasets import make_var2_2

from .common import DATA, EXPERIMENTS, Rows, fit_and_draw, race, record, run_tables, table

#: Takes a record, and returns (M, n, K) realizations.
Drawer = Callable[[np.ndarray], np.ndarray]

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
    if not DATA.exists():
        return
    for name, (file, rows) in EXCERPTS.items():
        yield name, [record(file).dropna().to_numpy(float)[rows]]


def vstap(count: int, **params: object) -> Drawer:
    """Make a drawer of ``count`` VSTAP realizations."""
    return lambda x: VSTAPSurrogate(**params, random_state=0).fit(x).sample(None, count)


def in_order_of(z: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Put the record's values in the rank order of each of the (M, n, K) series ``z``."""
    ranks = z.argsort(axis=1).argsort(axis=1)
    return np.take_along_axis(np.sort(x, axis=0)[None], ranks, axis=1)


def normal_scores_var(x: np.ndarray, count: int = 200) -> np.ndarray:
    """Fit a VAR to the normal scores, with no psi, and put the record's values in its order."""
    scores = stats.norm.ppf(stats.rankdata(x, axis=0) / (len(x) + 1))
    if x.shape[1] == 1:
        fit = AutoReg(scores[:, 0], 5).fit()
        coefs = fit.params[1:, None, None]
        sigma = np.array([[fit.sigma2]])
    else:
        fit = VAR(scores).fit(5)
        coefs = fit.coefs
        sigma = fit.sigma_u
    burn_in = 500
    z = varsim(coefs, None, sigma, burn_in + len(x), None, np.random.default_rng(0), count)
    return in_order_of(z[:, burn_in:], x)


def error_tables(drawers: dict[str, Drawer], titles: dict[str, str]) -> None:
    """Print a table for each attribute of a comparison that has a title: medians by record."""
    reports = {}
    for name, all_x in records():
        for drawer, draw in drawers.items():
            reports[name, drawer] = [compare(x, draw(x)) for x in all_x]

    def median(name: str, drawer: str, attribute: str) -> str:
        return f"{np.median([getattr(report, attribute) for report in reports[name, drawer]]):.4f}"

    for attribute, title in titles.items():
        rows = []
        for name in dict.fromkeys(name for name, _ in reports):
            rows.append([name, *(median(name, drawer, attribute) for drawer in drawers)])
        table(title, ["Record", *drawers], rows)


def ensembles() -> None:
    """Print the error of the mean correlations."""
    drawers = {
        "default": vstap(200),
        "rank": vstap(200, method="rank"),
        "rank, no breakpoints": vstap(200, method="rank", n_breakpoints=None),
        "rank, calibrated": vstap(400, method="rank", calibrate=True),
        "normal scores": normal_scores_var,
    }
    error_tables(drawers, {"ensemble_error": "Ensemble error"})


def realizations() -> None:
    """Print the error of each realization's correlations, up to the order and past it."""
    drawers = {
        "default": vstap(50),
        "rank": vstap(50, method="rank"),
        "normal scores": partial(normal_scores_var, count=50),
        "IAAFT": partial(fit_and_draw, FourierSurrogate(), count=50),
        "matched": vstap(50, method="matched"),
    }
    titles = {"realization_error": "Realization error", "realization_error_beyond": "Lags 6 to 20"}
    error_tables(drawers, titles)


def times() -> None:
    """Print the seconds for 100 realizations, matched and by 50 rounds of IAAFT."""
    models = {
        "matched": VSTAPSurrogate(method="matched"),
        "IAAFT, 50 rounds": FourierSurrogate(n_iter=50),
    }

    def rows() -> Rows:
        for name, (make, power) in EXPERIMENTS.items():
            x = make(4096, power, random_state=0)
            calls = {key: partial(fit_and_draw, model, x, 100) for key, model in models.items()}
            yield [name, *(f"{seconds:.2f}" for seconds in race(calls, rounds=3).values())]

    table("Seconds for 100 realizations", ["Record", *models], rows())


def bias() -> None:
    """Print lag-1 errors on a long record, with the printed and the corrected innovations."""
    x = make_var2_2(2**17, 3, random_state=0)
    model = VSTAPSurrogate(method="rank").fit(x)
    z = varsim(model.var_coefs_, None, np.eye(2), len(x), None, np.random.default_rng(0), 50)
    drawn = {"as printed": in_order_of(z, x), "corrected": model.sample(None, 50, 0)}

    rows = []
    for name, samples in drawn.items():
        at_lag_1 = np.array([lagged_correlations(one, 1)[1] for one in samples])
        error = np.abs(at_lag_1.mean(axis=0) - lagged_correlations(x, 1)[1])
        rows.append([name, f"{error.max():.4f}", f"{(error / at_lag_1.std(axis=0)).max():.1f}"])
    table("VAR2(2) cubed, n = 2^17", ["Innovations", "Worst lag-1 error", "In spreads"], rows)


if __name__ == "__main__":
    run_tables(ensembles, realizations, times, bias)
