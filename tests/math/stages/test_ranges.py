import numpy as np

from sktime_vstap._math.stages import ranges
from tests.support.builders import model_of
from tests.support.inputs import STATION_KINDS, station


def test_the_walks_compose():
    model = model_of(station(), 2, cycles=365.25, trend="linear", kinds=STATION_KINDS)
    assert ranges.sources(model.stages, 6) == [[0, 5], [1], [1, 2], [3]]
    assert model.orders == [(2, 1)]
    assert np.isinf(ranges.supports(model.stages, np.zeros((1, 1, 6, 2)))).all()
