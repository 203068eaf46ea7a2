import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.outputs.base import Draw
from sktime_vstap._math.stages.base import Intervals
from sktime_vstap._math.stages.normalising import Normalising
from tests.support.builders import batch_of, horizon_of, record_of, whole

#: The distribution of each of two seasons.
LAWS = stats.t(5), stats.logistic(0.5, 0.3)


@pytest.fixture(scope="module")
def stage():
    shares = (np.arange(100_000) + 0.5) / 100_000
    return Normalising.of(record_of(np.column_stack([law.ppf(shares) for law in LAWS]).ravel(), 2))


def scores_of(stage, z):
    forward = stage.forward(Draw(None, None, None, horizon_of(len(z), 2), None))
    pieces = iter([(slice(0, len(z)), z[None, None, :, None].copy())])
    return whole(forward.apply(pieces, batch_of(1))).ravel()


def test_scores_are_those_of_each_seasons_distribution(stage):
    normal = np.linspace(-3, 3, 25)
    z = np.column_stack([law.ppf(stats.norm.cdf(normal)) for law in LAWS]).ravel()
    assert scores_of(stage, z) == pytest.approx(normal.repeat(2), abs=0.01)


def test_the_inverse_undoes_it_however_far_out(stage):
    z = np.linspace(-30, 30, 100)
    known = Intervals.of_points("given", record_of([*scores_of(stage, z), np.inf, np.nan], 2))
    low, _ = stage.inverse(known, Warnings()).bounds[:, 0, :, 0]
    assert low == pytest.approx([*z, np.inf, np.nan], nan_ok=True)


def test_scores_rise_even_if_the_series_stands_still_or_is_short():
    for values in np.zeros(100), np.arange(3.0):
        assert (np.diff(Normalising.of(record_of(values)).scores) > 0).all()
