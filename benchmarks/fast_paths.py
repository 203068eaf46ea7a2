"""What each special fast path gains: a call that takes it, against the same call without it.

A path is worth its lines only if it saves a third of the time of some call that users make.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from sktime_vstap import Intermittent, VSTAPImputer, VSTAPSurrogate, lagged_correlations
from sktime_vstap._math.draws import Forward
from sktime_vstap._math.outputs.rank import Reordering
from sktime_vstap.datasets import make_var5_4

from .common import Call, dated_record, race, record, table
from .slow_cases import mixed_channels

X = make_var5_4(4096, 3, random_state=0)
LONG = make_var5_4(40_000, random_state=0)


class FastPath(NamedTuple):
    """A call is made with and without ``switch``, a name in the package, set to ``off``."""

    name: str
    use: str
    prepare: Callable[[], Call]
    switch: str
    off: object = np.inf


def draw(series: object, count: int, length: int | None = None, **params: object) -> Call:
    """Fit a model, and return the call that draws from it."""
    return partial(VSTAPSurrogate(**params).fit(series).sample, length, count, 0)


def fit(series: object, **params: object) -> Call:
    """Return the call that fits a model."""
    return partial(VSTAPSurrogate(**params).fit, series)


def by_lexsort(reordering: Reordering, keys: np.ndarray) -> np.ndarray:
    """Rank within seasons in the plain way."""
    return np.lexsort(np.broadcast_arrays(keys, reordering.group))


def bounds_of_many() -> Call:
    """Return the call that finds the feasible bounds of 200 variables."""
    wide = np.hstack([make_var5_4(4096, 3, random_state=seed) for seed in range(40)])
    return lambda: VSTAPSurrogate(order=0).fit(wide).feasible_bounds_


def fill_of_wind() -> Call:
    """Return the call that fills a fifth of the wind record."""
    wind = dated_record("wind_ireland")
    holed = wind.mask(np.random.default_rng(0).random(wind.shape) < 0.2)
    return partial(VSTAPImputer().fit(holed).transform, holed)


PATHS = [
    FastPath(
        "a VAR in lanes", "a million steps",
        lambda: draw(X, 1, 10**6),
        "_math.processes.filters._LARGEST_LANE_STATE", 0,
    ),
    FastPath(
        "a grid for the quantile maps", "100 realizations",
        lambda: draw(X, 100),
        "_math.outputs.quantile._MOST_INTERPOLATED", 0,
    ),
    FastPath(
        "amounts at wet steps alone", "hourly rain with a yearly cycle",
        lambda: draw(
            dated_record("rain_hourly_philadelphia"), 50, kinds=Intermittent(), cycles="year"
        ),
        "_math.stages.rain.amounts._Unselecting.before", Forward.before,
    ),
    FastPath(
        "ranks by a packed sort", '`"rank"`, 12 seasons, 100 realizations',
        lambda: draw(X, 100, method="rank", season=12),
        "_math.outputs.rank.Reordering._ranking", by_lexsort,
    ),
    FastPath(
        "sums by runs of a season", '`"matched"`, hourly rain by month',
        lambda: draw(dated_record("rain_hourly_philadelphia"), 1, method="matched", season="month"),
        "_math.correlation.estimates._LONG_RUN",
    ),
    FastPath(
        "filters by Fourier frames", '`"matched"`, 64 channels',
        lambda: draw(mixed_channels(), 1, method="matched", order=10),
        "_math.outputs.recolouring._FEWEST_VALUES",
    ),
    FastPath(
        "the Langevin gradient by frames", '`"matched"`, one Gaussian variable, order 40',
        lambda: draw(LONG[:, :1], 4, method="matched", order=40),
        "_math.outputs.relaxation.worth_frames", lambda *_: False,
    ),
    FastPath(
        "Whittle's recursion in matching", '`"matched"`, 32 channels, order 30',
        lambda: draw(mixed_channels(32, 4000), 1, method="matched", order=30),
        "_math.outputs.recolouring._LARGE_WINDOW",
    ),
    FastPath(
        "Whittle's recursion in a fit", "five variables, order 600",
        lambda: fit(LONG, order=600),
        "_math.correlation.windows._LARGE_WINDOW",
    ),
    FastPath(
        "lagged sums by Fourier transform", "correlations to lag 730",
        lambda: partial(lagged_correlations, dated_record("wind_ireland"), 730),
        "_math.numerics.spectra.MANY_LAGS",
    ),
    FastPath(
        "feasible bounds in one product", "200 variables",
        bounds_of_many,
        "_math.correlation.integrals._DENSE_SHARE", 0,
    ),
    FastPath(
        "a repair of low rank", "a fit of flu",
        lambda: fit(record("flu_counts_germany")),
        "_math.correlation.repair.needs_pairwise", lambda *_: True,
    ),
    FastPath(
        "a mean by quadrature", "a fill of wind",
        fill_of_wind,
        "_execution.filling._has_quadrature", lambda _: False,
    ),
]  # fmt: skip


def row(path: FastPath) -> list[object]:
    """Race a call with the path and without."""
    switch_off = partial(patch, f"sktime_vstap.{path.switch}", path.off)
    # A model remembers its choices, so each call has a model of its own.
    with switch_off():
        plain_call = path.prepare()

    def without() -> None:
        with switch_off():
            plain_call()

    calls = {"with": path.prepare(), "without": without}
    fast, plain = race(calls, 5).values()
    return [
        path.name,
        path.use,
        f"{1e3 * fast:.0f}",
        f"{1e3 * plain:.0f}",
        f"{1 - fast / plain:.0%}",
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        table("Fast paths", ["Path", "Call", "With, ms", "Without, ms", "Saved"], map(row, PATHS))
