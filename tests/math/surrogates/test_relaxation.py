import numpy as np
import pytest

from sktime_vstap._math.data.seasons import StepSeasons
from sktime_vstap._math.surrogates.relaxation import Energy, FramedEnergy


def test_the_gradient_of_the_energy_by_frames_equals_the_plain_one(rng):
    arguments = rng.standard_normal((1, 4, 2, 2)), np.eye(6) + 0.1, StepSeasons.single(200)
    z = rng.standard_normal((2, 2, 200))
    plain = Energy(*arguments).gradient(z)
    assert FramedEnergy(*arguments).gradient(z) == pytest.approx(plain, abs=1e-4)
