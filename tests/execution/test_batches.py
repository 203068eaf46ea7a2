import pickle
import threading

import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._execution.batches import Seeding, fill
from tests.support.inputs import METHODS
from tests.support.threads import blas_threads, two_blas_threads


@pytest.mark.parametrize("method", METHODS)
def test_realization_k_is_the_same_in_any_draw(skewed, method):
    model = VSTAPSurrogate(method=method, random_state=1).fit(skewed)
    many = model.sample(n_realizations=500)
    assert np.array_equal(model.sample(), many[0])
    assert np.array_equal(model.transform(skewed), many[0])
    assert np.array_equal(pickle.loads(pickle.dumps(model)).sample(None, 3), many[:3])
    assert np.array_equal(model.set_params(n_jobs=2).sample(None, 480), many[:480])
    assert not np.array_equal(model.sample(random_state=2), many[0])


def test_an_interrupt_stops_all_threads_and_restores_blas():
    class Endless:
        fewest_realizations = 1

        def generate(self, batch):
            seen.update(blas_threads())
            if batch.noise.uniforms(1)[0] == Seeding(0).streams(np.s_[0:1], batch.cells).uniforms(
                1
            ):
                running.wait(30)  # The first batch fails once the second is under way.
                raise KeyboardInterrupt
            running.set()
            while True:
                batch.checkpoint()

    seen, running = set(), threading.Event()
    with two_blas_threads():
        with pytest.raises(KeyboardInterrupt):
            fill(np.empty((4, 1, 2**19, 1)), Endless(), Seeding(0), threads=2)
        assert seen == {1} and blas_threads() == {2}
