import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sktime_vstap
from sktime_vstap import VSTAPAugmenter, VSTAPWarning
from sktime_vstap.exceptions import summarised, warn
from tests.support.inputs import ar1


def test_many_warnings_become_one_that_points_at_the_caller():
    drifting = (ar1(0.5, 200, 3, 1) + np.linspace(0, 20, 200)[:, None, None]).transpose(1, 2, 0)
    unequal = [series[:, cut:] for cut, series in enumerate(drifting)]  # Each is fitted alone.
    with pytest.warns(VSTAPWarning, match=r"not stationary.*\(2 more warnings came") as caught:
        VSTAPAugmenter(keep="texture").fit_resample(unequal)
    assert [warning.filename for warning in caught] == [__file__]


def test_one_thread_does_not_hold_back_the_warnings_of_another():
    holding, warned = threading.Event(), threading.Event()

    def hold():
        with summarised("steps"):
            holding.set()
            assert warned.wait(30)

    before = list(warnings.filters)
    with ThreadPoolExecutor(1) as pool:
        held = pool.submit(hold)
        assert holding.wait(30) and warnings.filters == before
        with pytest.raises(VSTAPWarning, match="from the main thread"):
            warn("from the main thread")
        warned.set()
        held.result()


def test_nothing_swaps_the_warning_state_of_the_process():
    sources = Path(sktime_vstap.__file__).parent.rglob("*.py")
    assert not [path for path in sources if "catch_warnings(" in path.read_text()]
