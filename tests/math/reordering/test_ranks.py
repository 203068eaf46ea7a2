import numpy as np

from sktime_vstap._math.phases import StepPhases
from sktime_vstap._math.reordering.ranks import Reordering
from tests.support.inputs import ar1


def test_reordering_equals_argsort(rng):
    values, keys = ar1(0.5, 2, 500), rng.standard_normal((3, 2, 500), dtype=np.float32)
    truth = np.take_along_axis(
        np.sort(values)[None], keys.argsort(kind="stable").argsort(), axis=-1
    )
    assert np.array_equal(Reordering.of(values, StepPhases.single(500))(keys), truth)
