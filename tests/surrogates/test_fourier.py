import numpy as np
import pytest
from scipy import stats

from sktime_vstap._math.numerics.normal import plotting_scores
from sktime_vstap._surrogates.fourier import FOURIER_SAMPLERS, randomise_phases
from tests.support.builders import batch_of, record_of, whole
from tests.support.inputs import leading_pair

X = np.exp(leading_pair(256) / 2) + np.array([0, 3])


def drawn(method, x=X, n_iter=100, count=3):
    sampler = FOURIER_SAMPLERS[method](record_of(x), n_iter)
    return whole(sampler.generate(batch_of(count)))[:, 0]


def cross_spectra(x):
    spectra = np.fft.rfft(x, axis=-2)
    return spectra[..., None] * spectra[..., None, :].conj()


def test_random_phases_keep_the_cross_spectra_and_the_mean():
    x = np.column_stack([X, np.full(256, 0.1)])
    surrogates = drawn("ft", x)
    assert cross_spectra(surrogates[1]) == pytest.approx(cross_spectra(x), abs=1e-6)
    assert (
        surrogates[1].mean(axis=0) == pytest.approx(x.mean(axis=0))
        and (surrogates[..., 2] == 0.1).all()
    )
    assert np.abs(np.corrcoef([x[:, 0], *surrogates[..., 0]]) - np.eye(4)).max() < 0.3


def test_the_phases_of_the_noise_are_added(rng):
    series, white = rng.standard_normal((2, 16))
    shift = np.exp(1j * np.angle(np.fft.rfft(white)))
    assert np.fft.rfft(randomise_phases(series, white)) == pytest.approx(
        np.fft.rfft(series) * shift
    )
    assert randomise_phases(series, 0 * white) == pytest.approx(series)


def test_amplitude_adjustment_and_its_iteration_against_plain_versions():
    def placed(values, keys):
        return np.take_along_axis(
            np.sort(values, axis=0), keys.argsort(axis=0).argsort(axis=0), axis=0
        )

    white = batch_of(1).noise.normals(2, 256)[0, 0, 0]
    scores = placed(np.tile(plotting_scores(256)[:, None], 2), X)
    keys = randomise_phases(scores.T, white).T
    assert np.array_equal(drawn("aaft")[0], placed(X, keys))

    spectra = np.fft.rfft(stats.zscore(X), axis=0)
    for _ in range(100):
        own = np.fft.rfft(placed(stats.zscore(X), keys), axis=0)
        shift = np.angle(np.sum(own * spectra.conj(), axis=1, keepdims=True))
        keys = np.fft.irfft(spectra * np.exp(1j * shift), axis=0)
    assert np.array_equal(drawn("iaaft", count=9)[0], placed(X, keys))
