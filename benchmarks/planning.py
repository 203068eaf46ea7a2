"""What a planner asks of a model: storms, return levels, paired scenarios and smooth fields.

Name tables to run only those: ``python -m benchmarks.planning storms levels``.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal, special, stats

from sktime_vstap import AutoVSTAP, Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap.datasets import make_field

from .common import DATA, Rows, dated_record, race, run_tables, table

PERIODS = np.array([10, 50])
YEARS_FITTED = 20


def storm_figures(rain: pd.Series) -> np.ndarray:
    """Return the mean annual maxima over 1, 3 and 6 hours, and the share of wet hours."""
    maxima = (rain.rolling(f"{hours}h").sum().groupby(rain.index.year).max() for hours in (1, 3, 6))
    return np.array([*(each.mean() for each in maxima), (rain > 0).mean()])


def storms() -> None:
    """Print hourly rain from the record's daily sums, relative to the record."""
    records = {
        "Philadelphia": "rain_hourly_philadelphia",
        "Denver": "planning/rain_hourly_denver_july",
    }
    models = {
        "AutoVSTAP()": AutoVSTAP(),
        "order=24, kinds=Intermittent()": VSTAPSurrogate(24, kinds=Intermittent()),
        "default": VSTAPSurrogate(),
    }

    def rows() -> Rows:
        for place, name in records.items():
            rain = dated_record(name).iloc[:, 0]
            days = rain.groupby(rain.index.to_period("D")).sum()
            for label, model in models.items():
                drawn = model.fit(rain).sample(None, 20, random_state=0, totals=days)
                error = (drawn[0].groupby(drawn[0].index.to_period("D")).sum() - days).abs().max()
                found = np.mean([storm_figures(drawn[k]) for k in range(20)], axis=0)
                yield [place, label, *(found / storm_figures(rain)).round(2), f"{error:.0e}"]

    header = ["1 hour", "3 hours", "6 hours", "Wet hours", "Error of totals"]
    table("Hourly rain from daily sums", ["Record", "Model", *header], rows())


def annual_maxima(x: pd.Series) -> np.ndarray:
    """Return the maximum of each year that has 330 values or more."""
    years = x.groupby(x.index.year)
    return years.max()[years.count() >= 330].to_numpy()


def gev_levels(maxima: np.ndarray, weight: float) -> np.ndarray:
    """Return the levels of a GEV by L-moments (Hosking, Wallis and Wood 1985).

    Its shape is shrunk towards 0.1, as by ``weight`` more years.
    """
    mean, scale, skew = stats.lmoment(maxima, [1, 2, 3])
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    k = (len(maxima) * (7.859 * c + 2.9554 * c**2) - 0.1 * weight) / (len(maxima) + weight)
    scale *= k / ((1 - 2**-k) * special.gamma(1 + k))
    location = mean - scale * (1 - special.gamma(1 + k)) / k
    return stats.genextreme.isf(1 / PERIODS, k, location, scale)


def splits() -> Iterator[tuple[str, pd.Series, np.ndarray]]:
    """Yield each run of 20 years of each daily series, with its group and its other maxima."""
    century = dated_record("planning/weather_fort_collins")
    groups = {
        "flow": dated_record("flow_daily_delaware")["1945":"2024"],
        "rain": dated_record("rain_daily_trentino").join(century["pr"], how="outer"),
        "temperature": century[["tmax", "tmin"]],
    }
    for group, frame in groups.items():
        for _, x in frame.items():
            x = x[x.first_valid_index() : x.last_valid_index()]
            for first in range(x.index.year[0], x.index.year[-1] - YEARS_FITTED + 2, YEARS_FITTED):
                is_fitted = np.isin(x.index.year, range(first, first + YEARS_FITTED))
                if len(annual_maxima(x[is_fitted])) >= YEARS_FITTED - 2:
                    yield group, x[is_fitted], annual_maxima(x[~is_fitted])


