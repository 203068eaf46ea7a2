"""The errors of the mean cycles, which a scenario takes over."""

import numpy as np

from sktime_vstap._math.scenario import MeanErrors
from sktime_vstap._math.stages.cycles import Cycles
from tests.support.builders import model_of
from tests.support.inputs import ar1


def test_imposed_errors_move_the_mean_by_as_many_standard_deviations():
    angle = 2 * np.pi * np.arange(2400) / 12
    model = model_of((np.cos(angle) + ar1(0.3, 2400))[:, None], 1, cycles=12)
    errors = MeanErrors.of_parts([model], by_columns=False)
    assert np.abs(errors.products).max() < 0.01
    wanted = errors._replace(products=errors.products.copy())
    wanted.products[0, 2] += 0.1  # The mean of sine^2 is 1/2, so the mean cycle loses 0.2 sine.
    (before,), (after,) = (
        s.all_of(Cycles) for s in (model.stages, wanted.imposed(model.stages, 0))
    )
    record, maps = model.record, model.marginals.exact
    means = [stage.departures(record, maps).moments().mean[0, 0] for stage in (before, after)]
    np.testing.assert_allclose(means[1] - means[0], -0.2 * np.sin(angle), atol=0.02)
