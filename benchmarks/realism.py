"""Validation of empirical innovations, beside Gaussian ones, a bootstrap, Kirsch-Nowak and GARCH.

Name tables to run only those: ``python -m benchmarks.realism classifier flows``.
"""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import synhydro
from arch import arch_model
from arch.bootstrap import StationaryBootstrap, optimal_block_length
from sklearn.base import clone

from sktime_vstap import AutoVSTAP, Intermittent, VSTAPSurrogate, compare

from .common import (
    Rows,
    dated_record,
    fit_and_draw,
    halves,
    race,
    ratio_row,
    record,
    run_tables,
    table,
)
from .validation import (
    TRENTON,
    Statistics,
    band,
    mean_spell,
    of_synhydro,
    realizations,
    storage,
    wet_after_wet,
)

#: Draws so many records like one.
Generator = Callable[[pd.DataFrame, int], list[pd.DataFrame]]

#: Each record, and the options that it needs under either kind of innovations.
RECORDS: dict[str, tuple[Callable[[], pd.DataFrame], dict[str, object]]] = {
    "daily flows": (lambda: dated_record("flow_daily_delaware")[:"2024"], {"cycles": "year"}),
    "returns": (lambda: dated_record("returns_daily_us").reset_index(drop=True), {}),
    "Santa Fe B": (lambda: record("santafe_b")[2000:10_000].astype(float), {}),
    "Trentino rain": (lambda: dated_record("rain_daily_trentino"), {"order": 2, "cycles": "year"}),
    "Victoria's load": (
        lambda: dated_record("load_hourly_victoria"),
        {"order": 26, "cycles": ["day", "week", "year"]},
    ),
    "wind": (lambda: dated_record("wind_ireland"), {"cycles": "year"}),
    "monthly flows": (
        lambda: dated_record("flow_monthly_delaware"),
        {"order": 2, "cycles": "year"},
    ),
    "Seattle": (lambda: dated_record("weather_seattle"), {"order": 2, "cycles": "year"}),
    "laser": (lambda: record("santafe_laser").astype(float), {"order": 10}),
    "EEG": (lambda: record("eeg_eye_state")[1000:5000].iloc[:, :14], {}),
}


def of_vstap(X: pd.DataFrame, count: int, **params: object) -> list[pd.DataFrame]:
    return realizations(VSTAPSurrogate(**params).fit(X), count)


