import numpy as np
import pytest
from scipy.special import ndtri

from sktime_vstap._math.marginals.maps import EmpiricalLines, EmpiricalSteps, QuantileMaps
from sktime_vstap._math.marginals.segments import Segments
from tests.support.marginals import NORMALS, RAIN


@pytest.mark.parametrize("kind", [EmpiricalSteps, EmpiricalLines])
def test_empirical_map_equals_its_segments(kind):
    marginal = kind(RAIN)
    assert marginal.from_normal(NORMALS) == pytest.approx(
        marginal.segments().from_normal(NORMALS), abs=1e-10
    )


SAMPLES = np.array([[1.0, 2, 2, 9], [-4, 0, 0.5, 3]])


def test_steps_give_each_value_its_share_and_lines_join_the_middles():
    z = ndtri(np.array([0.01, 0.24, 0.26, 0.74, 0.76, 1]))
    assert EmpiricalSteps(SAMPLES).from_normal(z, 1).tolist() == [-4, -4, 0, 0.5, 3, 3]
    z = np.linspace(-2, 2, 41)
    expected = np.interp(z, ndtri([0.125, 0.375, 0.625, 0.875]), SAMPLES[1])
    assert EmpiricalLines(SAMPLES).from_normal(z, 1) == pytest.approx(expected)


def test_lines_are_bent_at_the_edges_of_atoms_and_steps_at_every_jump():
    x = np.array([[0, 1, 2, 2, 3, 4, 5.0]])
    assert EmpiricalLines(SAMPLES).bent_between(x[0], x).tolist() == [[0, 1, 0, 1, 0, 0]]
    assert EmpiricalSteps(SAMPLES).bent_between(x[0], x).tolist() == [[1, 1, 0, 1, 1, 1]]


def test_each_slot_finds_its_own_map_among_the_stacks():
    stacks = EmpiricalSteps(SAMPLES), EmpiricalLines(np.array([[10.0, 20], [30, 50]]))
    maps = QuantileMaps((1, 2, 2), stacks, (np.array([3, 0]), np.array([1, 2])))
    assert maps.from_normal(np.array(5.0), maps.slots).tolist() == [[[3, 20], [50, 9]]]
    assert [maps.of_one(np.array(-5.0), slot) for slot in range(4)] == [-4, 10, 30, 1]
    assert maps.of_slot(2).from_normal(0.0) == pytest.approx(40)

    mean, std = maps.stepwise.moments()
    assert mean.ravel() == pytest.approx([SAMPLES[1].mean(), 15, 40, 3.5])
    assert std.ravel() == pytest.approx([SAMPLES[1].std(), 5, 10, SAMPLES[0].std()])
    ranges = maps.integer_ranges.reshape(4, 2)
    assert ranges[3].tolist() == [1, 9] and np.isnan(ranges[:3]).all()

    others = [
        Segments.steps(np.zeros(1), np.array(each)) for each in ([[0, 1], [2, 3]], [[4, 5], [6, 7]])
    ]
    assert maps.on_shared_knots(others).from_normal(np.ones(4), np.arange(4)).tolist() == [
        3,
        5,
        7,
        1,
    ]
