"""Gap filling beside other tools, the extension of a short record, and the cost of many gauges.

Name tables to run only those: ``python -m benchmarks.filling kalman extension``.
"""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from statsmodels.tsa.api import VAR
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from sktime_vstap import Intermittent, VSTAPImputer, VSTAPSurrogate

from .common import Rows, dated_record, peak_memory, race, rms, run_tables, table

RECORDS = {
    "daily flows, first 8000": ("flow_daily_delaware", 8000),
    "wind": ("wind_ireland", None),
    "Seattle": ("weather_seattle", None),
    "air quality": ("air_quality_uci", None),
    "Trentino": ("rain_daily_trentino", None),
    "Victoria's load": ("load_hourly_victoria", None),
}
RUN = 5


def read(name: str) -> pd.DataFrame:
    file, length = RECORDS[name]
    return dated_record(file)[:length].astype(float)


def hidden_runs(X: pd.DataFrame) -> np.ndarray:
    """Mark a fifth of the values, in runs of five steps."""
    chosen = np.random.default_rng(0).random((-(-len(X) // RUN), X.shape[1])) < 0.2
    return chosen.repeat(RUN, axis=0)[: len(X)] & X.notna().to_numpy()


def hidden_days(X: pd.DataFrame, days: int) -> np.ndarray:
    """Mark a tenth of the rows, in runs of so many days."""
    run = pd.Timedelta(days=days) // (X.index[1] - X.index[0])
    chosen = np.random.default_rng(days).random((-(-len(X) // run), 1)) < 0.1
    return chosen.repeat(run, axis=0)[: len(X)] & X.notna().to_numpy()


def error_of(filled: pd.DataFrame, X: pd.DataFrame, hidden: np.ndarray) -> float:
    return rms(((filled - X) / X.std()).to_numpy()[hidden])


def covered(copies: np.ndarray, truth: np.ndarray) -> float:
    """The 5th and the 95th of 99 draws hold a hundredth with a chance of 90%."""
    low, high = np.sort(copies, axis=0)[[4, 94]]
    return float(np.mean((low <= truth) & (truth <= high)))


def coverage_of(drawn: pd.DataFrame, X: pd.DataFrame, hidden: np.ndarray) -> str:
    copies = drawn.to_numpy().reshape(99, *X.shape)[:, hidden]
    return f"{covered(copies, X.to_numpy()[hidden]):.1%}"


def gaps() -> None:
    """Print the RMS error of each fill in standard deviations, and the coverage of intervals."""

    def rows() -> Rows:
        for name in RECORDS:
            X = read(name)
            hidden = hidden_runs(X)
            holed = X.mask(hidden)
            imputer = VSTAPImputer(random_state=0).fit(holed)
            fills = [
                imputer.transform(holed),
                IterativeImputer(random_state=0).fit_transform(holed),
                holed.interpolate(limit_direction="both"),
            ]
            errors = [f"{error_of(fill, X, hidden):.3f}" for fill in fills]
            yield [name, *errors, coverage_of(imputer.sample(holed, 99), X, hidden)]

    header = ["Record", "VSTAPImputer", "IterativeImputer", "Interpolation", "90% covers"]
    table("A fifth hidden", header, rows())


def kalman_fill(holed: pd.DataFrame) -> pd.DataFrame:
    """Fit a VAR(3) to the interpolated record, and run statsmodels' Kalman smoother."""
    standard = (holed - holed.mean()) / holed.std()
    width = holed.shape[1]
    var = VAR(standard.interpolate(limit_direction="both").to_numpy()).fit(3, trend="n")
    smoother = KalmanSmoother(width, 3 * width, width)
    smoother.bind(np.ascontiguousarray(standard.to_numpy()))
    smoother["design"] = np.eye(width, 3 * width)
    smoother["transition"] = np.vstack([np.hstack(var.coefs), np.eye(2 * width, 3 * width)])
    smoother["selection"] = np.eye(3 * width, width)
    smoother["state_cov"] = var.sigma_u
    smoother.initialize_stationary()
    smoothed = pd.DataFrame(smoother.smooth().smoothed_state[:width].T, holed.index, holed.columns)
    return holed.fillna(smoothed * holed.std() + holed.mean())


def kalman() -> None:
    """Print the imputer's error over the smoother's, and its time over that one's, with the fit."""

    def rows() -> Rows:
        for name in "daily flows, first 8000", "wind", "air quality", "Victoria's load":
            X = read(name)
            cells = []
            for hidden in hidden_runs(X), hidden_days(X, 1), hidden_days(X, 3):
                fills = VSTAPImputer().fit_transform, kalman_fill
                ours, its = (error_of(fill(X.mask(hidden)), X, hidden) for fill in fills)
                cells.append(f"{ours:.3f} / {its:.3f}")
            calls = {fill: partial(fill, X.mask(hidden_runs(X))) for fill in fills}
            ours, its = race(calls, rounds=3).values()
            yield [name, *cells, f"{ours:.2f} / {its:.2f}"]

    header = ["Record", "Runs of 5", "Whole days", "Three days", "Seconds, runs of 5"]
    table("VSTAPImputer / Kalman smoother", header, rows())


def measures() -> None:
    """Print the coverage of 90% intervals on air quality, under each measure of correlation."""

    def rows() -> Rows:
        for length in 4000, None:
            X = read("air quality")[:length]
            hidden = hidden_runs(X)
            holed = X.mask(hidden)
            cells = []
            for correlation in "pearson", "spearman", "normal_scores":
                model = VSTAPSurrogate(3, correlation=correlation).fit(holed)
                cells.append(coverage_of(model.sample(None, 99, 0, given=holed), X, hidden))
            yield [len(X), *cells]

    table("Air quality, given", ["Rows", "pearson", "spearman", "normal_scores"], rows())


def intervals() -> None:
    """Fit on 3000 steps. Print the coverage of 90% intervals in later gaps, and of next steps."""

    def rows() -> Rows:
        for name in "daily flows, first 8000", "wind", "air quality":
            X = read(name)
            later = X[3000:4000]
            hidden = hidden_runs(later)
            ends = [end for end in range(3000, 4000, 25) if X.iloc[end].notna().any()]
            truth = X.to_numpy()[ends]
            seen = ~np.isnan(truth)
            for memory in None, 100:
                model = VSTAPSurrogate(3, memory=memory).fit(X[:3000])
                filled = model.sample(None, 99, 0, given=later.mask(hidden))
                ahead = np.stack([model.sample(1, 99, end, history=X[:end]) for end in ends], 1)
                of_history = covered(ahead[:, seen], truth[seen])
                yield [name, memory, coverage_of(filled, later, hidden), f"{of_history:.1%}"]

    table("90% intervals cover", ["Record", "memory", "given", "history"], rows())


def extension() -> None:
    """Keep one gauge for six years at a time, and extend it from the others.

    The regressions are on the gauge whose logarithms go best with it.
    MOVE.1 (maintenance of variance extension) has the ratio of the deviations as its slope.
    """
    X = dated_record("flow_monthly_delaware")
    logs = np.log(X)
    model = VSTAPSurrogate(1, cycles="year", correlation="normal_scores")

    def errors_and_coverage(gauge: str, first: int) -> list[float]:
        seen = X.index.year.isin(range(first, first + 6))
        short = X.assign(**{gauge: X[gauge].where(seen)})
        drawn = model.fit(short).sample(None, 99, 0, given=short)[gauge]
        copies = drawn.to_numpy().reshape(99, -1)[:, ~seen]

        best = logs[seen].corr()[gauge].drop(gauge).idxmax()
        x, y = logs[best][seen], logs[gauge][seen]
        slopes = x.cov(y) / x.var(), y.std() / x.std()
        means = [np.exp(y.mean() + b * (logs[best][~seen] - x.mean())).mean() for b in slopes]
        truth = X[gauge][~seen].to_numpy()
        errors = np.abs(np.array([copies.mean(), *means, X[gauge][seen].mean()]) / truth.mean() - 1)
        return [*errors, covered(copies, truth)]

    def rows() -> Rows:
        years = X.index.year[X.index.month == 12]
        for gauge in X:
            found = [errors_and_coverage(gauge, first) for first in years[:-5]]
            yield [gauge, *(f"{each:.1%}" for each in np.mean(found, axis=0))]

    header = ["Gauge", "VSTAP", "Log regression", "MOVE.1", "Not extended", "90% covers"]
    table("Mean error of the extended mean", header, rows())


def network() -> None:
    """Print the time and the memory of one draw of 30 rain gauges, with a fifth of them hidden."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(14_610, 31))
    X = np.round(5 * (0.6 * z[:, :1] + 0.8 * z[:, 1:]).clip(0) ** 1.4, 1)
    given = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    model = VSTAPSurrogate(2, kinds=Intermittent(), random_state=0).fit(X[:1461])

    def rows() -> Rows:
        # The first draw also refits the process, if that was repaired.
        for name, length in ("first", 1461), ("later", 1461), ("later", 14_610):
            call = partial(model.sample, given=given[:length])
            _, size = peak_memory(call)
            (seconds,) = race({name: call}, rounds=1).values()
            yield [name, length, f"{seconds:.1f}", f"{size:.0f}"]

    table("30 gauges", ["Draw", "Days", "Seconds", "MB"], rows())


if __name__ == "__main__":
    run_tables(gaps, kalman, measures, intervals, extension, network)
