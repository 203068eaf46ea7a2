import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import Above, Intermittent, VSTAPSurrogate
from sktime_vstap._execution.compiled.generators import CompiledGenerators, _box_muller
from sktime_vstap._execution.compiled.loops import LOOPS
from sktime_vstap._execution.random_streams import NumpyGenerators, box_muller
from sktime_vstap._math.posteriors.gibbs import Truncated
from sktime_vstap._math.processes.filters import LaneFilter
from sktime_vstap.datasets import load_seattle_weather, make_var5_4


def by_both(model, **arguments):
    return [
        np.asarray(model.set_params(engine=engine).sample(random_state=0, **arguments))
        for engine in ("numpy", "numba")
    ]


def test_compiled_streams_follow_numpys(rng):
    words = rng.integers(2**64, size=(3, 2, 3), dtype=np.uint64)
    plain, compiled = NumpyGenerators.seeded(words), CompiledGenerators.seeded(words)
    assert compiled.normals(1300) == pytest.approx(plain.normals(1300), abs=3e-6)
    for own in plain, compiled:
        own.some(slice(1, 3), slice(0, 1)).normals(5)
    assert np.array_equal(compiled.uniforms(7), plain.uniforms(7))


def test_the_extreme_words_give_numpys_normals():
    words = np.array([0, 2**23, 2**24 - 1, 2**63, 2**64 - 2**41, 2**64 - 1], np.uint64)
    normals = np.empty(12)
    _box_muller(words, normals, np.empty((3, 6), np.float32))
    assert normals == pytest.approx(box_muller(words), abs=5e-6)


@pytest.mark.parametrize("lag_1", [0.5, 0.999])
def test_both_engines_give_the_same_z(lag_1):
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, lag_1])
    plain, compiled = by_both(model, n_samples=150_001, n_realizations=2)
    assert np.abs(plain - compiled).max() < 1e-5


@pytest.mark.filterwarnings("ignore::sktime_vstap.VSTAPWarning")
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"method": "rank"},
        {"season": "month", "tail": "pareto"},
        {"cycles": "year", "memory": 60, "kinds": {"precipitation": Intermittent()}},
        {"innovations": "empirical", "cycles": "year", "kinds": {"temp_max": Above("temp_min")}},
    ],
)
def test_both_engines_give_the_same_weather(params):
    model = VSTAPSurrogate(2, **params).fit(load_seattle_weather())
    plain, compiled = by_both(model, n_realizations=5)
    assert np.mean(plain != compiled) < 1e-3  # A value at the edge of a step may round either way.


def test_both_engines_continue_a_history_and_fill_cells(rng):
    X = make_var5_4(500, random_state=0)
    plain, compiled = by_both(VSTAPSurrogate().fit(X), n_samples=20, history=X)
    assert compiled == pytest.approx(plain, abs=1e-3)
    field = xr.DataArray(rng.normal(size=(99, 4)), dims=("time", "cell"))
    plain, compiled = by_both(VSTAPSurrogate(1, independent_dims="cell").fit(field))
    assert compiled == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize(("order", "width", "length"), [(0, 2, 9), (3, 1, 5000), (20, 3, 1500)])
def test_the_compiled_var_against_the_plain_recursion(rng, order, width, length):
    weights = rng.normal(size=(2, 1, order * width, width)) / (1 + 2 * order * width)
    gain = np.triu(rng.normal(size=(2, 1, width, width)))
    noise, state = rng.normal(size=(3, 2, length, width)), rng.normal(size=(3, 2, order * width))
    z, last = LOOPS[LaneFilter.run](LaneFilter(weights, gain), noise.copy(), state, 0, None)
    for step in range(length):
        now = (state[:, :, None] @ weights[:, 0] + noise[:, :, [step]] @ gain[:, 0])[:, :, 0]
        assert np.allclose(z[:, :, step], now)
        state = np.concatenate([state, now], axis=-1)[..., width:]
    assert last == pytest.approx(state)


@pytest.mark.parametrize("shift", [0, 3, 90])
def test_both_engines_sweep_alike_even_far_in_a_tail(rng, shift):
    band = np.array([[2.0], [-0.7], [0.2]]).repeat(40, axis=1) * (
        np.add.outer(range(3), range(40)) < 40
    )
    low = rng.normal(size=40)
    truncated = Truncated(band, low, low + rng.choice([0.1, 1, 30], 40))
    arguments = rng.normal(size=(2, 40)), shift * rng.normal(size=(2, 40)), rng.random((2, 3, 40))
    found = LOOPS[Truncated.swept](truncated, *arguments)
    assert found == pytest.approx(truncated.swept(*arguments), abs=1e-7)


@pytest.mark.filterwarnings("ignore::sktime_vstap.VSTAPWarning")
def test_a_fit_uses_the_engine_and_finds_the_same_process(monkeypatch):
    calls, compiled = [], LOOPS[Truncated.swept]
    monkeypatch.setitem(LOOPS, Truncated.swept, lambda *args: calls.append(1) or compiled(*args))
    plain, found = (
        VSTAPSurrogate(1, innovations="empirical", engine=engine).fit(load_seattle_weather())
        for engine in ("numpy", "numba")
    )
    assert calls and found.var_coefs_ == pytest.approx(plain.var_coefs_, abs=1e-4)


def test_numba_draws_alike_in_any_batch_stream_or_copy():
    X = pd.DataFrame(make_var5_4(500, random_state=0))
    model = VSTAPSurrogate(engine="numba", random_state=0).fit(X)
    many = model.sample(40_000, 3)
    assert many.loc[0].equals(pd.concat(model.stream(40_000, 999)))
    assert many.equals(pickle.loads(pickle.dumps(model)).set_params(n_jobs=2).sample(40_000, 3))
    assert np.array_equal(model.sample_lazy(40_000, 3, 2).values.reshape(-1, 5), many)
    assert VSTAPSurrogate.from_dataset(model.to_dataset()).engine == "numba"


def test_numba_is_imported_only_when_asked_for():
    code = (
        "import sys, sktime_vstap as v; from scipy import stats\n"
        "v.VSTAPSurrogate.from_spec(stats.norm(), [1, 0.5]).sample(9)\n"
        "print('numba' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "False"


def test_a_missing_or_unknown_engine_is_named(monkeypatch):
    model = VSTAPSurrogate.from_spec(stats.norm(), [1, 0.5], engine="numba")
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match="engine='numba' needs numba.*pip install numba"):
        model.sample(5)
    with pytest.raises(ValueError, match="engine must be"):
        model.set_params(engine="cuda").sample(5)
