"""Real records as they come: every method on every file, gaps, seasons and tails."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from sktime_vstap import VSTAPSurrogate, compare
from sktime_vstap.datasets import load_seattle_weather

from .common import DATA, record, rms, table

METHODS = ("quantile", "piecewise", "rank", "matched")


def every_file() -> Iterator[list[str]]:
    """Yield, for each file and method, whether the output is finite where it should be."""
    for path in sorted(DATA.glob("*.csv")):
        x, row = record(path.stem), [path.stem]
        for method in METHODS:
            drawn = VSTAPSurrogate(method=method).fit(x).sample(random_state=0).to_numpy(float)
            row.append("finite" if np.isfinite(drawn[x.notna()]).all() else "NOT FINITE")
        yield row


def figures() -> Iterator[tuple[str, str]]:
    """Yield what was measured, and its value."""
    pair = VSTAPSurrogate.from_spec(stats.lognorm(0.8), [[1, 0.7], [0.7, 1]]).sample(10**6, None, 0)
    yield (
        "Two lognormals (s = 0.8) asked for 0.7, a million draws",
        f"{np.corrcoef(pair.T)[0, 1]:.4f}",
    )

    weather = load_seattle_weather()
    drawn = VSTAPSurrogate(season="month").fit(weather).sample(365_243, random_state=0)
    dry = [(x["precipitation"] == 0).groupby(x.index.month).mean() for x in (drawn, weather)]
    warm = [x["temp_max"].groupby(x.index.month).mean() for x in (drawn, weather)]
    yield (
        "Seattle by month, 1000 years: worst month's share of dry days",
        f"{(dry[0] - dry[1]).abs().max():.3f}",
    )
    yield "The same: worst month's mean maximum, degrees", f"{(warm[0] - warm[1]).abs().max():.2f}"
    if DATA.exists():
        yield from shared_figures()


def shared_figures() -> Iterator[tuple[str, str]]:
    """Yield the figures that need the real records."""
    rain = record("rain_daily_trentino").dropna().to_numpy()
    drawn = VSTAPSurrogate().fit(rain).sample(None, 200, 0)
    worst = np.abs((drawn == 0).mean(axis=(0, 1)) - (rain == 0).mean(axis=0)).max()
    yield "Trentino rain, complete rows: worst gauge's share of dry days", f"{worst:.4f}"

    wind, rng = record("wind_ireland"), np.random.default_rng(0)
    months = pd.to_datetime(wind.index).to_period("M")
    gone = rng.choice(months.unique(), months.nunique() // 5, replace=False)
    full = VSTAPSurrogate().fit(wind).implied_correlations_
    for what, x in (
        ("values", wind.mask(rng.random(wind.shape) < 0.2)),
        ("months", wind[~months.isin(gone)]),
    ):
        change = rms(VSTAPSurrogate().fit(x).implied_correlations_ - full)
        yield f"Wind without 20% of its {what}: RMS change in implied correlations", f"{change:.4f}"

    flows = record("flow_monthly_delaware").rename(index=pd.Timestamp)
    drawn = VSTAPSurrogate(1, season="month").fit(flows).sample(48_000, random_state=0)
    by_lag = compare(flows, drawn, 1, 1, season="month").to_frame("lag")["ensemble_error"]
    yield (
        "Monthly flows by month, order 1, 4000 years: RMS miss at lags 0 and 1",
        f"{by_lag[0]:.4f}, {by_lag[1]:.4f}",
    )
    means = [x.groupby(x.index.month).mean() for x in (drawn, flows)]
    yield "The same: worst monthly mean", f"{(means[0] / means[1] - 1).abs().max(axis=None):.1%}"

    inflow = flows.iloc[:, 1] - flows.iloc[:, 0]
    for order in 1, 3, 5, 12:
        drawn = VSTAPSurrogate(order, season="month").fit(flows).sample(48_000, random_state=0)
        own = drawn.iloc[:, 1] - drawn.iloc[:, 0]
        yield (
            f"The same at order {order}: months with the second gauge below the first (record "
            f"{(inflow < 0).mean():.1%}); spread of their difference over the record's",
            f"{(own < 0).mean():.1%}; {own.std() / inflow.std():.2f}",
        )

    rain = record("rain_daily_trentino")
    fits = (VSTAPSurrogate(1, season=each, tail="pareto").fit(rain) for each in ("month", None))
    largest = [f"{fit.sample(365_243, random_state=0).max(axis=None):.0f}" for fit in fits]
    yield (
        "Trentino with Pareto tails, 1000 years: largest day by month; without seasons, mm",
        "; ".join(largest),
    )


if __name__ == "__main__":
    table("Figures", ["Case", "Miss"], figures())
    table("Every file", ["File", *METHODS], every_file())
