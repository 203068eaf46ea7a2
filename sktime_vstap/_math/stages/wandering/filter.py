"""The linear filter that turns one-step errors e into a series r that wanders.

With B the lag operator and m the steps of a cycle,

    r = level * slope * season * e

    level  = (1 - (1 - alpha) B) / (1 - rho B)
    slope  = (1 - (phi - beta) B) / (1 - phi B)
    season = (1 - theta B^m) / (1 - B^m) * (1 - B) / (1 - theta^(1/m) B),    theta = 1 - gamma

This is exponential smoothing with a damped slope (Hyndman and others 2008), written as a product
as in Box and Jenkins' airline model. Each factor can then be inverted by itself. An error moves
the level by the share alpha, the slope by beta, and its own season by gamma. The last fraction
keeps the seasonal pattern from moving the level. With rho = 1 the level wanders, and a random walk
has alpha = 1 and beta = gamma = 0. With rho < 1 the level returns to its mean.
"""

from typing import NamedTuple, Self

import numpy as np
import scipy  # It loads scipy.signal, which is slow to import, at the first use.
from scipy import sparse

from ...numerics.arrays import Array


class Filter(NamedTuple):
    """The product of four fractions ``(1 - zero B^k) / (1 - pole B^k)``.

    ``poles`` and ``zeros`` are (4,). The lag k is 1 in the first three: the level, the slope, and
    the correction of the season. In the last it is ``lag``.
    """

    poles: Array
    zeros: Array
    lag: int

    @classmethod
    def of(cls, rho: float, alpha: float, phi: float, beta: float, gamma: float, lag: int) -> Self:
        """Return the filter in the module's docstring. With ``gamma=0`` it has no season."""
        theta = 1 - gamma
        poles = [rho, phi, theta ** (1 / lag), 1]
        return cls(np.array(poles), np.array([1 - alpha, phi - beta, 1, theta]), lag)

    @property
    def returns(self) -> bool:
        """Whether the level returns to its mean."""
        return bool(self.poles[0] < 1)

    def inverse(self) -> Self:
        """Return the filter that turns the series back into its errors."""
        return self._replace(poles=self.zeros, zeros=self.poles)

    def forgetting(self, steps: float, cycles: float) -> Self:
        """Return the filter whose level forgets an error in about ``steps`` steps.

        Its seasonal pattern forgets one in about that many ``cycles``.
        """
        by_step, by_cycle = 1 - 1 / steps, 1 - 1 / cycles
        kept = np.array([by_step, by_step, by_cycle ** (1 / self.lag), by_cycle])
        return self._replace(poles=self.poles * kept, zeros=self.zeros * kept)

    def __call__(self, x: Array) -> Array:
        """Filter (..., n) series that start at rest."""
        return Running(self)(x)

    def matrices(self, length: int) -> tuple[sparse.sparray, sparse.sparray]:
        """Return the sparse lower triangular A and M with which ``A r = M e``, nearly.

        They leave out the correction of the season. It acts only over many cycles, and would make
        M nearly singular.
        """
        sides = [sparse.eye_array(length), sparse.eye_array(length)]
        for number, lag in (0, 1), (1, 1), (3, self.lag):
            if self.poles[number] != self.zeros[number] and lag < length:
                earlier = sparse.eye_array(length, k=-lag)
                roots = self.poles[number], self.zeros[number]
                sides = [side - root * earlier @ side for side, root in zip(sides, roots)]
        return sides[0], sides[1]


class Running:
    """A filter that is applied to the successive pieces of some series, and carries its state.

    The state broadcasts, so one past may be followed by many futures.
    """

    def __init__(self, filter: Filter) -> None:
        self._numerator, self._denominator = np.ones((2, 1))
        for pole, zero in zip(filter.poles[:3], filter.zeros[:3]):
            if pole != zero:
                self._numerator = np.convolve(self._numerator, [1, -zero])
                self._denominator = np.convolve(self._denominator, [1, -pole])
        self._pole, self._zero = filter.poles[3], filter.zeros[3]
        self._state = np.zeros(len(self._numerator) - 1)
        #: What the past adds to each of the next ``lag`` steps.
        self._by_season = np.zeros(filter.lag)

    def __call__(self, x: Array) -> Array:
        """Filter the next (..., n) steps."""
        if x.shape[-1] and self._pole != self._zero:
            x = self._through_season(x)
        if x.shape[-1] and self._state.size:
            state = np.broadcast_to(self._state, (*x.shape[:-1], self._state.shape[-1]))
            x, self._state = scipy.signal.lfilter(self._numerator, self._denominator, x, zi=state)
        return x

    def _through_season(self, x: Array) -> Array:
        """Apply ``y(t) = x(t) - zero x(t - m) + pole y(t - m)``, with a row for each cycle."""
        *series, length = x.shape
        lag = self._by_season.shape[-1]
        padded = np.zeros((*series, length + -length % lag))
        padded[..., :length] = x
        state = np.broadcast_to(self._by_season, (*series, lag))
        by_cycle = padded.reshape(*series, -1, lag)
        y, _ = scipy.signal.lfilter(
            [1, -self._zero], [1, -self._pole], by_cycle, axis=-2, zi=state[..., None, :]
        )
        y = y.reshape(padded.shape)[..., :length]
        added = self._pole * y[..., -lag:] - self._zero * x[..., -lag:]
        self._by_season = np.concatenate([state, added], axis=-1)[..., -lag:]
        return y
