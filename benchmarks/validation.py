"""Generated weather and flow, judged by the statistics of their users, beside synhydro's.

Name tables to run only those: ``python -m benchmarks.validation flows rain``.
"""

import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import synhydro
from scipy.stats import ks_2samp

from sktime_vstap import (
    Above,
    Angle,
    FourierSurrogate,
    Intermittent,
    VSTAPSurrogate,
    lagged_correlations,
)

from .accuracy import EXCERPTS
from .common import (
    Rows,
    dated_record,
    fit_and_draw,
    month_end_jump,
    race,
    record,
    rms,
    run_tables,
    table,
)

Statistics = dict[str, Callable[[pd.DataFrame], float]]
REALIZATIONS = 100
TRENTON = "USGS-01463500"


def realizations(model: VSTAPSurrogate, count: int = REALIZATIONS) -> list[pd.DataFrame]:
    """Draw records like the training data."""
    drawn = model.sample(n_realizations=count, random_state=0)
    return [drawn.loc[k] for k in range(count)]


def band(statistic: Callable[[pd.DataFrame], float], samples: list[pd.DataFrame]) -> str:
    """Write the median and the 95% band."""
    median, low, high = np.quantile([statistic(one) for one in samples], [0.5, 0.025, 0.975])
    return f"{median:.2f} [{low:.2f}, {high:.2f}]"


def correlation_error(X: pd.DataFrame, sample: pd.DataFrame, max_lag: int) -> float:
    """Return the RMS error over all pairs and lags."""
    return rms(lagged_correlations(sample, max_lag) - lagged_correlations(X, max_lag))


def side_by_side(title: str, statistics: Statistics, X: pd.DataFrame, sample: pd.DataFrame) -> None:
    """Print statistics of a record and of a long sample."""
    rows = ([name, f"{own(X):.4g}", f"{own(sample):.4g}"] for name, own in statistics.items())
    table(title, ["Statistic", "Record", "Sample"], rows)


def annual_means(flows: pd.DataFrame) -> pd.Series:
    """Return those of the calendar years at Trenton."""
    return flows[TRENTON].groupby(flows.index.year).mean()


def storage(flows: pd.DataFrame) -> float:
    """Return the sequent peak for 90% of the mean flow at Trenton, in years of that mean."""
    balance = np.cumsum(flows[TRENTON].to_numpy() / flows[TRENTON].mean() - 0.9)
    deepest = np.max(np.maximum.accumulate(balance.clip(0)) - balance)
    return deepest * flows.index.year.nunique() / len(flows)


