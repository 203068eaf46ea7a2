import numpy as np
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.marginals.resolution import find_lattices
from tests.support.inputs import ar1


def off_lattice(values, step, origin=0.0):
    counts = (np.asarray(values, float) - origin) / step
    return np.abs(counts - np.rint(counts)).max()


@pytest.mark.parametrize("params", [{}, {"tail": "pareto"}, {"season": 4}, {"n_breakpoints": None}])
@pytest.mark.parametrize(
    ("step", "origin"), [(0.2, 0), (0.254, 0), (5 / 9, 0), (0.1, 273.15), (0.5, 0.25), (5, 0)]
)
@pytest.mark.parametrize("spread", [10, 3000])
def test_samples_keep_the_steps_of_the_record(step, origin, spread, params):
    x = origin + step * np.rint(spread * np.exp(0.5 * ar1(0.5, 3000, 1)))
    model = VSTAPSurrogate(1, **params).fit(x)
    drawn = VSTAPSurrogate.from_dataset(model.to_dataset()).sample(50_000, random_state=0)
    assert off_lattice(drawn, step, origin) < 1e-6
    assert drawn.mean() == pytest.approx(x.mean(), abs=0.04 * x.std())


def test_a_coarse_record_is_sampled_as_whole_numbers_are(rng):
    counts = rng.negative_binomial(0.2, 0.02, (3000, 1))
    whole, scaled = (
        VSTAPSurrogate(1, random_state=0).fit(x).sample() for x in (counts, 0.2 * counts)
    )
    assert np.array_equal(scaled, 0.2 * whole)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_fine_record_still_gives_new_values_with_its_decimals(dtype):
    x = ar1(0.5, 300, 2)
    x[:, 0] = x[:, 0].round(3)
    x = x.astype(dtype)
    rounded, free = VSTAPSurrogate(1).fit(x).sample(5000, random_state=0).T
    assert np.array_equal(rounded, rounded.astype(float).round(3).astype(dtype))
    assert np.isin(rounded, x).mean() < 0.6 and len(np.unique(free)) > 4900


def test_each_cell_has_its_own_resolution():
    values = 10 * ar1(0.5, 400, 3)
    values[:, :2] = np.rint(values[:, :2] / [0.25, 0.01]) * [0.25, 0.01]
    x = xr.DataArray(values, dims=("time", "cell"))
    drawn = VSTAPSurrogate(1, independent_dims="cell").fit(x).sample(random_state=0)
    assert max(off_lattice(drawn[:, 0], 0.25), off_lattice(drawn[:, 1], 0.01)) < 1e-9
    assert off_lattice(drawn[:, 2], 0.01) > 0.4


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e4, 1e12])
def test_continuous_samples_have_no_lattice(rng, scale, dtype):
    samples = np.maximum(rng.normal(size=(300, 40)), -0.5).astype(dtype).astype(float)
    assert not find_lattices(np.sort(samples * 2.0 ** np.rint(np.log2(scale))))
