import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_vstap import Angle, VSTAPSurrogate
from tests.support.inputs import ar1, tolerant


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
