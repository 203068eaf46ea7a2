import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri

from sktime_vstap import Angle, VSTAPSurrogate
from sktime_vstap._math.settings import ColumnKinds
from sktime_vstap._math.stages.direction import Direction, ring_factor, vector_correlation
from sktime_vstap._math.stages.seasonality import BySeason
from tests.support.builders import fitting_of, record_of, settings_of
from tests.support.inputs import ar1, tolerant
from tests.support.references import plain_correlations


def wind(length=10_000):
    """A vector that mostly points north, where the scale of a direction has its cut."""
    east, north = ar1(0.9, length, 2).T + np.array([[0], [0.7]])
    radians = np.arctan2(east, north)
    return pd.DataFrame({"radians": radians, "speed": np.hypot(east, north), "east": east})


def sharp_turns(angles, period):
    return np.mean(np.cos(2 * np.pi / period * np.diff(angles)) < 0)


@tolerant  # No Gaussian process has all of so close a link, and the repair says so.
@pytest.mark.parametrize(
    ("period", "spell"),
    [
        (2 * np.pi, lambda radians: radians),
        (360, lambda radians: np.degrees(radians) % 360),
        (360, lambda radians: (np.degrees(radians) / 22.5).round() % 16 * 22.5),
        (36, lambda radians: (np.degrees(radians) / 10).round().astype("int8") % 36 + 1),
    ],
)
def test_the_marginal_the_turns_and_the_link_to_other_columns(period, spell):
    X = pd.DataFrame({"angle": spell(wind()["radians"]), "east": wind()["east"]})
    drawn = VSTAPSurrogate(2, kinds={"angle": Angle(period)}).fit(X).sample(200_000, None, 0)
    assert drawn.dtypes.equals(X.dtypes)
    assert drawn["angle"].between(X["angle"].min(), X["angle"].max()).all()
    assert stats.ks_2samp(drawn["angle"], X["angle"]).statistic < 0.015
    assert sharp_turns(drawn["angle"], period) == pytest.approx(
        sharp_turns(X["angle"], period), rel=0.5
    )
    links = [np.sin(2 * np.pi / period * x["angle"]).corr(x["east"]) for x in (X, drawn)]
    # The link is matched by rank round the circle, which keeps most of so close a one.
    assert 0.85 * links[0] < links[1] < links[0]


@tolerant
def test_calms_have_a_direction_of_zero_and_no_other_steps_do():
    X = wind(3000)
    calm = X["speed"] < 0.5
    degrees = (np.degrees(X["radians"]) / 10).round() % 36 * 10
    X = pd.DataFrame({"angle": degrees.replace(0, 360), "speed": X["speed"]}).mask(calm, 0, axis=0)
    drawn = VSTAPSurrogate(1, kinds={"angle": Angle(360)}).fit(X).sample(20_000, random_state=0)
    assert (drawn["angle"] == 0).equals(drawn["speed"] == 0) and (drawn["angle"] == 0).any()


def test_history_continues_across_north():
    X = np.degrees(wind()[["radians"]]) % 360
    model = VSTAPSurrogate(1, kinds=Angle()).fit(X)
    for last in 355, -5:
        history = pd.DataFrame({"radians": [last] * 6})
        following = model.sample(1, 500, random_state=0, history=history).to_numpy()
        assert np.cos(np.radians(following - 355)).mean() > 0.85


def test_bad_angles():
    with pytest.raises(ValueError, match="more than one turn"):
        VSTAPSurrogate(kinds=Angle(2 * np.pi)).fit(np.degrees(wind(100)[["radians"]]))
    with pytest.raises(ValueError, match="must be a positive number"):
        Angle(0)


def direction_of(x, speeds=None, period=360):
    record = record_of(x)
    settings = settings_of(record.width, kinds=ColumnKinds({0: Angle(period)}, speeds or {}))
    (stage,) = Direction.fit(fitting_of(record, settings))
    return stage, record


def gaussian_directions(rho, length=200_000):
    return np.arctan2(*ar1(rho, length, 2).T) % (2 * np.pi)


def test_directions_are_spread_by_rank_and_restored(rng):
    x = np.sort(rng.uniform(100, 200, 2000))
    stage, record = direction_of(x)
    ring = stage.remove(record).values
    turn = 2 * np.pi * (np.arange(2000) + 0.5) / 2000
    assert ring[0] == pytest.approx(
        np.sqrt(2) * np.column_stack([np.cos(turn), np.sin(turn)]), abs=0.01
    )
    assert stage.remove(record_of(x - 360)).values == pytest.approx(ring, abs=0.005)
    assert stage.restore(3 * ring[None], None).ravel()[2:-2] == pytest.approx(x[2:-2], abs=0.4)
    # Halfway between two of the 1024 quantiles lies their mean.
    between = np.array([[[[np.cos(np.pi / 2), np.sin(np.pi / 2)]]]])
    assert stage.restore(between, None).item() == pytest.approx(stage.quantiles[0, 255:257].mean())


