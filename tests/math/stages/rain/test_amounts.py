import numpy as np
import pytest
import xarray as xr

from sktime_vstap import Intermittent, VSTAPSurrogate
from sktime_vstap._math.data.record import Record
from sktime_vstap._math.draws import Forward
from sktime_vstap._math.outputs.base import Draw
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.stages.base import Intervals
from sktime_vstap._math.stages.rain.amounts import WetAmounts, _AtWetSteps, _Unselecting
from sktime_vstap.datasets import load_seattle_weather
from tests.support.builders import batch_of, horizon_of, model_of, values_of, whole
from tests.support.inputs import ar1, rain_of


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


@pytest.mark.parametrize(
    ("params", "horizon"),
    [({}, {}), ({"season": 3}, {"period": 3}), ({"cycles": 3}, {"cycles": (3,)})],
)
def test_scores_are_standard_normal_at_wet_steps_and_are_undone(params, horizon):
    x = np.column_stack(
        [ar1(0.5, 3000, seed=2), rain_of(ar1(0.7, 3000), [-0.5, 1, 0.2], [0.5], memory=0.3)]
    )
    model = model_of(x, 1, kinds={1: Intermittent()}, **params)
    (stage,) = model.stages.all_of(WetAmounts)
    gamma = model.process.correlations_to(0)[0, :, 0, 1, 2]
    assert stage.gamma.ravel() == pytest.approx(gamma) and gamma.min() > 0.15

    horizon = horizon_of(30_000, **horizon)
    z = whole(model.process.sampler(horizon, None, model.innovations).generate(batch_of(1)))
    wet = values_of(model, z[0], horizon)[0, :, 1] > 0
    forward = stage.forward(Draw(None, None, None, horizon, None))
    scores = whole(forward.apply(iter([(slice(0, 30_000), z.copy())]), batch_of(1)))
    for step in range(3):
        own = scores[0, 0, step::3, 1][wet[step::3]]
        # At least 1500 values give standard errors under 0.03.
        assert (own.mean(), own.std()) == pytest.approx((0, 1), abs=0.08)

    record = Record(z[0], model.names, horizon.seasons, times=horizon.times)
    low, _ = stage.inverse(Intervals("", record, np.array([scores[0]] * 2)), None).bounds
    np.testing.assert_allclose(low[0, wet], z[0, 0, wet], atol=1e-6)


def test_dry_steps_are_skipped_only_where_every_variable_is_intermittent():
    x = rain_of(ar1(0.7, 600), [0.5], [0.5])
    grid = xr.DataArray(np.column_stack([x, x[::-1]]), dims=("time", "cell"))
    for X, params, skipped in [
        (grid, {"kinds": Intermittent()}, True),
        (grid.to_numpy(), {"kinds": {0: Intermittent()}}, False),
        (grid, {"kinds": Intermittent(), "independent_dims": "cell", "cycles": 10}, False),
    ]:
        first, *_ = model_of(X, 1, **params).forward(QuantileOutput(), horizon_of(9), None)
        assert isinstance(first, _AtWetSteps) == skipped
