"""What a copy keeps of its original. The rest is replaced by a surrogate."""

from typing import Literal, Protocol

import numpy as np

from .._estimators.vstap import VSTAPSurrogate
from .._math.arrays import Array
from .detail import detail_of

#: The share of the detail's deviation that is drawn anew. More harms classifiers that see shapes.
_REDRAWN = 0.2


class Keeping(Protocol):
    """Splits an (n, K) series into what is kept and what is redrawn."""

    #: Whether the model of what is redrawn is one of the data, whose faults users should hear of.
    models_the_data: bool

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return the surrogate to use unless one is given. Short series lower its order."""

    def redrawn_part(self, series: Array) -> Array:
        """Return what the surrogates are to be like."""

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Return (count, n, K) copies, given surrogates of that part."""


class Texture:
    """Keeps the values and the correlations, and forgets when things happened."""

    models_the_data = True

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return the default model."""
        return VSTAPSurrogate()

    def redrawn_part(self, series: Array) -> Array:
        """Return the whole series."""
        return series

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Return the surrogates."""
        return surrogates


class Shape:
    """Keeps when things happen, and redraws part of the detail about its course and rhythm."""

    models_the_data = False

    def default_surrogate(self) -> VSTAPSurrogate:
        """Return a Gaussian model. The bumps of a short series' own marginal would roughen it."""
        return VSTAPSurrogate(order=2, n_breakpoints=0, method="piecewise")

    def redrawn_part(self, series: Array) -> Array:
        """Return the detail."""
        return detail_of(series)

    def copies(self, series: Array, surrogates: Array) -> Array:
        """Mix old and new detail so that its variance stays, within the range of each channel."""
        detail = self.redrawn_part(series)
        mixed = series + (np.sqrt(1 - _REDRAWN**2) - 1) * detail + _REDRAWN * surrogates
        return mixed.clip(np.fmin.reduce(series), np.fmax.reduce(series))


Keep = Literal["auto", "shape", "texture"]

KEEPINGS: dict[Keep, Keeping] = {"shape": Shape(), "texture": Texture()}
