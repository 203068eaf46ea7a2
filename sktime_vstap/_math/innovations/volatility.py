"""The conditional variance v of a series of innovations e, by the GJR-GARCH(1, 1) model.

The model is that of Glosten, Jagannathan and Runkle (1993), with a long-run variance of 1:

    v(t + 1) = 1 - persistence + decay v(t) + w(t) e(t)^2,

where w is one weight after a fall (e < 0) and another after a rise. The persistence is the decay
plus the mean of the two weights.
"""

from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.signal, which is slow to import, at the first use.
from scipy.optimize import minimize

from ..numerics.arrays import Array

#: The least value of 1 - persistence. The variance then never falls below this share of its mean,
#: and a shock to it fades with a time constant of at most 200 steps.
_LEAST_FADING = 0.005
#: The start and the bounds of the search. Its parameters are the persistence, the share of that
#: which is due to the last innovation, and the share of the two weights that belongs to falls. The
#: start is a typical fit to daily returns, without asymmetry.
_FIRST_GUESS = (0.95, 0.1, 0.5)
_BOUNDS = ((0, 1 - _LEAST_FADING), (0, 1), (0, 1))


class Volatility(NamedTuple):
    """The parameters of one series: the ``decay``, and the weight w after a fall and a rise."""

    decay: float
    after_fall: float
    after_rise: float

    @classmethod
    def fit(cls, innovations: Array) -> "Volatility":
        """Fit the model to (n,) innovations, by maximising the Gaussian quasi-likelihood."""
        squares = np.square(innovations)

        def of_shares(persistence: float, of_innovation: float, of_falls: float) -> Volatility:
            # With these parameters, every point within _BOUNDS is a stationary model.
            w_sum = 2 * persistence * of_innovation
            return cls(persistence - w_sum / 2, w_sum * of_falls, w_sum * (1 - of_falls))

        def deviance(shares: Array) -> float:
            variances = of_shares(*shares).variances(innovations, squares)[:-1]
            return float(np.sum(np.log(variances) + squares / variances))

        return of_shares(*minimize(deviance, _FIRST_GUESS, bounds=_BOUNDS).x)

    @property
    def persistence(self) -> float:
        """The share of a change in the variance that is expected to be left a step later."""
        return self.decay + (self.after_fall + self.after_rise) / 2

    def variances(self, innovations: Array, squares: Array) -> Array:
        """Return the (n + 1,) variances v at each of n steps and at the next, starting from 1.

        ``innovations`` and ``squares`` are (n,). Where ``squares`` exceeds the squared innovation,
        the excess comes from a shock of unknown sign, and gets the mean of the two weights.
        """
        mean_weight = (self.after_fall + self.after_rise) / 2
        asymmetry = (self.after_rise - self.after_fall) / 2
        shocks = mean_weight * (squares - 1) + asymmetry * innovations * np.abs(innovations)
        return 1 + scipy.signal.lfilter([1], [1, -self.decay], np.append(0, shocks))
