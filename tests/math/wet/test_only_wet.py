import numpy as np
import pytest

from sktime_vstap import Intermittent, VSTAPSurrogate
from sktime_vstap._math import values
from sktime_vstap.datasets import load_seattle_weather


@pytest.mark.filterwarnings("ignore::sktime_vstap.VSTAPWarning")
@pytest.mark.parametrize(
    "params", [{}, {"season": "quarter"}, {"cycles": "year"}, {"trend": "linear", "tail": "pareto"}]
)
def test_wet_steps_alone_give_what_all_steps_give(params, monkeypatch):
    weather = load_seattle_weather()
    rain = weather[["precipitation"]].assign(
        gusts=(weather["wind"] ** 0.5 - 2).clip(0), never=0.0, always=weather["wind"]
    )
    model = VSTAPSurrogate(2, kinds=Intermittent(), **params).fit(rain)
    fast = model.sample(9000, 3, 0).to_numpy()
    monkeypatch.setattr(values, "is_all_intermittent", lambda model: False)
    plain = model.sample(9000, 3, 0).to_numpy()
    assert np.mean(~np.isclose(fast, plain)) < 1e-4
