import pytest

from sktime_vstap._math.marginals.maps import EmpiricalLines, EmpiricalSteps
from tests.support.marginals import NORMALS, RAIN


@pytest.mark.parametrize("kind", [EmpiricalSteps, EmpiricalLines])
def test_empirical_map_equals_its_segments(kind):
    marginal = kind(RAIN)
    assert marginal.from_normal(NORMALS) == pytest.approx(
        marginal.segments().from_normal(NORMALS), abs=1e-10
    )
