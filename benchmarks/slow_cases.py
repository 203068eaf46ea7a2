"""The cases that users wait for, in calls that every release has."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from sktime_vstap import VSTAPSurrogate
from sktime_vstap.datasets import make_var5_4

from .common import DATA, dated_record, race, record, rms


class Case(NamedTuple):
    """A call to time, and one that finds how far its correlations are from the record's."""

    call: Callable[[], object]
    error: Callable[[], float]
    rounds: int = 1


def mixed_channels(width: int = 64, length: int = 7680) -> np.ndarray:
    """Return random mixtures of AR(2) rhythms, like 30 seconds of EEG."""
    rng = np.random.default_rng(0)
    radii = rng.uniform(0.8, 0.97, width)
    angles = rng.uniform(0.05, 0.8, width)
    sources = [
        lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], rng.standard_normal(length))
        for radius, angle in zip(radii, angles)
    ]
    return np.transpose(sources) @ rng.standard_normal((width, width))


def fit_case(X: object, rounds: int = 1, **params: object) -> Case:
    """Time a fit. Its error is that of the correlations of a long sample."""
    model = VSTAPSurrogate(**params)
    return Case(
        partial(model.fit, X),
        lambda: rms(np.asarray(model.implied_correlations_ - model.target_correlations_)),
        rounds,
    )


def matched_rain() -> Case:
    """Time 8 matched realizations of hourly rain by month."""
    rain = dated_record("rain_hourly_philadelphia")
    model = VSTAPSurrogate(method="matched", season="month").fit(rain)
    drawn = []

    def error() -> float:
        refits = [VSTAPSurrogate(season="month").fit(drawn[-1].loc[k]) for k in range(8)]
        return rms([own.target_correlations_ - model.target_correlations_ for own in refits])

    return Case(lambda: drawn.append(model.sample(None, 8, 0)), error)


def plain_sample() -> Case:
    """Time 1000 realizations of the default method."""
    model = VSTAPSurrogate().fit(make_var5_4(4096, 3, random_state=0))
    return Case(partial(model.sample, None, 1000, 0), lambda: np.nan, 9)


CASES: dict[str, Callable[[], Case]] = {
    "matched hourly rain by month, 8 realizations": matched_rain,
    "fit of the joint SST grid": lambda: fit_case(
        xr.load_dataset(DATA / "sst_pacific_winter.nc")["sst"]
    ),
    "fit of flu": lambda: fit_case(record("flu_counts_germany")),
    "fit of Trentino by month, order 10": lambda: fit_case(
        dated_record("rain_daily_trentino"), order=10, season="month"
    ),
    "plain sample, 1000 realizations": plain_sample,
}


def measured(name: str) -> tuple[float, float]:
    """Return the seconds of a case, and its RMS error."""
    case = CASES[name]()
    return race({0: case.call}, case.rounds)[0], case.error()
