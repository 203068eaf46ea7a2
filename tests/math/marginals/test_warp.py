from dataclasses import replace

import numpy as np
import pytest

from sktime_vstap._math.marginals.warp import Shape, Warp
from tests.support.marginals import CUBE, curve, maps_of


def test_the_shape_is_sinh_arcsinh_both_ways():
    z = np.linspace(-4, 4, 9)
    shape = Shape.of(np.array(2.0), np.array(0.3), np.array(0.7))
    u = 2 + shape.spread * np.sinh(np.arcsinh(z) + 0.7)
    assert shape.from_normal(z) == pytest.approx(u)
    assert shape.to_normal(u) == pytest.approx(z)


POSITIONS = np.array([[0.1], [0.6], [0.1], [0.85]])


@pytest.fixture
def warp(rng):
    """Two cells of two variables, each with a level, a spread, a skew and an h of its own."""
    ends = np.array([[-30, -40], [35, 50]]) + rng.random((2, 2, 2))
    scores = np.cumsum(rng.uniform(0.05, 0.1, (2, 2, 99)), axis=2) - 4
    return Warp(((1,), (2,)), 0.2 * rng.standard_normal((2, 3, 5, 2)), ends, scores)


def plain_scores(warp, z, cell, variable):
    angles = 2 * np.pi * POSITIONS[:, 0]
    waves = [angles * 0 + 1, np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)]
    level, log_spread, skew = warp.coefs[cell, :, :, variable] @ waves
    u = level + (0.003 + np.exp(log_spread)) * np.sinh(np.arcsinh(z) + skew)
    grid = np.linspace(*warp.ends[cell, :, variable], 99)
    return np.interp(u, grid, warp.scores[cell, variable])


def test_the_warp_follows_its_formula_and_is_undone(warp, rng):
    z = rng.standard_normal((2, 4, 2))
    scores = warp.to_scores(z, warp.placings(POSITIONS), warp.starts(len(POSITIONS)))
    for cell, k in np.ndindex(2, 2):
        assert scores[cell, :, k] == pytest.approx(plain_scores(warp, z[cell, :, k], cell, k))
    assert warp.to_latent(scores, POSITIONS) == pytest.approx(z)
    assert warp.for_columns(np.array([1])).to_latent(scores[..., 1:], POSITIONS) == pytest.approx(
        z[..., 1:]
    )


def test_values_are_the_marginals_of_the_scores(warp):
    maps = replace(maps_of(CUBE, CUBE, curve(np.exp), curve(lambda z: 2 * z)), shape=(2, 1, 2))
    values = warp.for_cells(slice(1, 2)).values(np.array([-1, 0.7]), POSITIONS, maps, cell=1)
    assert values[1, :, 0] == pytest.approx(np.exp(plain_scores(warp, 0.7, 1, 0)), rel=1e-5)
    assert values[0, :, 1] == pytest.approx(2 * plain_scores(warp, -1, 1, 1))


def test_the_spread_and_the_skew_stay_finite():
    shape = Shape.of(np.zeros(2), np.array([900, -900]), np.array([900, -900]))
    assert np.isfinite(shape.to_normal(shape.from_normal(np.ones(2)))).all()
