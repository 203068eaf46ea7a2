from dataclasses import dataclass, replace

from sktime_vstap._math.stages.base import Stages
from sktime_vstap._math.stages.correcting import FittedToSamples, corrected
from tests.support.builders import record_of


@dataclass(frozen=True)
class Doubling(FittedToSamples):
    """Doubles the training data, and notes what it is corrected with."""

    seen: tuple = ()

    fit = forward = inverse = None

    def of_training(self, record):
        return replace(record, values=2 * record.values)

    def corrected(self, record, stages, simulate, settings):
        components, finished = simulate()
        return Doubling((record.values.item(), components.values.item(), finished))


def test_each_stage_is_corrected_on_its_own_record_after_the_later_ones():
    def simulation_of(later, components):
        return lambda: (components, [bool(stage.seen) for stage in later.in_order])

    stages = Stages((Doubling(), Doubling()), 1)
    first, second = corrected(stages, record_of([3]), simulation_of, None).in_order
    assert (first.seen, second.seen) == ((3, 6, [True]), (6, 12, []))
