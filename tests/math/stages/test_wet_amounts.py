import numpy as np
import pytest

from sktime_vstap import Intermittent, VSTAPSurrogate
from sktime_vstap._math.draws import Forward
from sktime_vstap._math.stages.wet_amounts import _Unselecting
from sktime_vstap.datasets import load_seattle_weather
from tests.support.inputs import ar1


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
    monkeypatch.setattr(_Unselecting, "before", Forward.before)
    plain = model.sample(9000, 3, 0).to_numpy()
    assert np.mean(~np.isclose(fast, plain)) < 1e-4


def test_a_known_amount_tells_as_much_of_the_next_as_in_a_long_run():
    z = ar1(0.9, 24_000)
    x = ((z > 1) * np.exp(0.6 * z + 0.4 * ar1(0.7, 24_000, seed=1)))[:, None]
    model = VSTAPSurrogate(1, kinds=Intermittent()).fit(x)
    run = model.sample(500_000, random_state=0)[:, 0]
    median = np.median(run[run > 0])
    after = run[1:][np.abs(run[:-1] / median - 1) < 0.02]
    drawn = model.sample(1, 3000, random_state=1, history=[[median]])
    # Both means have a standard error of about 1%.
    assert drawn.mean() == pytest.approx(after.mean(), rel=0.05)
