import numpy as np
import pandas as pd
import pytest

from sktime_vstap import Above, VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.marginals.trend_curves import Line
from sktime_vstap._math.stages.trends.level import Trend, _shifted
from tests.support.builders import fitting_of, record_of, settings_of
from tests.support.inputs import ar1, tolerant

N = 2000
Z = ar1(0.5, N)
TIME = np.arange(3 * N) / N


def ensemble(x, trend, length=3 * N, **params):
    model = VSTAPSurrogate(1, trend=trend, **params).fit(pd.Series(x))
    return model.sample(length, 200, random_state=0).to_numpy().reshape(200, -1)


def in_blocks(values):
    return values.reshape(-1, 100).mean(axis=1)


@pytest.mark.parametrize("base", [-5, 20])
def test_a_line_goes_on_with_a_constant_spread(base):
    drawn = ensemble(base + 10 * TIME[:N] + Z, "linear")
    # The slope has a standard error of 0.14 over the record.
    assert in_blocks(drawn.mean(axis=0)) == pytest.approx(in_blocks(base + 10 * TIME), abs=1)
    assert in_blocks(drawn.std(axis=0)) == pytest.approx(1, abs=0.08)


def test_a_spread_that_grows_with_the_level_goes_on_growing():
    drawn = ensemble((1 + 3 * TIME[:N]) * np.exp(0.2 * Z), "linear")
    assert in_blocks(drawn.std(axis=0) / drawn.mean(axis=0)) == pytest.approx(0.2, abs=0.02)


def test_a_smooth_trend_is_followed_and_then_stays_level():
    curve = 5 * np.sin(4 * np.minimum(TIME, 1))
    drawn = ensemble(curve[:N] + Z, "smooth")
    assert in_blocks(drawn.mean(axis=0)) == pytest.approx(in_blocks(curve), abs=0.5)


def test_each_column_has_the_trend_that_it_is_given_or_none():
    line, curve = 10 * TIME - 5, 5 * np.sin(4 * np.minimum(TIME, 1))
    X = pd.DataFrame(ar1(0.5, N, 3), columns=["level", "curved", "straight"])
    X += np.column_stack([0 * line, curve, line])[:N]
    trend = {"straight": "linear", "curved": "smooth"}
    model = VSTAPSurrogate(1, trend=trend, random_state=0).fit(X)
    drawn = model.sample(3 * N, 200)
    means = drawn.groupby(level=1).mean()
    assert in_blocks(means["straight"].to_numpy()) == pytest.approx(in_blocks(line), abs=1)
    assert in_blocks(means["curved"].to_numpy()) == pytest.approx(in_blocks(curve), abs=0.5)
    assert drawn["level"].between(X["level"].min(), X["level"].max()).all()
    assert VSTAPSurrogate.from_dataset(model.to_dataset()).sample(9).equals(model.sample(9))


def test_an_upper_column_follows_the_trend_of_its_lower_one():
    X = pd.DataFrame({"low": 10 * TIME[:N] - 5 + Z})
    X["high"] = X["low"] + np.exp(0.3 * ar1(0.5, N, seed=1))
    model = VSTAPSurrogate(1, trend={"low": "linear"}, kinds={"high": Above("low")}).fit(X)
    later = model.sample(N, start=2 * N, random_state=0)
    assert later["high"].min() > X["high"].max()
    assert (later["high"] - later["low"]).mean() == pytest.approx(np.exp(0.045), abs=0.05)


@pytest.mark.parametrize(
    ("trend", "message"),
    [({0: "cubic"}, r"trend\[0\] must be one of"), ({"x": "linear"}, r"trend names \['x'\]")],
)
def test_a_bad_entry_is_named(trend, message):
    with pytest.raises(ValueError, match=message):
        VSTAPSurrogate(trend=trend).fit(Z[:, None])


def test_growth_over_many_powers_of_ten():
    drawn = ensemble(np.exp(12 * TIME[:N] + 0.1 * Z), "smooth", N)
    assert np.log(drawn).mean(axis=0) == pytest.approx(12 * TIME[:N], abs=0.06)


