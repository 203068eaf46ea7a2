"""The tables of ``benchmarks.speed`` that hold the package against other tools."""

from collections.abc import Callable
from functools import partial

import numpy as np
import tsbootstrap
from pyunicorn.timeseries import Surrogates
from scipy import stats
from statsmodels.tsa.api import VAR
from synhydro.core.nataf import nataf_inverse

from sktime_vstap import FourierSurrogate, VSTAPSurrogate, compare
from sktime_vstap.datasets import make_var5_4

from .common import Rows, fit_and_draw, floor, peak_memory, race, table

X = make_var5_4(4096, 3, random_state=0)
COUNT = 100
#: The order of the process behind X, which the peers are told.
TRUE_ORDER = 4
IAAFT_ROUNDS = 20
#: The correlation that one pair of marginals is to have.
TARGET = 0.7


def by_tsbootstrap(method: object, backend: str = "numpy") -> np.ndarray:
    """Fit and draw by one of tsbootstrap's methods."""
    drawn = tsbootstrap.bootstrap(
        X, method=method, n_bootstraps=COUNT, random_state=0, backend=backend
    )
    return drawn.values()


def by_statsmodels() -> np.ndarray:
    """Fit and draw a Gaussian VAR."""
    return VAR(X).fit(TRUE_ORDER).simulate_var(steps=len(X), nsimulations=COUNT)


def by_pyunicorn() -> np.ndarray:
    """Draw by pyunicorn's IAAFT."""
    source = Surrogates(X.T.copy(), silence_level=2)
    return np.array([source.refined_AAFT_surrogates(IAAFT_ROUNDS).T for _ in range(COUNT)])


def contenders() -> dict[str, Callable[[], np.ndarray]]:
    """Return the call by which each tool fits and draws."""
    ours = {
        "VSTAP, quantile": VSTAPSurrogate(),
        "VSTAP, quantile, numba": VSTAPSurrogate(engine="numba"),
        "VSTAP, rank": VSTAPSurrogate(method="rank"),
        "VSTAP, matched": VSTAPSurrogate(method="matched"),
        f"our IAAFT, {IAAFT_ROUNDS} rounds": FourierSurrogate(n_iter=IAAFT_ROUNDS),
    }
    residuals = tsbootstrap.ResidualBootstrap(model=tsbootstrap.VAR(order=TRUE_ORDER))
    blocks = tsbootstrap.MovingBlock(block_length="auto")
    return {name: partial(fit_and_draw, own, X, COUNT) for name, own in ours.items()} | {
        "tsbootstrap, VAR": partial(by_tsbootstrap, residuals),
        "tsbootstrap, blocks": partial(by_tsbootstrap, blocks),
        "tsbootstrap, compiled blocks": partial(by_tsbootstrap, blocks, "compiled"),
        "statsmodels, VAR": by_statsmodels,
        f"pyunicorn, IAAFT, {IAAFT_ROUNDS} rounds": by_pyunicorn,
    }


def ensembles() -> Rows:
    """Race everyone on fitting and drawing, and measure what they drew."""
    calls = contenders()
    seconds = race({"floor": floor(COUNT, *X.shape), **calls}, rounds=9)
    for name, call in calls.items():
        drawn, peak = peak_memory(call)
        report = compare(X, np.asarray(drawn))
        yield [
            name,
            f"{1e3 * seconds[name]:.0f}",
            f"{seconds[name] / seconds['floor']:.1f}",
            f"{report.ensemble_error:.4f}",
            f"{report.realization_error:.4f}",
            f"{report.to_frame()['ks'].max():.4f}",
            f"{peak:.0f}",
        ]


def our_inverse(marginal: stats.rv_continuous) -> float:
    """Return the Gaussian correlation that gives two such marginals the target."""
    model = VSTAPSurrogate.from_spec(marginal, [[1, TARGET], [TARGET, 1]])
    return model.gaussian_correlations_[0, 0, 1]


def synhydro_inverse(marginal: stats.rv_continuous) -> float:
    """Return the same, by synhydro."""
    return np.ravel(nataf_inverse(TARGET, marginal.ppf, marginal.ppf)[0])[0]


def one_pair() -> Rows:
    """Invert psi for pairs of marginals whose answer is known."""
    for name, marginal, truth in (
        ("lognormal", stats.lognorm(1), np.log1p(TARGET * np.expm1(1))),
        ("fair coin", stats.bernoulli(0.5), np.sin(TARGET * np.pi / 2)),
    ):
        calls = {solve: partial(solve, marginal) for solve in (our_inverse, synhydro_inverse)}
        times = [f"{1e3 * seconds:.1f}" for seconds in race(calls, rounds=15).values()]
        errors = [f"{abs(call() - truth):.0e}" for call in calls.values()]
        yield [name, *times, *errors]


def peers() -> None:
    """Print both tables."""
    columns = ["ms", "x floor", "Ensemble error", "Realization error", "KS", "Peak MB"]
    table(f"Fit and draw {COUNT} realizations", ["Tool", *columns], ensembles())
    columns = ["VSTAP, ms", "synhydro, ms", "VSTAP's error", "synhydro's error"]
    table(f"One pair, target {TARGET}", ["Marginals", *columns], one_pair())
