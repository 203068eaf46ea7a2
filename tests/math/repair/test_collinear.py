import numpy as np
import pytest

from sktime_vstap import VSTAPSurrogate
from tests.support.inputs import ar1, tolerant


@tolerant
@pytest.mark.parametrize("order", [1, 3, 5, 12])
def test_the_inflow_between_two_gauges_survives_the_repair(record, order):
    flows = record("flow_monthly_delaware")
    drawn = VSTAPSurrogate(order, season="month").fit(flows).sample(24_000, random_state=0)
    inflow, truth = (x.iloc[:, 1] - x.iloc[:, 0] for x in (drawn, flows))
    assert (inflow < 0).mean() <= 0.02 and inflow.std() == pytest.approx(truth.std(), rel=0.1)


@tolerant
@pytest.mark.parametrize(("order", "season"), [(8, 12), (20, 12), (100, None)])
def test_a_variable_that_nearly_is_the_sum_of_two_others(order, season):
    a, b, rest = np.exp(0.1 * ar1(0.8, 360, 3)).T
    x = np.column_stack([a, b, a + b + 0.05 * rest])
    model = VSTAPSurrogate(order, None, season=season).fit(x)
    drawn = model.sample(24_000, random_state=0)
    assert model.repair_ and np.isfinite(drawn).all()
    # Marginals of 30 values a season are rough, which by itself adds to the spread.
    unrepaired = VSTAPSurrogate(0, None, season=season).fit(x).sample(24_000, random_state=0)
    assert np.std(drawn @ [1, 1, -1]) == pytest.approx(np.std(unrepaired @ [1, 1, -1]), rel=0.1)