@pytest.mark.parametrize("trend", ["linear", "smooth"])
@pytest.mark.parametrize("dtype", ["float64", "float32", "int16"])
def test_a_fall_never_reaches_zero(trend, dtype):
    drawn = ensemble((100 - 80 * TIME[:N] + 3 * Z).astype(dtype), trend, 20 * N)
    assert drawn.min() > 0 and drawn.dtype.kind == np.dtype(dtype).kind


def test_zeros_stay_as_common_while_totals_follow():
    rain = np.maximum(Z, 0) * (1 + 2 * TIME[:N])
    drawn = ensemble(rain, "linear", N)
    assert in_blocks((drawn == 0).mean(axis=0)) == pytest.approx(np.mean(rain == 0), abs=0.03)
    assert drawn[:, -200:].mean() / drawn[:, :200].mean() == pytest.approx(2.9 / 1.1, rel=0.25)


def test_flags_and_constants_are_left_alone():
    X = pd.DataFrame({"flag": Z + TIME[:N] / 5 > 0, "zero": 0.0, "three": 3.0, "minus": -1.0})
    drawn = VSTAPSurrogate(1, trend="linear").fit(X).sample(5 * N, random_state=0)
    assert set(drawn["flag"]) == {0, 1} and (drawn.iloc[:, 1:] == [0, 3, -1]).all(axis=None)


@pytest.mark.parametrize("params", [{"cycles": 1000}, {"cycles": [7, 1000]}])
def test_two_cycles_do_not_pass_for_a_trend(params):
    cycle = 10 * np.sin(2 * np.pi * np.arange(3 * N) / 1000)
    drawn = ensemble(cycle[:N] + Z, "linear", **params)
    assert in_blocks(drawn.mean(axis=0)) == pytest.approx(in_blocks(cycle), abs=1)


def test_one_cycle_is_too_few():
    with pytest.raises(ValueError, match="trend and cycles cannot be told apart"):
        VSTAPSurrogate(trend="linear", cycles=1500).fit(Z[:, None])


def test_start_and_history_follow_the_trend():
    x = pd.Series(10 * TIME[:N] + Z, pd.date_range("2000-01-01", periods=N))
    model = VSTAPSurrogate(1, trend="linear").fit(x)
    later = model.sample(10, 500, random_state=0, start=x.index[0] + pd.Timedelta(days=2 * N))
    assert later.mean() == pytest.approx(20, abs=0.7)
    assert model.sample(1, 500, 0, history=x[:1000] * 0 + 7).mean() == pytest.approx(6, abs=0.2)


@tolerant
@pytest.mark.parametrize("trend", ["linear", "smooth"])
def test_the_economy(record, trend):
    X = record("macro_us")
    drawn = VSTAPSurrogate(2, trend=trend).fit(X).sample(600, 50, random_state=0)
    assert (drawn.loc[:, X.min() > 0] > 0).all(axis=None)
    mean = drawn["realgdp"].groupby(level=1).mean()[: len(X)]
    assert np.abs(np.log(mean.to_numpy() / X["realgdp"].to_numpy())).mean() < 0.08


def test_the_warning_names_the_remedy_that_is_left():
    x = 30 * (TIME[:N, None] - 0.5) ** 2 + 0.3 * Z[:, None]
    with pytest.warns(VSTAPWarning, match="follows a curve.*Set trend='smooth'"):
        VSTAPSurrogate().fit(x)
    with pytest.warns(VSTAPWarning, match="that. Set trend='smooth'"):
        VSTAPSurrogate(trend="linear").fit(x - 10)
    VSTAPSurrogate(trend="smooth").fit(x)


def trend_of(x, first=0, period=1, **changes):
    record = record_of(x, period, first=first)
    settings = settings_of(record.width, trends={Line: range(record.width)}, **changes)
    (stage,) = Trend.fit(fitting_of(record, settings))
    return stage, record


