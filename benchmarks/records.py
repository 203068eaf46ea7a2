"""Real records as they come: every method on every file, gaps, seasons and tails."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from scipy import stats

from sktime_vstap import VSTAPSurrogate, compare
from sktime_vstap.datasets import load_seattle_weather

from .common import DATA, dated_record, record, rms, table

METHODS = ("quantile", "piecewise", "rank", "matched")
#: What was measured, and its value.
Figures = Iterator[tuple[str, str]]
DAYS_IN_1000_YEARS = 365_243
MONTHS_IN_4000_YEARS = 48_000


def every_file() -> Iterator[list[str]]:
    """Yield, for each file and method, whether the output is finite where it should be."""
    for path in sorted(DATA.glob("*.csv")):
        x = record(path.stem)
        row = [path.stem]
        for method in METHODS:
            drawn = VSTAPSurrogate(method=method).fit(x).sample(random_state=0).to_numpy(float)
            row.append("finite" if np.isfinite(drawn[x.notna()]).all() else "NOT FINITE")
        yield row


def by_month(x: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Return the mean of each month of the year."""
    return x.groupby(x.index.month).mean()


def specification() -> Figures:
    """Measure the correlation of a pair without a record."""
    model = VSTAPSurrogate.from_spec(stats.lognorm(0.8), [[1, 0.7], [0.7, 1]])
    correlation = np.corrcoef(model.sample(10**6, random_state=0).T)[0, 1]
    yield "Two lognormals (s = 0.8) asked for 0.7, a million draws", f"{correlation:.4f}"


def seasons_of_weather() -> Figures:
    """Measure the worst month of Seattle's weather."""
    weather = load_seattle_weather()
    drawn = VSTAPSurrogate(season="month").fit(weather).sample(DAYS_IN_1000_YEARS, random_state=0)
    dry = (by_month(drawn == 0) - by_month(weather == 0))["precipitation"].abs().max()
    warm = (by_month(drawn) - by_month(weather))["temp_max"].abs().max()
    yield "Seattle by month, 1000 years: worst month's share of dry days", f"{dry:.3f}"
    yield "The same: worst month's mean maximum, degrees", f"{warm:.2f}"


def dry_days() -> Figures:
    """Measure the share of zeros."""
    rain = record("rain_daily_trentino").dropna().to_numpy()
    drawn = VSTAPSurrogate().fit(rain).sample(n_realizations=200, random_state=0)
    worst = np.abs((drawn == 0).mean(axis=(0, 1)) - (rain == 0).mean(axis=0)).max()
    yield "Trentino rain, complete rows: worst gauge's share of dry days", f"{worst:.4f}"


def gaps() -> Figures:
    """Measure what a fit loses with a fifth of its record."""
    wind = record("wind_ireland")
    rng = np.random.default_rng(0)
    months = pd.to_datetime(wind.index).to_period("M")
    gone = rng.choice(months.unique(), months.nunique() // 5, replace=False)
    thinned = {
        "values": wind.mask(rng.random(wind.shape) < 0.2),
        "months": wind[~months.isin(gone)],
    }
    full = VSTAPSurrogate().fit(wind).implied_correlations_
    for what, x in thinned.items():
        change = rms(VSTAPSurrogate().fit(x).implied_correlations_ - full)
        yield f"Wind without 20% of its {what}: RMS change in implied correlations", f"{change:.4f}"


def seasons_of_flow() -> Figures:
    """Measure monthly flows, and what flows in between two gauges on one river."""
    flows = dated_record("flow_monthly_delaware")

    def draw(order: int) -> pd.DataFrame:
        model = VSTAPSurrogate(order, season="month").fit(flows)
        return model.sample(MONTHS_IN_4000_YEARS, random_state=0)

    drawn = draw(1)
    by_lag = compare(flows, drawn, 1, 1, season="month").to_frame("lag")["ensemble_error"]
    yield (
        "Monthly flows by month, order 1, 4000 years: RMS error at lags 0 and 1",
        f"{by_lag[0]:.4f}, {by_lag[1]:.4f}",
    )
    worst = (by_month(drawn) / by_month(flows) - 1).abs().max(axis=None)
    yield "The same: worst monthly mean", f"{worst:.1%}"

    inflow = flows.iloc[:, 1] - flows.iloc[:, 0]
    for order in 1, 3, 5, 12:
        drawn = draw(order)
        own = drawn.iloc[:, 1] - drawn.iloc[:, 0]
        yield (
            f"The same at order {order}: months with the second gauge below the first (record "
            f"{(inflow < 0).mean():.1%}); spread of their difference over the record's",
            f"{(own < 0).mean():.1%}; {own.std() / inflow.std():.2f}",
        )


def tails() -> Figures:
    """Measure the wettest day, which seasons should not inflate."""
    rain = record("rain_daily_trentino")
    for season in "month", None:
        model = VSTAPSurrogate(1, season=season, tail="pareto").fit(rain)
        largest = model.sample(DAYS_IN_1000_YEARS, random_state=0).max(axis=None)
        yield f"Trentino with Pareto tails, {season=}: largest in 1000 years", f"{largest:.0f} mm"


if __name__ == "__main__":
    parts = [specification(), seasons_of_weather()]
    if DATA.exists():
        parts += [dry_days(), gaps(), seasons_of_flow(), tails()]
    table("Figures", ["Case", "Result"], chain(*parts))
    table("Every file", ["File", *METHODS], every_file())