def of_synhydro(generator: object, flows: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Draw records of as many years from one of synhydro's generators."""
    generator.fit(flows)
    ensemble = generator.generate(count, flows.index.year.nunique(), seed=0)
    return list(ensemble.data_by_realization.values())


def flows() -> None:
    """Print the daily flows. Peers that give months or years have fewer of the statistics."""
    logging.disable(logging.WARNING)
    X = dated_record("flow_daily_delaware")
    whole_years = X["1945":"2024"]
    start = time.perf_counter()
    model = VSTAPSurrogate(cycles="year", memory=730).fit(X)
    seconds = time.perf_counter() - start
    by_month = VSTAPSurrogate(season="month").fit(X)

    of_years: Statistics = {
        "Variation of annual means": lambda x: annual_means(x).std() / annual_means(x).mean(),
        "Their lag-1 correlation": lambda x: annual_means(x).autocorr(),
    }
    of_months = of_years | {"Storage, years": storage}
    of_days = of_months | {"Jump at a month's end": lambda x: month_end_jump(x[TRENTON])}
    months = whole_years.resample("MS").mean()
    years = whole_years.resample("YS").mean()
    ensembles = {
        'cycles="year", memory=730': ([x[:"2024"] for x in realizations(model)], of_days),
        'season="month"': ([x[:"2024"] for x in realizations(by_month)], of_days),
        "Kirsch-Nowak": (of_synhydro(synhydro.KirschNowakPipeline(), whole_years, 40), of_days),
        "SPARTA, monthly": (of_synhydro(synhydro.SPARTAGenerator(), months, 100), of_months),
        "SMARTA, yearly": (of_synhydro(synhydro.SMARTAGenerator(), years, 100), of_years),
    }
    rows = [["record", *(f"{own(whole_years):.2f}" for own in of_days.values())]]
    for name, (samples, known) in ensembles.items():
        rows.append([name, *(band(known[key], samples) if key in known else "" for key in of_days)])
    table("Daily flow at Trenton", ["", *of_days], rows)
    error = correlation_error(X, model.sample(1_000_000, random_state=0), 365)
    print(f"\nRMS error at lags 0 to 365: {error:.4f}. Fit: {seconds:.1f} s.")


def wind() -> None:
    """Print the spread of block means over the record's, for the 12 stations."""
    X = dated_record("wind_ireland")
    samples = {
        name: VSTAPSurrogate(**params).fit(X).sample(1_000_000, random_state=0)
        for name, params in {"default": {}, "memory=730": {"memory": 730}}.items()
    }

    def ratios(sample: pd.DataFrame, days: int) -> str:
        # Blocks from every start: 18 years in a row would be a noisy measure of the record itself.
        ratio = sample.rolling(days).mean().std() / X.rolling(days).mean().std()
        return f"{ratio.mean():.2f} ({ratio.min():.2f} to {ratio.max():.2f})"

    rows = ([days, *(ratios(each, days) for each in samples.values())] for days in (30, 90, 365))
    table("Wind", ["Days", *samples], rows)


def wet_after_wet(rain: pd.DataFrame) -> pd.Series:
    """Return each gauge's chance of a wet step after a wet one."""
    return (rain > 0).where(rain.notna() & (rain.shift() > 0)).astype(float).mean()


def mean_spell(inside: pd.Series) -> float:
    """Return the mean length of the runs of true values."""
    return inside.sum() / (inside & ~inside.shift(fill_value=False)).sum()


def rain() -> None:
    """Print hourly rain, and the network of daily gauges."""
    X = dated_record("rain_hourly_philadelphia")
    sample = VSTAPSurrogate(24, kinds=Intermittent()).fit(X).sample(2_000_000, random_state=0)
    statistics: Statistics = {
        "P(wet after wet)": lambda x: wet_after_wet(x).item(),
        "mean wet spell": lambda x: mean_spell(x.iloc[:, 0] > 0),
        "mean dry spell": lambda x: mean_spell(x.iloc[:, 0] == 0),
        "share of dry days": lambda x: (x.resample("D").sum() == 0).mean().item(),
        "RMS error, lags 0 to 24": lambda x: correlation_error(X, x, 24),
    }
    side_by_side("Hourly rain", statistics, X, sample)

    X = dated_record("rain_daily_trentino")
    model = VSTAPSurrogate(cycles="year", kinds=Intermittent()).fit(X)
    statistics = {
        "P(wet after wet)": lambda x: wet_after_wet(x).mean(),
        "worst gauge's error in it": lambda x: (wet_after_wet(x) - wet_after_wet(X)).abs().max(),
        "share of days with all wet": lambda x: (x.dropna() > 0).all(axis=1).mean(),
        "RMS error, lags 0 to 5": lambda x: correlation_error(X, x, 5),
    }
    side_by_side("Trentino", statistics, X, model.sample(365_250, random_state=0))


def sharp_turns(weather: pd.DataFrame, speed: float) -> float:
    """Return the share of turns of over 90 degrees, between hours with more wind than ``speed``."""
    windy = (weather["wind_speed"] > speed) & (weather["wind_speed"].shift() > speed)
    return (np.abs((weather["wind_direction"].diff() + 180) % 360 - 180) > 90)[windy].mean()


def contrasts(x: pd.DataFrame) -> pd.DataFrame:
    """Return each column's ratios of means through the day, the week and the year."""
    by_hour = x.groupby(x.index.hour).mean()
    weekend = x.index.day_of_week >= 5
    summer, winter = (x[x.index.month.isin(months)].mean() for months in ((6, 7, 8), (12, 1, 2)))
    return pd.DataFrame(
        {
            "highest hour over lowest": by_hour.max() / by_hour.min(),
            "weekend over weekdays": x[weekend].mean() / x[~weekend].mean(),
            "summer over winter": summer / winter,
        }
    )


def hours() -> None:
    """Print a year of hourly weather, and one of air quality."""
    X = dated_record("weather_hourly_greensboro")
    dark = X.pop("extraterrestrial") == 0
    kinds = {"temperature": Above("dew_point"), "wind_direction": Angle(360)}
    model = VSTAPSurrogate(cycles=["day", "year"], kinds=kinds).fit(X)

    def in_month(x: pd.DataFrame, month: int) -> float:
        return x["irradiance"][x.index.month == month].mean()

    statistics: Statistics = {
        "irradiance, June over December": lambda x: in_month(x, 6) / in_month(x, 12),
        "share of dark hours lit": lambda x: (x["irradiance"][dark[x.index].array] > 0).mean(),
        "spread of hourly temperature changes": lambda x: x["temperature"].diff().std(),
        "hours with dew point above temperature": lambda x: sum(x["dew_point"] > x["temperature"]),
        "sharp turns, any wind": lambda x: sharp_turns(x, 0),
        "sharp turns, over 2 m/s": lambda x: sharp_turns(x, 2),
        "sharp turns, over 3 m/s": lambda x: sharp_turns(x, 3),
    }
    side_by_side("Greensboro", statistics, X, pd.concat(realizations(model)))

    X = dated_record("air_quality_uci")
    model = VSTAPSurrogate(cycles=["day", "week", "year"]).fit(X)
    sample = pd.concat([one.where(X.notna()) for one in realizations(model)])
    errors = (contrasts(sample) / contrasts(X) - 1).abs()
    rows = ([name, f"{own.median():.1%}", f"{own.max():.1%}"] for name, own in errors.items())
    table("Air quality", ["Contrast", "Median column's error", "Worst"], rows)


def cooling(weather: pd.DataFrame, month: int) -> float:
    """Return the mean maximum of a month's first ten days less that of its last ten or so."""
    own = weather["temp_max"][weather.index.month == month]
    return own[own.index.day <= 10].mean() - own[own.index.day > 20].mean()


def seattle() -> None:
    """Print the README's example."""
    X = dated_record("weather_seattle")
    kinds = {"precipitation": Intermittent(), "temp_max": Above("temp_min")}
    model = VSTAPSurrogate(2, cycles="year", kinds=kinds).fit(X)
    statistics: Statistics = {
        "days with maximum below minimum": lambda x: sum(x["temp_max"] < x["temp_min"]),
        "worst KS distance": lambda x: max(ks_2samp(x[k], X[k]).statistic for k in X),
        "worst error in rain's correlations": lambda x: (x.corr() - X.corr()).iloc[0].abs().max(),
        "cooling within September": lambda x: cooling(x, 9),
        "cooling within October": lambda x: cooling(x, 10),
        "cooling within November": lambda x: cooling(x, 11),
    }
    side_by_side("Seattle", statistics, X, model.sample(365_250, random_state=0))
    print("October in four years:", band(lambda x: cooling(x, 10), realizations(model)))


def economy() -> None:
    """Print how the mean of samples follows the columns of macro_us that grow throughout."""
    X = dated_record("macro_us")
    growing = ["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1", "pop"]

    def rows() -> Rows:
        for trend in "linear", "smooth":
            model = VSTAPSurrogate(2, trend=trend).fit(X)
            mean = sum(realizations(model)) / REALIZATIONS
            off = (mean / X - 1)[growing].abs().mean()
            later = model.sample(4 * len(X), REALIZATIONS, random_state=0).loc[:, X.min() > 0]
            yield [trend, f"{off.median():.1%}", f"{off.max():.1%}", (later <= 0).sum().sum()]

    header = ["Trend", "Mean distance, median column", "Worst", "Values not positive"]
    table("macro_us", header, rows())


def peaks() -> None:
    """Print the annual peaks of 100 years of Victoria's load, and how often its tail is reached."""
    X = dated_record("load_hourly_victoria")

    def rows() -> Rows:
        for params in {}, {"bounds": {"load": (0, 11)}}:
            model = VSTAPSurrogate(cycles=["day", "week", "year"], tail="pareto", **params).fit(X)
            load = model.sample(n_realizations=100, random_state=0)["load"]
            annual = np.sort(load.groupby(level=0).max())
            passed = [(load > model.marginals_[0].isf(q)).mean() for q in (0.01, 0.001)]
            yield [
                str(params),
                f"{np.median(annual):.1f}",
                ", ".join(f"{peak:.1f}" for peak in annual[:-6:-1]),
                ", ".join(f"{share:.3%}" for share in passed),
            ]

    header = ["Settings", "Median annual peak", "The five largest", "Above its 1% and 0.1%"]
    table("Victoria's load, GW", header, rows())


def matched() -> None:
    """Print the realization error at lags 0 to 100, and the time to fit and draw 50."""

    models = VSTAPSurrogate(method="matched", memory=100), FourierSurrogate()

    def error_of(drawn: np.ndarray, x: np.ndarray) -> float:
        return rms([correlation_error(x, one, 100) for one in drawn])

    def rows() -> Rows:
        for name, (file, excerpt) in EXCERPTS.items():
            x = record(file).dropna().to_numpy(float)[excerpt]
            calls = {model: partial(fit_and_draw, model, x, 50) for model in models}
            our_seconds, its_seconds = race(calls, rounds=3).values()
            ours, its = (error_of(call(), x) for call in calls.values())
            ratios = f"{ours / its:.2f}", f"{our_seconds / its_seconds:.2f}"
            yield [name, f"{ours:.4f}", f"{its:.4f}", *ratios]

    table(
        "Matched, memory=100", ["Record", "matched", "IAAFT", "Ratio", "Time over IAAFT's"], rows()
    )


if __name__ == "__main__":
    run_tables(flows, wind, rain, hours, seattle, economy, peaks, matched)
