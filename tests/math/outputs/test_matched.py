import numpy as np
import pytest
import xarray as xr
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap._math.outputs.relaxation import Relaxation
from sktime_vstap.exceptions import silenced
from sktime_vstap.statistics import time_reversal
from tests.support.inputs import EXCERPTS, ar1, leading_pair
from tests.support.references import errors


def draw(x, count, **params):
    drawn = VSTAPSurrogate(**params, random_state=0).fit(x).sample(n_realizations=count)
    assert np.array_equal(np.sort(drawn[-1], axis=0), np.sort(x, axis=0))
    return drawn


@pytest.mark.filterwarnings("ignore:.*a trend takes")  # The flows end in the drought of the 1960s.
@pytest.mark.parametrize(
    "name", [*EXCERPTS, "wind_ireland", "weather_seattle", "santafe_laser", "sunspots_yearly"]
)
def test_matched_realizations_are_accurate_and_new(excerpt, name):
    x = excerpt(name)
    drawn = draw(x, 3, method="matched")
    assert errors(x, drawn)[1] <= (0.003 if "hourly" in name else 0.001)
    # Increments show a copy best, since they take out what persistence alone would share.
    first, *others = (stats.zscore(np.diff(stats.rankdata(s[:, 0]))) for s in (*drawn, x))
    for other in others:
        for copy in other, other[::-1]:
            shifted = np.fft.irfft(np.fft.rfft(first) * np.fft.rfft(copy).conj(), len(first))
            assert np.abs(shifted).max() / len(first) < 0.6


def test_matched_warns_with_the_size_of_its_error():
    x = np.exp(ar1(0.8, 30, 4))
    with pytest.warns(VSTAPWarning, match="could not reach") as caught:
        drawn = draw(x, 1, method="matched")
    assert f"{errors(x, drawn)[1]:.4f}" in str(caught[-1].message)


@pytest.mark.parametrize("seen", [np.exp, lambda z: z**3])
def test_skewed_surrogates_have_no_arrow_of_time(seen):
    model = VSTAPSurrogate(method="matched").fit(seen(ar1(0.9, 512, 1)))
    skewness = [time_reversal(each) for each in model.sample(None, 200, random_state=0)]
    assert abs(np.mean(skewness)) < 3.5 * stats.sem(skewness)


def test_each_cell_and_each_record_is_matched_to_its_own_correlations():
    cells = np.stack([ar1(0.8, 300, 2), leading_pair(300)])
    grid = xr.DataArray(cells, dims=("cell", "time", "k"))
    drawn = (
        VSTAPSurrogate(1, method="matched", independent_dims="cell").fit(grid).sample(None, 2, 0)
    )
    for cell in 0, 1:
        assert errors(cells[cell], drawn[:, cell], 1)[1] < 3e-4

    model = VSTAPSurrogate(1, method="matched", random_state=0).fit(cells[0])
    assert errors(cells[0], [model.sample()], 1)[1] < 3e-4
    assert errors(cells[1], [model.transform(cells[1])], 1)[1] < 3e-4
    assert np.array_equal(
        np.sort(model.transform(cells[1, :2]), axis=0), np.sort(cells[1, :2], axis=0)
    )


@pytest.mark.parametrize(
    ("shape", "params", "remedy"),
    [
        ((14, 3), {"order": 2}, "Lower order, use fewer variables, or use"),
        ((6, 4), {"order": 0}, "Use fewer variables, or use"),
    ],
)
def test_the_remedies_are_those_that_apply(shape, params, remedy):
    with silenced() as messages:
        draw(np.exp(ar1(0.5, *shape)), 3, method="matched", **params)
    assert "in 3 of 3 realizations" in messages[-1] and remedy in messages[-1]


def test_values_near_gaussian_are_relaxed_and_scores_are_not(monkeypatch):
    relaxed = []
    monkeypatch.setattr(Relaxation, "relax", lambda self, keys, noise: relaxed.append(1) or keys)
    for correlation in "normal_scores", "pearson":
        draw(ar1(0.7, 300, 1), 1, method="matched", correlation=correlation)
        assert bool(relaxed) == (correlation == "pearson")
