import os
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from sktime_vstap.datasets import load_seattle_weather, make_var2_2
from tests.support.inputs import EXCERPTS
from tests.support.threads import set_threads

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(autouse=True, scope="session")
def one_thread_for_each_worker():
    """The workers already fill the cores, and idle threads of BLAS would spin on them."""
    set_threads(1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def weather():
    """Seattle's record, for tests whose subject is not that a fit may leave out its seasons."""
    warnings.filterwarnings("ignore", "A yearly cycle makes up")
    return load_seattle_weather()


@pytest.fixture
def skewed():
    return make_var2_2(600, 2, random_state=0)


@pytest.fixture
def data_path():
    """Find a real record. Its absence is a failure only where CI ought to have it."""

    def find(name):
        path = Path(os.environ.get("VSTAP_DATA", SHARED / "data")) / name
        if path.exists():
            return path
        if os.environ.get("CI") and SHARED.exists():
            pytest.fail(f"{path} is missing, although the shared folder is there")
        pytest.skip(f"{name} is not in the folder that VSTAP_DATA names, or beside the checkout")

    return find


@pytest.fixture
def record(data_path):
    """Read a real record by its name."""

    def read(name):
        if name == "weather_seattle":
            return load_seattle_weather()
        frame = pd.read_csv(data_path(f"{name}.csv"), index_col=0)
        if frame.index.name in ("date", "time"):
            frame.index = pd.to_datetime(frame.index)
        return frame

    return read


@pytest.fixture
def excerpt(record):
    """Read the complete rows of a real record that the accuracy figures use, as an array."""
    return lambda name: record(name).dropna().to_numpy(float)[EXCERPTS.get(name, np.s_[:])]
