import numpy as np
import pytest
from scipy import stats

from sktime_vstap import Intermittent, VSTAPSurrogate
from sktime_vstap._math.stages.extension import Extension
from tests.support.builders import fitting_of, model_of, record_of, settings_of
from tests.support.inputs import ar1, tolerant

LENGTH = 1200
SEEN = np.arange(LENGTH) < 200


def gauges(seed=0):
    """The second rests on the first, which is low while the second is seen. The third is apart."""
    z = ar1(0.5, LENGTH, 3, seed=seed)
    z[:, 0] -= 1.5 * SEEN
    z[:, 1] = 2 + 0.8 * z[:, 0] + 0.2 * z[:, 1]
    return z


def shortened(full, seen=SEEN):
    short = full.copy()
    short[~seen, 1] = np.nan
    return short


def extended(values, period=1):
    record = record_of(values, period)
    (stage,) = Extension.fit(fitting_of(record, settings_of(record.width)))
    return stage, stage.of_training(record).values[0]


@pytest.mark.parametrize("in_logs", [False, True])
def test_the_regression_against_scipy(in_logs):
    z = gauges()
    short = shortened(np.exp(z) if in_logs else z)
    stage, filled = extended(short)
    line = stats.linregress(z[SEEN, 0], z[SEEN, 1])
    assert stage.predictors[0].tolist() == [[-1] * 3, [0, -1, -1], [-1] * 3]
    assert stage.in_logs[0, 1] == in_logs and np.array_equal(filled[SEEN], short[SEEN])

    expected = line.intercept + line.slope * z[:, 0]
    expected += np.tile((z[:, 1] - expected)[SEEN], 6)
    assert filled[:, 1] == pytest.approx(np.exp(expected) if in_logs else expected)


def test_a_season_of_its_own_is_no_unusual_period():
    wave = np.sin(2 * np.pi * np.arange(LENGTH) / 12)
    full = gauges() + np.outer(wave, [0, 3, 0])
    _, filled = extended(shortened(full), period=12)
    assert np.corrcoef(filled[:, 1], full[:, 1])[0, 1] > 0.98


@pytest.mark.parametrize("why", ["scattered", "unrelated", "tied", "few"])
def test_what_is_left_alone(why, rng):
    full = gauges()
    seen = {"scattered": rng.random(LENGTH) < 0.2, "few": np.arange(LENGTH) < 19}.get(why, SEEN)
    full[:, 1] = {"unrelated": rng.normal(size=LENGTH), "tied": full[:, 1].clip(1)}.get(
        why, full[:, 1]
    )
    short = shortened(full, seen)
    assert np.array_equal(extended(short)[1], short, equal_nan=True)


def test_a_column_of_a_kind_is_left_alone():
    model = model_of(shortened(np.exp(gauges())), 1, kinds={1: Intermittent()})
    assert (model.stages.all_of(Extension)[0].predictors == -1).all()


@tolerant
def test_samples_have_the_whole_record_s_marginal_within_the_bounds_and_after_storage():
    full = gauges()
    model = VSTAPSurrogate(1, bounds={1: (None, 3.5)}, random_state=0).fit(shortened(full))
    drawn = model.sample(20_000)
    # The regression has the level to within 0.037, and the draw to within 0.015.
    assert drawn[:, 1].mean() == pytest.approx(full[:, 1].clip(max=3.5).mean(), abs=0.12)
    assert drawn[:, 1].max() <= 3.5 and full[SEEN, 1].mean() < drawn[:, 1].mean() - 0.8
    assert np.array_equal(VSTAPSurrogate.from_dataset(model.to_dataset()).sample(20_000), drawn)
