import numpy as np
import pytest
import xarray as xr

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.marginals.resolution import (
    Lattice,
    Rounding,
    find_lattice,
    find_lattices,
    has_few_levels,
    lattice_parts,
    round_to,
)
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


@pytest.mark.parametrize(
    ("spacing", "origin"), [(0.2, 0), (0.5, 0.25), (3, 1), (5 / 9, 0.1), (0.001, 0)]
)
def test_the_coarsest_lattice_is_found(spacing, origin):
    values = origin + spacing * np.array([2, 2, 3, 5, 6, 7, 11, 12, 20, 31])
    lattice = find_lattice(values)
    assert lattice.spacing == pytest.approx(spacing) and lattice.is_whole == (spacing == 3)
    assert round_to(values + 0.4 * spacing, *lattice) == pytest.approx(values)
    assert (
        find_lattice(values[:8]) is None
        and find_lattice(values + spacing * np.sin(values / spacing) / 9) is None
    )


def test_rounding_keeps_decimals_exact_and_spares_values_without_a_lattice():
    parts = lattice_parts({0: Lattice(2, 10), 2: Lattice(5, 1, 2)}, 3)
    assert round_to(np.array([0.55, 0.55, 9.6]), *parts).tolist() == [0.6, 0.55, 12]
    assert not Lattice(1, 1, 0.5).is_whole


def test_few_levels_must_repeat():
    samples = np.array(
        [[1, 1, 2, 2, 3, 4], [1, 1, 1, 2, 3, 4], [1, 2, 3, 4, 5, 6], [1, 2, 2, 2, 2, 2]]
    )
    assert has_few_levels(samples).tolist() == [True, False, False, True]
    assert [has_few_levels(np.arange(n).repeat(2)[None])[0] for n in (300, 301)] == [True, False]


def test_restored_columns_are_rounded_but_not_below_a_bound():
    steps = np.arange(20.0)
    rounding = Rounding.of(
        np.column_stack([steps / 4, steps % 2, np.sqrt(steps), 2 * steps + 0.5])[None]
    )
    x = np.array([[[1.1, 1.2, 2.6]]])
    assert rounding.round(x, 0).ravel().tolist() == [1, 1.25, 2.5]
    assert rounding.round(x, 0, at_least=1.05).ravel().tolist() == [1.25, 1.25, 2.5]
    assert rounding.round(x, 1).ravel().tolist() == [1, 1, 3] and rounding.round(x, 2) is x
    assert np.isnan(rounding.integer_ranges()).tolist() == [[k != 1] * 2 for k in range(4)]
