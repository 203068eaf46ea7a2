"""How the variance of innovations follows their past: the GJR-GARCH(1, 1) model.

It is that of Glosten, Jagannathan and Runkle (1993), with a long-run variance of 1:

    v(t + 1) = 1 - persistence + decay v(t) + w(t) e(t)^2,

where w is one weight after a fall (e < 0) and another after a rise, and the persistence is the
decay plus the mean of the two.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from ..numerics.arrays import Array

#: The variance is then never below this share of its mean, and a change in it lasts 200 steps.
_LEAST_FADING = 0.005
#: The search starts from the usual fit to daily returns: that persistence, with a tenth of it from
#: the last innovation, and falls as rises. It has these bounds.
_FIRST_GUESS = (0.95, 0.1, 0.5)
_BOUNDS = ((0, 1 - _LEAST_FADING), (0, 1), (0, 1))


class Volatility(NamedTuple):
    """The model of one series of innovations."""

    decay: float
    after_fall: float
    after_rise: float

    @classmethod
    def fit(cls, innovations: Array) -> "Volatility":
        """Fit it to (n,) innovations, by the Gaussian quasi-likelihood."""
        squares = np.square(innovations)

        def of_shares(persistence: float, of_innovation: float, of_falls: float) -> Volatility:
            # In these terms every point within the bounds is a stationary model.
            both = 2 * persistence * of_innovation
            return cls(persistence - both / 2, both * of_falls, both * (1 - of_falls))

        def deviance(shares: Array) -> float:
            variances = of_shares(*shares).variances(innovations, squares)[:-1]
            return float(np.sum(np.log(variances) + squares / variances))

        return of_shares(*minimize(deviance, _FIRST_GUESS, bounds=_BOUNDS).x)

    @property
    def persistence(self) -> float:
        """The share of a change in the variance that is expected to be left a step later."""
        return self.decay + (self.after_fall + self.after_rise) / 2

    def variances(self, innovations: Array, squares: Array) -> Array:
        """Return v at each of n steps and at the next, starting from 1.

        Where ``squares`` are more than those of the innovations, the rest is of unknown sign.
        """
        mean_weight = (self.after_fall + self.after_rise) / 2
        asymmetry = (self.after_rise - self.after_fall) / 2
        shocks = mean_weight * (squares - 1) + asymmetry * innovations * np.abs(innovations)
        return 1 + lfilter([1], [1, -self.decay], np.append(0, shocks))