def pinball(levels: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    """Return the mean pinball loss of each level, in standard deviations of the maxima."""
    errors = maxima[:, None] - levels
    return np.mean(errors * (1 - 1 / PERIODS - (errors < 0)), axis=0) / maxima.std()


def sampled_levels(x: pd.Series, **params: object) -> np.ndarray:
    """Return the levels of 2000 years from a model with a yearly cycle."""
    model = VSTAPSurrogate(cycles="year", random_state=0, **params).fit(x)
    years = model.sample(365, 2000, start=f"{x.index.year[0]}-01-01").to_numpy().reshape(2000, -1)
    return np.quantile(years.max(axis=1), 1 - 1 / PERIODS)


def levels() -> None:
    """Print the pinball loss of the 10-year and the 50-year level, over that of a shrunk GEV."""
    methods = {
        "GEV, shrunk": lambda x: gev_levels(annual_maxima(x), 30),
        "GEV": lambda x: gev_levels(annual_maxima(x), 0),
        "no tail": sampled_levels,
        'tail="pareto"': lambda x: sampled_levels(x, tail="pareto"),
    }
    cases = list(splits())
    groups = np.array([group for group, _, _ in cases])
    parts = {name: groups == name for name in np.unique(groups)} | {"all": groups != ""}
    losses = {
        name: np.array([pinball(method(x), others) for _, x, others in cases])
        for name, method in methods.items()
    }
    rows = (
        [name]
        + [
            " / ".join(f"{each:.2f}" for each in loss[at].sum(0) / losses["GEV, shrunk"][at].sum(0))
            for at in parts.values()
        ]
        for name, loss in losses.items()
    )
    table("Return levels", ["", *(f"{name}, {at.sum()}" for name, at in parts.items())], rows)


def scenarios() -> None:
    """Print how well 30 years under one seed show a change by monthly factors of rain."""
    factors = np.array([1.2, 1.15, 1.1, 1, 0.9, 0.8, 0.75, 0.82, 0.9, 1, 1.1, 1.2])
    records = {
        "Fort Collins, 1900 to 1929": dated_record("planning/weather_fort_collins")[:"1929"],
        "Fort Collins, 1930 to 1959": dated_record("planning/weather_fort_collins")["1930":"1959"],
        "Trentino, three gauges": dated_record("rain_daily_trentino").iloc[:, -3:],
        "Seattle": dated_record("weather_seattle"),
    }

    def by_season(X: pd.DataFrame) -> np.ndarray:
        return X.iloc[:, 0].groupby(X.index.month % 12 // 3).mean().to_numpy()

    def rows() -> Rows:
        for name, X in records.items():
            changed = X.assign(**{X.columns[0]: X.iloc[:, 0] * factors[X.index.month - 1]})
            model = AutoVSTAP(innovations="empirical")
            calls = {"fit": partial(model.fit, X), "scenario": partial(model.scenario, changed)}
            fit, scenario = race(calls, rounds=2).values()
            future = model.scenario(changed)
            errors, correlations = [], []
            for seed in range(20):
                now, then = (each.sample(10_957, random_state=seed) for each in (model, future))
                errors.append(by_season(then) / by_season(now) - by_season(changed) / by_season(X))
                correlations.append(now.diff().corrwith(then.diff()).iloc[1:].min())
            worst = 100 * np.abs(errors).max(axis=1)
            figures = f"{np.median(worst):.1f}", f"{worst.max():.1f}", f"{scenario / fit:.2f}"
            yield [name, f"{min(correlations):.4f}", *figures]

    header = ["Untouched changes", "Worst season: median", "Largest", "Time over the fit's"]
    table("Scenarios", ["Record", *header], rows())


def smooth_field(seed: int) -> xr.DataArray:
    """Return a year of regional weather with smooth local detail, as an interpolated grid has."""
    noise = np.random.default_rng(seed).standard_normal((465, 61, 60))
    regional = 2.5 * signal.lfilter([1], [1, -0.7], noise[:, 60, 0])
    local = signal.lfilter([1], [1, -0.5], noise[:, :60], axis=0)
    local = ndimage.gaussian_filter(local, (0, 6, 6), mode="wrap")[:, :20, :20]
    values = regional[:, None, None] + 0.6 * local / local.std()
    return xr.DataArray(values[100:], dims=("time", "y", "x"))


def fields() -> None:
    """Print the mean difference between neighbouring cells in samples, over the record's."""
    records = {
        "smooth": smooth_field(1),
        "the same, skewed": np.exp(smooth_field(2) / 5),
        "sea surface temperatures": xr.load_dataset(DATA / "sst_pacific_winter.nc")["sst"],
        "make_field": make_field(500, 24, random_state=0),
    }

    def rows() -> Rows:
        for name, X in records.items():
            model = VSTAPSurrogate(1, n_factors="auto", random_state=0).fit(X)
            drawn = model.sample(n_realizations=20)
            ratios = (abs(drawn.diff(dim)).mean() / abs(X.diff(dim)).mean() for dim in X.dims[1:])
            yield [name, model.n_factors_, *(f"{each:.2f}" for each in ratios)]

    table("Neighbouring cells", ["Field", "Factors", "North to south", "East to west"], rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", VSTAPWarning)
    run_tables(storms, levels, scenarios, fields)
