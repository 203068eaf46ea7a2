"""The tables of ``benchmarks.speed`` for what users wait for: matching, repairs and options."""

import time
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

from sktime_vstap import (
    Above,
    FourierSurrogate,
    Intermittent,
    Surrogate,
    VSTAPSurrogate,
    lagged_correlations,
)
from sktime_vstap.datasets import load_seattle_weather, make_var5_4

from .common import (
    RELEASE,
    ROOT,
    Rows,
    called_in,
    dated_record,
    floor,
    package_at,
    race,
    rms,
    table,
)
from .slow_cases import CASES, measured, mixed_channels

#: Each draw that is held against the floor has about so many values.
VALUES = 8_000_000


def release() -> None:
    """Run each case in the release and in the present code, in a process of its own."""

    def rows(folder: Path) -> Rows:
        for name in CASES:
            before, old_error = called_in(folder, measured, name)
            now, error = called_in(ROOT, measured, name)
            errors = "" if np.isnan(error) else f"{error:.4f} ({old_error:.4f})"
            yield [name, f"{now:.2f}", f"{before:.2f}", f"{before / now:.1f}", errors]

    with package_at(RELEASE) as folder:
        columns = ["Case", "Seconds", RELEASE, "Times as fast", f"RMS error ({RELEASE})"]
        table("Beside the release", columns, rows(folder))


def channels() -> None:
    """Fit and draw matched and IAAFT surrogates of 64 channels."""
    X = mixed_channels()
    target = lagged_correlations(X, 10)

    def timed(surrogate: Surrogate, count: int, fit: bool) -> tuple[float, float]:
        start = time.perf_counter()
        if fit:
            surrogate.fit(X)
        drawn = surrogate.sample(None, count, 0)
        seconds = (time.perf_counter() - start) / count
        return seconds, rms(lagged_correlations(drawn[0], 10) - target)

    ours = VSTAPSurrogate(10, method="matched")
    fourier = FourierSurrogate()

    def rows() -> Rows:
        for count, fit in (4, True), (4, False), (100, True):
            matched, error = timed(ours, count, fit)
            iaaft, its_error = timed(fourier, count, fit)
            name = f"{count}, with the fit" if fit else f"{count} more"
            timings = f"{matched:.2f}", f"{iaaft:.2f}", f"{matched / iaaft:.2f}"
            yield [name, *timings, f"{error:.4f} ({its_error:.4f})"]

    timed(ours, 1, fit=True)  # To warm up.
    columns = ["Surrogates", "Matched, s each", "IAAFT, s each", "Ratio", "RMS error (IAAFT)"]
    table("64 channels of 7680 steps, order 10", columns, rows())


def options() -> None:
    """Hold draws with each option, by each engine, against the floor."""
    generated = make_var5_4(4096, 3, random_state=0)
    flows = dated_record("flow_daily_delaware")
    wind = dated_record("wind_ireland")
    rain = dated_record("rain_hourly_philadelphia")
    wet = {"kinds": Intermittent()}
    kinds = {"precipitation": Intermittent(), "temp_max": Above("temp_min")}
    example = {"order": 2, "cycles": "year", "kinds": kinds}
    cases = [
        ("daily flows", flows, {}),
        ('daily flows, `cycles="year"`', flows, {"cycles": "year"}),
        ('wind, `cycles="year"`', wind, {"cycles": "year"}),
        ("daily flows, `memory=730`", flows, {"memory": 730}),
        ("VAR5(4) cubed, `memory=730`", generated, {"memory": 730}),
        ("wind, `memory=730`", wind, {"memory": 730}),
        ("hourly rain, `Intermittent()`, order 24", rain, {"order": 24, **wet}),
        ("Trentino, `Intermittent()`", dated_record("rain_daily_trentino"), wet),
        ("the README's example", load_seattle_weather(), example),
    ]

    def rows() -> Rows:
        for name, X, params in cases:
            count = VALUES // X.size
            model = VSTAPSurrogate(**params).fit(X)
            calls = {
                engine: partial(copy(model).set_params(engine=engine).sample, None, count)
                for engine in ("numpy", "numba")
            }
            base, *seconds = race({"floor": floor(count, *X.shape), **calls}, 7).values()
            yield [name, X.shape[1], *(f"{each / base:.1f}" for each in seconds)]

    table("Options, times the floor", ["Model", "Variables", "numpy", "numba"], rows())