def of_bootstrap(X: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Draw by the stationary bootstrap, with the block length of Politis and White."""
    rows = X.dropna(how="all")
    length = optimal_block_length(rows.fillna(rows.mean()))["stationary"].mean()
    repeats = -(-len(X) // len(rows))
    drawn = StationaryBootstrap(max(length, 1), rows.to_numpy(), seed=0).bootstrap(count * repeats)
    series = np.reshape([each for (each,), _ in drawn], (count, -1, X.shape[1]))
    return [pd.DataFrame(each[: len(X)], X.index, X.columns) for each in series]


def of_kirsch_nowak(X: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Draw from the years that have values, laid end to end."""
    logging.disable(logging.WARNING)
    years = X.dropna().groupby(lambda day: day.year)
    joined = np.concatenate([own[:365] for _, own in years])
    days = pd.date_range("1901", f"{1900 + len(years)}-12-31")
    whole = pd.DataFrame(joined, days[days.day_of_year < 366], X.columns).reindex(days).ffill()
    repeats = -(-X.index.year.nunique() // len(years))
    drawn = of_synhydro(synhydro.KirschNowakPipeline(), whole, count * repeats)
    series = np.reshape([each[X.columns] for each in drawn], (count, -1, X.shape[1]))
    length = min(series.shape[1], len(X))
    return [pd.DataFrame(each[:length], X.index[:length], X.columns) for each in series]


def gjr_garch(returns: pd.Series) -> object:
    return arch_model(returns, p=1, o=1, q=1, dist="skewt")


def of_garch(X: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Run a GJR-GARCH for each column, on whole rows of their resampled standardised residuals."""
    fits = [gjr_garch(X[column].dropna()).fit(disp="off") for column in X]
    residuals = np.column_stack([fit.std_resid for fit in fits])
    mean, omega, alpha, gamma, beta = np.array([fit.params.iloc[:5] for fit in fits]).T
    shocks = residuals[np.random.default_rng(0).integers(len(residuals), size=(len(X), count))]
    variance = X.var().to_numpy()
    for shock in shocks:
        shock *= np.sqrt(variance)
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    return [pd.DataFrame(mean + each, X.index, X.columns) for each in shocks.swapaxes(0, 1)]


PEERS: dict[str, dict[str, Generator]] = {
    "daily flows": {"Kirsch-Nowak": of_kirsch_nowak},
    "returns": {"GJR-GARCH": of_garch},
}


def generators(name: str, **more: object) -> dict[str, Generator]:
    gaussian = partial(of_vstap, **(RECORDS[name][1] | more))
    empirical = partial(gaussian, innovations="empirical")
    ours = {"empirical": empirical, "Gaussian": gaussian}
    return ours | {"bootstrap": of_bootstrap} | PEERS.get(name, {})


def held_out_auc(name: str, generate: Generator) -> float:
    """Fit on alternate years or blocks, and judge against the others. Then change places."""
    X = RECORDS[name][0]()
    dates = dated_record("returns_daily_us").index if name == "returns" else X.index
    reports = (compare(held, generate(training, 3)) for training, held in halves(X, dates))
    return np.mean([report.realism()["auc"] for report in reports])


def classifier() -> None:
    """Print the held-out AUC, and the novelty and ensemble error of a fit to the whole record."""

    def rows() -> Rows:
        for name, (read, _) in RECORDS.items():
            X = read()
            for method, generate in generators(name).items():
                report = compare(X, generate(X, 40))
                figures = held_out_auc(name, generate), report.realism()["novelty"]
                error = f"{report.ensemble_error:.3f}"
                yield [name, method, *(f"{each:.2f}" for each in figures), error]

    table("Realism", ["Record", "Method", "Held-out AUC", "Novelty", "Ensemble error"], rows())


def beside_peers(name: str, statistics: Statistics, methods: dict[str, Generator]) -> None:
    """Print statistics of a record, and their means over 40 realizations of each method."""
    X = RECORDS[name][0]()

    def rows() -> Rows:
        yield ["record", *(f"{own(X):.4g}" for own in statistics.values()), "", ""]
        for method, generate in methods.items():
            samples = generate(X, 40)
            means = (np.mean([own(one) for one in samples]) for own in statistics.values())
            report = compare(X, samples)
            figures = f"{report.realism()['novelty']:.2f}", f"{report.ensemble_error:.3f}"
            yield [method, *(f"{each:.4g}" for each in means), *figures]

    table(name, ["", *statistics, "Novelty", "Ensemble error"], rows())


def flows() -> None:
    """Print the shape of the hydrograph at Trenton, and its storage under a long memory."""

    def yearly(flow: pd.Series, how: str) -> float:
        return flow.groupby(flow.index.year).agg(how).mean()

    statistics: Statistics = {
        "Rising days": lambda x: np.mean(x[TRENTON].diff() > 0),
        "Low-flow spell": lambda x: mean_spell(x[TRENTON] < x[TRENTON].quantile(0.1)),
        "Annual maximum": lambda x: yearly(x[TRENTON], "max"),
        "7-day minimum": lambda x: yearly(x[TRENTON].rolling(7).mean(), "min"),
    }
    with_memory = generators("daily flows", memory=730)["empirical"]
    methods = {"empirical, memory=730": with_memory} | generators("daily flows")
    beside_peers("daily flows", statistics, methods)
    X = RECORDS["daily flows"][0]()
    print(f"\nStorage: {storage(X):.2f}. With memory: {band(storage, with_memory(X, 100))}.")


def returns() -> None:
    """Print the stylised facts of the S&P 500."""

    def joint_crashes(x: pd.DataFrame) -> float:
        is_crash = x < x.quantile(0.02)
        return is_crash["oil"][is_crash["sp500"]].mean()

    statistics: Statistics = {
        "Absolute values, lag 1": lambda x: x["sp500"].abs().autocorr(1),
        "Lag 20": lambda x: x["sp500"].abs().autocorr(20),
        "Leverage": lambda x: x["sp500"].abs().corr(x["sp500"].shift()),
        "Joint crashes": joint_crashes,
    }
    beside_peers("returns", statistics, generators("returns"))


def value_at_risk(level: float = 0.025) -> None:
    """Fit on the first half of the returns, and foretell a quantile of each later day."""
    X = RECORDS["returns"][0]()
    half = len(X) // 2
    outcomes = X["sp500"].to_numpy()[half:]

    def from_history(innovations: str) -> list[float]:
        model = VSTAPSurrogate(innovations=innovations).fit(X[:half])
        tomorrows = (model.sample(1, 2000, day, history=X[:day]) for day in range(half, len(X)))
        return [each["sp500"].quantile(level) for each in tomorrows]

    fit = gjr_garch(X["sp500"]).fit(last_obs=half, disp="off")
    deviations = np.sqrt(
        fit.forecast(start=half - 1).variance.to_numpy()[-len(outcomes) - 1 : -1, 0]
    )
    residual = fit.model.distribution.ppf(level, fit.params.iloc[-2:])
    quantiles = {
        "empirical": from_history("empirical"),
        "Gaussian": from_history("gaussian"),
        "GJR-GARCH": fit.params["mu"] + deviations * residual,
    }

    def rows() -> Rows:
        for method, quantile in quantiles.items():
            excess = outcomes - quantile
            loss = np.mean(excess * (level - (excess < 0)))
            yield [method, f"{loss:.4f}", f"{np.mean(excess < 0):.1%}"]

    table("Value at risk of the S&P 500", ["", "Pinball loss", "Days below it"], rows())


def weather() -> None:
    """Print the rain of Trentino by season, and Victoria's load in heat."""

    def mean_correlation(x: pd.DataFrame, months: list[int]) -> float:
        correlations = x[x.index.month.isin(months)].corr().to_numpy()
        return correlations[np.triu_indices_from(correlations, 1)].mean()

    statistics: Statistics = {
        "Correlation in summer": partial(mean_correlation, months=[6, 7, 8]),
        "In winter": partial(mean_correlation, months=[12, 1, 2]),
        "Wet after wet": lambda x: wet_after_wet(x).mean(),
    }
    split = generators("Trentino rain", kinds=Intermittent())["empirical"]
    methods = {"empirical, Intermittent": split} | generators("Trentino rain")
    beside_peers("Trentino rain", statistics, methods)

    def in_heat(x: pd.DataFrame) -> float:
        return x["load"][x["temperature"] > x["temperature"].quantile(0.99)].mean()

    beside_peers("Victoria's load", {"In the hottest 1%": in_heat}, generators("Victoria's load"))
    X = RECORDS["Victoria's load"][0]()
    misses = compare(X, generators("Victoria's load")["Gaussian"](X, 100)).misses
    print(f"\nOf the Gaussian model, compare flags:\n{misses.filter(like='highest 1%', axis=0)}")


def conditioned() -> None:
    """Print how much of the hydrograph's shape is left in draws that are told part of it."""
    X = RECORDS["daily flows"][0]()
    later = X["2005":]
    known = {
        "nothing": {"n_samples": len(later), "start": later.index[0]},
        "monthly totals": {"totals": later.resample("MS").sum()},
        "every 30th day": {"given": later[::30].reindex(later.index)},
        "every 7th day": {"given": later[::7].reindex(later.index)},
    }
    models = [
        VSTAPSurrogate(cycles="year", innovations=k).fit(X[:"2004"])
        for k in ("empirical", "gaussian")
    ]

    def rows() -> Rows:
        for name, arguments in known.items():
            samples = [model.sample(random_state=0, **arguments) for model in models]
            rising = (np.mean(each[TRENTON].diff() > 0) for each in samples)
            aucs = (compare(later, each).realism()["auc"] for each in samples)
            yield [name, *(" / ".join(f"{k:.2f}" for k in each) for each in (rising, aucs))]

    table("Empirical / Gaussian", ["Known", "Rising days", "AUC"], rows())
    print(f"\nRising days in the record: {np.mean(later[TRENTON].diff() > 0):.2f}.")


def figures() -> None:
    """Draw the guide's pictures: a stretch of each record, over the same of both kinds of model."""
    shown = {
        "daily flows": (TRENTON, slice(-730, None), "hydrograph", "Flow at Trenton, m³/s"),
        "returns": ("sp500", slice(None), "returns", "Daily returns of the S&P 500, %"),
    }
    for name, (column, steps, file, title) in shown.items():
        X = RECORDS[name][0]()
        series = {"record": X} | {
            k: generators(name)[k](X, 2)[0] for k in ("Gaussian", "empirical")
        }
        figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(9, 5), layout="tight")
        for ax, color, (label, each) in zip(axes, ("black", "C1", "C0"), series.items()):
            ax.plot(each[column].iloc[steps], color=color, linewidth=0.7)
            ax.set_ylabel(label)
        axes[0].set_title(title)
        figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / f"{file}.png", dpi=80)


def fits_beside_peers() -> None:
    """Print the seconds for a fit and 40 realizations, of ``AutoVSTAP`` and of the other tools."""

    def rows() -> Rows:
        for name, peers in PEERS.items():
            X = RECORDS[name][0]()
            ((peer, generate),) = peers.items()
            calls = {
                "ours": partial(fit_and_draw, AutoVSTAP(), X, 40),
                peer: partial(generate, X, 40),
            }
            yield [name, peer, *(f"{each:.2f}" for each in race(calls, rounds=1).values())]

    table("A fit and 40 realizations", ["Record", "Other tool", "AutoVSTAP, s", "It, s"], rows())


def speed() -> None:
    """Print the times with empirical innovations over those with Gaussian ones."""

    def rows() -> Rows:
        for name in "daily flows", "returns", "Santa Fe B", "wind", "laser":
            read, params = RECORDS[name]
            X = read()
            models = [VSTAPSurrogate(**params, innovations=k) for k in ("empirical", "gaussian")]
            draws = [partial(model.fit(X).sample, n_realizations=100) for model in models]
            yield ratio_row(f"{name}, 100 realizations", *draws, rounds=7)
        X = RECORDS["daily flows"][0]().to_numpy()
        for engine in "numpy", "numba":
            models = [
                VSTAPSurrogate(engine=engine, innovations=k) for k in ("empirical", "gaussian")
            ]
            draws = [partial(model.fit(X).sample, 1_000_000) for model in models]
            yield ratio_row(f"a million steps of flow, {engine}", *draws, rounds=7)

    table("Empirical / Gaussian", ["Draw", "Empirical, ms", "Gaussian, ms", "Ratio"], rows())
    X = RECORDS["daily flows"][0]()
    for memory in None, 730:
        model = VSTAPSurrogate(cycles="year", memory=memory)
        fits = {
            k: partial(clone(model).set_params(innovations=k).fit, X)
            for k in ("empirical", "gaussian")
        }
        empirical, gaussian = race(fits, rounds=1).values()
        print(
            f"\nFit of the flows with memory={memory}: {empirical:.1f} s, against {gaussian:.1f} s."
        )


if __name__ == "__main__":
    run_tables(classifier, flows, returns, value_at_risk, weather, conditioned, figures, speed)
