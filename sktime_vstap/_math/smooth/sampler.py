"""Draw surrogates through smooth maps."""

import numpy as np

from ..arrays import divide
from ..reordering.fourier import randomise_angles
from ..sampling import Batch, Noise, Pieces
from .model import SmoothModel
from .ring import Ring


class SmoothSampler:
    """Randomises the Fourier angles of the latent series' ring, and maps the result back.

    A ring of a Gaussian process has independent, uniform angles. So under the null, the record's
    is just one among those of its surrogates, whatever the spectrum.
    """

    fewest_realizations = 1

    def __init__(self, model: SmoothModel, bridge_noise: Noise) -> None:
        self._maps = model.maps
        self._gaps = np.isnan(model.latent)
        self._mean = np.nanmean(model.latent, axis=1, keepdims=True)
        self._std = np.nanstd(model.latent, axis=1, keepdims=True)
        self._ring = Ring(divide(model.latent - self._mean, self._std), model.var).draw(
            bridge_noise
        )

    def generate(self, batch: Batch) -> Pieces:
        """Generate some realizations, which have the record's gaps."""
        length = self._gaps.shape[1]
        white = batch.noise.normals(1, self._ring.shape[1])[:, 0]
        z = self._mean + self._std * randomise_angles(self._ring, white)[..., :length]
        x = np.stack([own.from_latent(z[:, k]) for k, own in enumerate(self._maps)], axis=-1)
        x[:, self._gaps.T] = np.nan
        yield slice(0, length), x[:, None]

    def warn(self) -> None:
        """These surrogates have no shortcomings that depend on the draw."""
        return