def test_values_are_shifted_or_scaled_to_the_mean_level_and_back():
    level = np.linspace(20, 60, 400)
    noise = (
        np.tile([1, -1, -1, 1], 100)
        * np.repeat(np.linspace(0.7, 1.3, 10) ** 0.5, 4)[np.arange(400) % 40]
    )
    x = np.column_stack([level - 50 + noise, level + noise, level * (1 + noise / 5)])
    stage, record = trend_of(x, first=70)
    removed = stage.remove(record).values
    assert removed[0] == pytest.approx(
        np.column_stack([noise - 10, noise + 40, 40 + 8 * noise]), abs=0.01
    )
    assert stage.restore(removed[None], lambda: np.arange(70, 470))[0, 0] == pytest.approx(x)
    later = stage.restore(np.array([[[[-10.0, 40, 44]]]]), lambda: np.array([70 + 2 * 399]))
    assert later.ravel() == pytest.approx([50, 100, 110], abs=0.02)


def test_near_zero_a_shift_becomes_a_factor():
    stage, _ = trend_of(np.linspace(20, 60, 400) + np.tile([1, -1, -1, 1], 100))
    # The softness is a tenth of the lowest level, and the shift at the start is -20.
    found = stage.restore(np.array([5.0, 0]).reshape(1, 1, 2, 1), lambda: np.zeros(2))
    assert found.ravel() == pytest.approx([2 * np.log1p(np.expm1(2.5) * np.exp(-10)), 0], rel=1e-3)


def test_seasons_do_not_pass_for_a_trend_and_must_repeat():
    x = np.sin(2 * np.pi * np.arange(30) / 12)
    assert np.ptp(trend_of(x, period=12)[0].coefs) < 1e-4 < np.ptp(trend_of(x)[0].coefs)
    with pytest.raises(ValueError, match="trend and season cannot be told apart.*1.8 times"):
        trend_of(x[:21], period=12)


def test_a_line_and_a_cycle_without_noise_are_told_apart_exactly():
    steps = np.arange(7, 37)
    line = -3 + 0.1 * steps
    waves = 2 * np.cos(2 * np.pi * steps / 12) + np.sin(2 * np.pi * steps / 12)
    record = record_of(line + waves, period=12, first=7)
    fitting = fitting_of(record, settings_of(1, trends={Line: [0]}))
    (stage,) = Trend.fit(fitting)
    assert stage.remove(record).values.ravel() == pytest.approx(line.mean() + waves, abs=1e-5)
    # Its time runs from 0 at the first step to 1 at the last.
    assert (stage.span.first, stage.span.length) == (7, 30)


def test_a_smooth_trend_does_not_end_at_the_last_few_values_of_spiky_data():
    rain = np.maximum(Z, 0) ** 2
    rain[-5:] = 4
    assert ensemble(rain, "smooth")[:, N:].mean() < 2 * rain.mean()


@pytest.mark.parametrize("softness", [0.7, 1e9])
def test_a_shift_between_two_limits_is_that_of_the_link(softness):
    x = np.array([0.2, 2.0, 4.9])
    shift = 0.8 * softness

    def link(x):
        return softness * np.log(np.expm1(x / softness) / -np.expm1((x - 5) / softness))

    assert link(_shifted(x, shift, np.array(softness), 5)) == pytest.approx(link(x) + shift)
    assert _shifted(np.array([0, 5.0]), shift, np.array(softness), 5).tolist() == [0, 5]


@pytest.mark.parametrize(
    "make",
    [
        lambda after, rng: rng.normal(-3 + 5 * after),
        lambda after, rng: rng.gamma(4, 1 + 2 * after),
        lambda after, rng: rng.poisson(0.5 + 3 * after),
    ],
)
def test_a_shift_has_each_side_s_level_and_futures_keep_the_last(make, rng):
    after = np.arange(1000) >= 850
    x = make(after, rng)
    model = VSTAPSurrogate(0, trend="shift", random_state=0).fit(x[:, None])
    drawn = model.sample(1200, 100)[..., 0]
    for of_samples, of_record in (drawn[:, 830:845], x[:850]), (drawn[:, 855:], x[850:]):
        # The mean of 1,500 values has a standard error of 0.03 standard deviations.
        assert of_samples.mean() == pytest.approx(of_record.mean(), abs=0.12 * of_record.std())
        assert of_samples.std() == pytest.approx(of_record.std(), rel=0.2)
    restored = VSTAPSurrogate.from_dataset(model.to_dataset())
    assert np.array_equal(restored.sample(1200), model.sample(1200))
