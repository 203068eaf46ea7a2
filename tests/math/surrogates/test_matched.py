import numpy as np
import pytest
from scipy import stats

from sktime_vstap import VSTAPSurrogate, VSTAPWarning
from sktime_vstap.statistics import time_reversal
from tests.support.inputs import EXCERPTS, ar1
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
