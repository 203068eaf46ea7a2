import numpy as np
import pytest
import xarray as xr

from sktime_vstap import FourierSurrogate
from sktime_vstap.datasets import make_var5_4
from tests.support.references import errors


def cross_spectra(x):
    spectrum = np.fft.rfft(x - x.mean(axis=0), axis=0)
    return spectrum[:, :, None] * spectrum[:, None, :].conj()


@pytest.mark.parametrize("n", [599, 600])
def test_ft_keeps_cross_spectra_and_means(skewed, n):
    x = skewed[:n]
    drawn = FourierSurrogate("ft").fit(x).sample(random_state=0)
    np.testing.assert_allclose(cross_spectra(drawn), cross_spectra(x), atol=1e-8)
    assert drawn.mean(axis=0) == pytest.approx(x.mean(axis=0))
    assert abs(np.corrcoef(drawn[:, 0], x[:, 0])[0, 1]) < 0.3


def test_iterating_keeps_the_values_and_mends_the_correlations():
    x, found = make_var5_4(2048, 2, random_state=0), []
    for method in "aaft", "iaaft":
        drawn = FourierSurrogate(method).fit(x).sample(n_realizations=4, random_state=0)
        assert np.array_equal(np.sort(drawn[3], axis=0), np.sort(x, axis=0))
        found.append(errors(x, drawn)[1])
    assert found[1] < found[0] / 1.5


def test_iaaft_equals_the_textbook_loop_for_one_variable(skewed):
    x = skewed[:, :1]
    y = FourierSurrogate("aaft").fit(x).sample(random_state=0)[:, 0]
    for _ in range(5):
        filtered = np.fft.irfft(
            np.abs(np.fft.rfft(x[:, 0])) * np.exp(1j * np.angle(np.fft.rfft(y)))
        )
        y = np.sort(x[:, 0])[filtered.argsort().argsort()]
    assert np.array_equal(FourierSurrogate(n_iter=5).fit(x).sample(random_state=0)[:, 0], y)


@pytest.mark.parametrize("method", ["ft", "aaft", "iaaft"])
def test_containers_seeds_constants_and_duplicates(weather, method):
    x = weather.assign(same=weather["wind"], flat=0.1)
    model = FourierSurrogate(method, n_iter=10, random_state=0)
    many = model.fit(x).sample(n_realizations=70)
    assert many.loc[0].equals(model.transform(x)) and many.loc[0].index.equals(x.index)
    assert many["same"].equals(many["wind"]) and (many["flat"] == 0.1).all()
    array = model.set_params(n_jobs=2).fit(xr.DataArray(x).T).sample(n_realizations=65)
    assert np.array_equal(array[64].T, many.loc[64])


def test_what_is_refused(weather):
    with pytest.raises(ValueError, match="complete record.*'precipitation' has 1 NaN or absent"):
        FourierSurrogate().fit(weather.drop(weather.index[9]))
    with pytest.raises(ValueError, match="n_samples must be 1461"):
        FourierSurrogate().fit(weather).sample(10)
