from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.draws import Forward
from sktime_vstap._math.outputs.quantile import QuantileOutput
from sktime_vstap._math.simulate import ModelSampler
from sktime_vstap._math.stages.adapting import AdaptsToKnownValues, adapted
from sktime_vstap._math.stages.base import Intervals, Stages
from tests.support.builders import batch_of, fit_of, horizon_of, record_of, specified, whole
from tests.support.inputs import ar1


@dataclass(frozen=True)
class Summing(AdaptsToKnownValues):
    """A stage with a state: its values are the running sum of its components, from ``last``."""

    last: float = 0.0

    fit = None

    def forward(self, draw):
        return _RunningSum(self.last)

    def inverse(self, known, warnings):
        return known._replace(bounds=np.diff(known.bounds, axis=2, prepend=np.nan))

    def adapted(self, known, past_record):
        return replace(self, last=known[0].bounds[0, 0, -1, 0])


class _RunningSum(Forward):
    def __init__(self, last):
        self._last = last

    def apply(self, pieces, batch):
        level = self._last
        for steps, changes in pieces:
            values = level + changes.cumsum(axis=2)
            level = values[:, :, -1:].copy()
            yield steps, values


def test_a_stage_with_a_state_goes_on_from_a_history():
    changes = specified(stats.norm(), [1, 0.8])
    bounds, marginals = changes.stages.in_order
    walk = replace(changes, stages=Stages((bounds, Summing(), marginals), 1))
    horizon = horizon_of(3, history=record_of([100, 101, 103]))
    drawn = whole(ModelSampler(walk, QuantileOutput(), horizon, None).generate(batch_of(4000)))
    # The last change was 2. The third value has a standard deviation of 1.7.
    expected = 103 + np.cumsum(2 * 0.8 ** np.arange(1, 4))
    assert drawn.mean(axis=0).ravel() == pytest.approx(expected, abs=4 * 1.7 / np.sqrt(4000))


def test_only_the_cells_whose_known_values_pass_the_record_reach_past_it():
    x = ar1(0.5, 2, 200, 1)
    model = fit_of(record_of(x))
    known = [Intervals.of_points("history", record_of([[[0.0]], [[x.max() + 1]]]))]
    stages = adapted(model.stages, known, np.zeros(2, bool), Warnings())
    maps = replace(model, stages=stages).marginals.exact
    highest = maps.from_normal(np.array([6.0]), maps.slots[..., None]).ravel()
    assert highest[0] == pytest.approx(x[0].max()) and highest[1] > x[1].max()