def test_calms_are_gaps_and_compass_points_stay_so():
    x = np.array([[0, 0], [0, 2], [90, 1], [180, 3], [270, 1]] * 5, float)
    stage, record = direction_of(x, speeds={0: 1})
    ring = stage.remove(record)
    assert np.isnan(ring.values[0, :5, 0]).tolist() == [1, 0, 0, 0, 0] and ring.occasional == (0, 2)
    assert np.array_equal(stage.restore(np.nan_to_num(ring.values, nan=-1)[None], None)[0, 0], x)
    assert stage.integer_ranges(np.full((3, 2), 7.0)).tolist() == [[0, 270], [7, 7]]


@pytest.mark.parametrize("rho", [0.5, 0.9])
def test_the_correlations_of_a_gaussian_vector_are_found_from_its_directions(rho):
    angles = gaussian_directions(rho)
    x = np.column_stack([angles, ar1(rho, len(angles), 2)[:, 0]])
    stage, record = direction_of(x, period=2 * np.pi)
    departures = BySeason().departures(stage.remove(record), None)
    aim = stage.aim(plain_correlations(departures.series[0].T, 1)[None, None], departures)[0, 0]
    # The second column is the vector's second coordinate, which is the last component.
    expected = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1]])
    assert aim == pytest.approx(np.array([expected, rho * expected]), abs=0.015)


def test_the_turns_of_an_unevenly_mapped_direction_tell_the_vector_s_correlation():
    def uneven(angles):
        return angles + 0.8 * np.sin(angles)

    angles = uneven(gaussian_directions(0.8))
    angles[::100] = np.nan
    quantiles = uneven(2 * np.pi * (np.arange(1024) + 0.5) / 1024)
    assert vector_correlation(angles, quantiles) == pytest.approx(0.8, abs=0.01)


def test_the_memory_is_changed_to_give_the_turns_in_the_record_s_units():
    """The vector has a mean, so its directions crowd together."""
    east, north = ar1(0.8, 20_000, 2).T + np.array([[0], [0.4]])
    x = np.arctan2(east, north)[:, None]
    stage, record = direction_of(x, period=2 * np.pi)
    ring = stage.remove(record).values[0]
    by_rank = vector_correlation(
        np.arctan2(ring[:, 1], ring[:, 0]), np.linspace(0, 2 * np.pi, 1024)
    )
    in_units = vector_correlation(x[:, 0], stage.quantiles[0])
    slowing = stage._slowing(0, ring)
    assert by_rank + slowing * by_rank * (1 - by_rank) == pytest.approx(in_units, abs=0.002)
    departures = BySeason().departures(stage.remove(record), None)
    lagged = np.array([np.eye(2), 0.5 * np.eye(2)])[None, None]
    rho = 0.5 * ring_factor(lagged[0, 0, 1]).item()
    assert stage.aim(lagged, departures)[0, 0, 1, 1, 1] == pytest.approx(
        rho + slowing * rho * (1 - rho)
    )


def test_a_map_that_reverses_the_turns_leaves_the_correlation():
    """All the power of such a map is in its negative harmonics."""
    quantiles = -2 * np.pi * (np.arange(1024) + 0.5) / 1024
    assert vector_correlation(-gaussian_directions(0.8), quantiles) == pytest.approx(0.8, abs=0.01)


FIRST_TERM_ONLY = pytest.mark.xfail(reason="The aim suits a normal partner. This is 4% high.")


@pytest.mark.parametrize(
    ("correlation", "score"),
    [pytest.param("spearman", abs, marks=FIRST_TERM_ONLY), ("normal_scores", ndtri)],
)
def test_a_direction_is_not_ranked(correlation, score):
    z = ar1(0.6, 4000, 3)
    turn = np.arctan2(z[:, 0], z[:, 1])
    X = np.column_stack([np.degrees(turn) % 360, z[:, 0] + z[:, 2]])
    model = VSTAPSurrogate(1, kinds={0: Angle()}, correlation=correlation).fit(X)
    found, wanted = (
        np.corrcoef(np.sin(np.radians(x[:, 0])), score(stats.rankdata(x[:, 1]) / (len(x) + 1)))[
            0, 1
        ]
        for x in (model.sample(100_000, random_state=0), X)
    )
    assert found == pytest.approx(wanted, abs=0.015)
