import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from sktime_vstap.datasets import load_seattle_weather, make_var2_2

from .helpers import RNG

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def reseed():
    RNG.bit_generator.state = np.random.PCG64(0).state


@pytest.fixture
def weather():
    return load_seattle_weather()


@pytest.fixture
def skewed():
    return make_var2_2(600, 2, random_state=0)
