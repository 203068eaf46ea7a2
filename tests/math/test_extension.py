import numpy as np
import pytest
from scipy import stats

from sktime_vstap import Intermittent, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.data.messages import Warnings
from sktime_vstap._math.extension import Extension
from tests.support.builders import model_of, record_of, settings_of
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
    settings = settings_of(record.width, extends_columns=True)
    extension, filled = Extension.fit(record, settings, Warnings())
    return extension, filled.values[0]


@pytest.mark.parametrize("in_logs", [False, True])
def test_the_regression_against_scipy(in_logs):
    z = gauges()
    short = shortened(np.exp(z) if in_logs else z)
    extension, filled = extended(short)
    line = stats.linregress(z[SEEN, 0], z[SEEN, 1])
    assert extension.predictors[0].tolist() == [[-1] * 3, [0, -1, -1], [-1] * 3]
    assert extension.in_logs[0, 1] == in_logs and np.array_equal(filled[SEEN], short[SEEN])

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


@pytest.mark.parametrize(
    "params", [{"kinds": {1: Intermittent()}}, {"trend": {1: "linear"}}, {"extend_columns": False}]
)
def test_a_column_of_a_kind_or_with_a_trend_is_left_alone_and_so_is_any_on_request(params):
    assert not model_of(shortened(np.exp(gauges())), 1, **params).extension.sources


@tolerant
def test_the_fit_says_what_it_extended_and_its_remedy_keeps_the_observed_range():
    short = shortened(gauges())
    with pytest.warns(VSTAPWarning, match="column 1 in only 17% .* on 0.*extend_columns=False"):
        model = VSTAPSurrogate(1, random_state=0).fit(short)
    assert model.extensions_ == {1: [0]} and model.sample()[:, 1].max() > np.nanmax(short[:, 1])
    model.set_params(extend_columns=False).fit(short)
    assert model.extensions_ == {} and model.sample()[:, 1].max() <= np.nanmax(short[:, 1])


@tolerant
def test_samples_have_the_whole_record_s_marginal_within_the_bounds_and_after_storage():
    full = gauges()
    model = VSTAPSurrogate(1, bounds={1: (None, 3.5)}, random_state=0).fit(shortened(full))
    drawn = model.sample(20_000)
    # The regression has the level to within 0.037, and the draw to within 0.015.
    assert drawn[:, 1].mean() == pytest.approx(full[:, 1].clip(max=3.5).mean(), abs=0.12)
    assert drawn[:, 1].max() <= 3.5 and full[SEEN, 1].mean() < drawn[:, 1].mean() - 0.8
    assert np.array_equal(VSTAPSurrogate.from_dataset(model.to_dataset()).sample(20_000), drawn)


@tolerant
def test_a_late_column_with_a_trend_keeps_its_roughness_beside_a_longer_one():
    t = np.arange(200)
    late = np.where(t >= 130, 200 * np.exp((130 - t) / 25 + 0.05 * ar1(0.7, 200)), np.nan)
    x = np.column_stack([100 - 0.4 * t + 3 * ar1(0.7, 200, seed=1), late])
    drawn = VSTAPSurrogate(1, trend="smooth", random_state=0).fit(x).sample(n_realizations=50)
    # The mean of the record's 69 changes has a standard error of 14%.
    expected = np.nanmean(np.abs(np.diff(late)))
    assert np.abs(np.diff(drawn[:, 130:, 1])).mean() == pytest.approx(expected, rel=0.4)
