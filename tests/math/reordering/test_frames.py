import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.correlations import lagged_products, standardise
from sktime_vstap._math.phases import PhaseOrder, StepPhases
from sktime_vstap._math.reordering.energy import Energy, FramedEnergy
from sktime_vstap._math.reordering.framed_recolouring import ByFrames
from sktime_vstap._math.reordering.frames import Frames
from sktime_vstap._math.reordering.recolouring import BothWays, ByRecursion
from sktime_vstap.datasets import make_var5_4
from tests.support.references import plain_correlations, rms


@pytest.mark.parametrize("width", [1, 3])
def test_frames_filter_each_step_by_the_taps_of_its_phase(rng, width):
    phase = np.repeat([2, 0, 2, 1], [70, 3, 101, 40])
    frames = Frames(StepPhases(phase, PhaseOrder(4)), reach=4)
    behind, ahead = rng.standard_normal((2, 4, 5, width, width))
    series = rng.standard_normal((2, width, len(phase)))
    padded = np.pad(series, ((0, 0), (0, 0), (4, 4)))
    truth = np.zeros_like(series)
    for t, lag in np.ndindex(len(phase), 5):
        truth[..., t] += padded[..., t + 4 - lag] @ behind[phase[t], lag].T
        truth[..., t] += padded[..., t + 4 + lag] @ ahead[phase[t], lag].T
    response = frames.response(behind) + frames.response(ahead).conj()
    assert frames.filter(series, response) == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("order", [4, 60])  # The second is solved by Whittle's recursion.
def test_recolouring_by_frames_equals_the_recursion(order):
    target, series = (standardise(make_var5_4(3000, random_state=k).T) for k in (0, 1))
    phases = StepPhases.single(3000)
    both = BothWays(lagged_products(target, order), phases, 0.0, False)
    dense = BothWays(lagged_products(target, order), phases, 0.0, True)
    own = lagged_products(series[None], order)
    fast = ByFrames(both, Frames(phases, 900)).apply(series[None], own)
    assert fast == pytest.approx(ByRecursion(dense).apply(series[None], own), abs=1e-3)


def test_the_gradient_of_the_energy_by_frames_equals_the_plain_one(rng):
    arguments = rng.standard_normal((1, 4, 2, 2)), np.eye(6) + 0.1, StepPhases.single(200)
    z = rng.standard_normal((2, 2, 200))
    plain = Energy(*arguments).gradient(z)
    assert FramedEnergy(*arguments).gradient(z) == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("power", [1, 3])
def test_a_large_record_is_matched_alike_in_any_batch(power):
    X = make_var5_4(8000, power, random_state=0)
    model = VSTAPSurrogate(method="matched").fit(X)
    samples = model.sample(None, 3, 0)
    assert np.array_equal(np.sort(samples[2], axis=0), np.sort(X, axis=0))
    assert rms(plain_correlations(samples[2], 5) - plain_correlations(X, 5)) < 3e-4
    assert np.array_equal(model.set_params(n_jobs=2).sample(None, 2, 0), samples[:2])
