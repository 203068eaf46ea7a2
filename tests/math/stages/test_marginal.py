import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from sktime_vstap import VSTAPSurrogate
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.marginals.fitted import MarginalChoices
from sktime_vstap._math.stages.base import Intervals
from sktime_vstap._math.stages.marginal import Marginals
from tests.support.builders import fitting_of, record_of, said, settings_of
from tests.support.inputs import ar1, tolerant


@tolerant
@pytest.mark.parametrize(("n", "count"), [(600, 20), (84, 20), (40, 9), (7, 0)])
def test_short_records_get_fewer_breakpoints(skewed, n, count):
    points = VSTAPSurrogate().fit(skewed[:n]).breakpoints_
    assert ndtr(points) == pytest.approx(np.arange(1, count + 1) / (count + 1))


def stage_of(x, period=1, fewest=100, **changes):
    record = record_of(x, period)
    settings = settings_of(record.width, **changes)
    (stage,) = Marginals.fit(fitting_of(record, settings, fewest))
    return stage


def inverse(stage, x, period=1):
    known = Intervals.of_points("given", record_of(x, period))
    return stage.inverse(known, Warnings()).bounds[:, 0], said(stage.inverse, known)


def test_a_value_is_the_interval_of_its_share_in_its_own_season():
    stage = stage_of([0, 5, 0, 6, 1, 6, 3, 9], period=2)
    (low, high), message = inverse(stage, [0, 6, 1, 9, np.nan], period=2)
    assert ndtr(low).ravel() == pytest.approx([0, 0.25, 0.5, 0.75, np.nan], nan_ok=True)
    assert ndtr(high).ravel() == pytest.approx([0.5, 0.75, 0.75, 1, np.nan], nan_ok=True)
    assert not message and np.isnan(inverse(stage_of([2, 2, 2]), [2, 7])[0]).all()


@pytest.mark.parametrize(("value", "shares"), [(7, (0.75, 1)), (-2, (0, 0.25)), (0.5, (0.5, 0.5))])
def test_a_value_that_cannot_be_had_counts_as_the_nearest(value, shares):
    bounds, message = inverse(stage_of([0, 0, 1, 3]), [value, value])
    assert ndtr(bounds[:, 0, 0]) == pytest.approx(shares)
    assert f"given has {value} in column 'a'" in message and "(2 such" in message


def test_the_furthest_value_is_named_and_goes_no_further_than_six_deviations():
    stage = stage_of(
        np.zeros((3, 2)), marginals=MarginalChoices((stats.norm(0, 9), stats.norm(50)))
    )
    bounds, message = inverse(stage, [[90, 30]])
    assert bounds[:, 0].tolist() == [[6, -np.inf], [np.inf, -6]]
    assert "30 in column 'b'" in message and "Check the value" in message


@pytest.mark.parametrize(
    ("changes", "count"), [({}, 4), ({"marginals": MarginalChoices((stats.norm(),))}, 9)]
)
def test_only_an_empirical_marginal_limits_the_breakpoints(changes, count):
    points = stage_of(ar1(0, 30), fewest=21, n_breakpoints=9, **changes).fitted.breakpoints
    assert len(points) == count
