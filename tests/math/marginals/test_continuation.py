import numpy as np
import pytest

from sktime_vstap._math.marginals.continuation import CONTINUED_REACH, continued
from sktime_vstap._math.marginals.resolution import Lattice
from sktime_vstap._math.marginals.segments import Segments
from sktime_vstap._math.numerics.normal import plotting_scores

SCORES = plotting_scores(1000)
FAR = np.array([-9.0, -4, 4, 9])


def map_of(values, in_logs=False, lattice=None):
    return continued(Segments.through(SCORES, values[None]), values, in_logs, lattice)


def test_a_normal_goes_straight_on():
    z = np.linspace(-CONTINUED_REACH, CONTINUED_REACH, 41)
    assert map_of(5 + 2 * SCORES).from_normal(z) == pytest.approx(5 + 2 * z)


def test_a_lognormal_goes_on_in_its_logarithm():
    found = map_of(np.exp(0.5 * SCORES), in_logs=True).from_normal(FAR)
    assert found == pytest.approx(np.exp(0.5 * FAR), rel=1e-3)


def test_the_body_is_left_as_it_is():
    values = SCORES**3 + np.sin(SCORES) + SCORES
    assert map_of(values).from_normal(SCORES) == pytest.approx(values)


def test_it_stays_level_past_a_pile():
    found = map_of(SCORES.clip(max=1)).from_normal(FAR)
    assert found == pytest.approx([-9, -4, 1, 1])


def test_it_keeps_to_the_lattice_of_the_record():
    values = np.rint(100 + 20 * SCORES)
    z = np.linspace(3.5, 9, 50)
    found = map_of(values, lattice=Lattice()).from_normal(z)
    assert not (found % 1).any() and found == pytest.approx(100 + 20 * z, rel=0.02)


def test_a_tail_that_reaches_further_is_kept():
    z = np.append(SCORES, 5)
    with_tail = Segments.through(z, np.append(SCORES, 12)[None])
    found = continued(with_tail, SCORES, False, None).from_normal(np.array([4.9, 8, 20]))
    assert found == pytest.approx([*with_tail.from_normal(np.array([4.9])), 12, 20], rel=1e-3)
