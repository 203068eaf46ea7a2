"""Fit a wandering series: a level for each series of a panel, a drift, a pattern and a filter.

    y(t) = level + drift t + pattern(t) + filter(e)(t)

Given the filter, the rest is a regression of filtered y on filtered regressors. The filter has the
highest posterior density under the restricted likelihood (REML), which allows for that regression.
The priors and the shrinkage were set on one half of the M3 and Tourism series.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ...numerics.arrays import Array, divide
from .filter import Filter

#: The normal priors of the logits of alpha, beta / phi, phi, and either gamma or rho. At their
#: means, alpha is 0.72, beta 0.05, phi 0.7, gamma 0.12 and rho 0.82.
_PRIOR_MEANS = np.array([0.5, -2.5, 0.85, -2.0, 1.5])
_PRIOR_SPREADS = np.array([1.5, 1.5, 1.0, 1.2, 2.0])
_GAMMA, _RHO = 3, 4
#: A slow level under autocorrelated noise is a second mode of the posterior, near these logits of
#: alpha, beta / phi and phi. Only a series of ``_ENOUGH_FOR_NOISE`` steps can outweigh its prior.
_UNDER_NOISE = np.array([-1.5, 2.0, 0.5])
_ENOUGH_FOR_NOISE = 150
#: Alpha may pass 1, so that a random walk is not at the edge of its range.
_HIGHEST_ALPHA = 1.15
#: No logit passes this, which keeps the filter invertible.
_FARTHEST_LOGIT = 9.0
#: A coefficient with the t statistic t is shrunk by the factor ``t^2 / (t^2 + c)``, with these c.
_SHRINKAGE_OF_DRIFT = 2.0
_SHRINKAGE_OF_WAVES = 1.0
#: A series that returns to its mean keeps a drift only if its t statistic passes this.
_CLEAR_DRIFT = 3.0
#: With more steps than this, the search for the filter holds the shape of the pattern fixed. That
#: shape is then known well, and fitting it at each trial would take most of the time.
_LONG = 1000
#: This share of its diagonal is added to a Gram matrix, so that an exact fit leaves it definite.
_JITTER = 1e-12


class Stacked(NamedTuple):
    """The series of one column, each from its first value on, and padded to one length L.

    ``values`` is (series, R + 1, L): R regressors and then y, with straight lines through any gaps.
    The first regressor is time, and the others are pairs of a cosine and a sine. ``is_used`` is
    (series, L), and marks the steps that have an error of their own: the first, and each observed
    one that follows another.
    """

    values: Array
    is_used: Array

    @classmethod
    def of(cls, y: Array, regressors: Array, spans: Sequence[slice]) -> Self:
        """Stack the ``spans`` of an (n,) series with NaN for gaps, and its (R, n) regressors."""
        seen = [span.start + np.flatnonzero(~np.isnan(y[span])) for span in spans]
        seen = [steps for steps in seen if steps.size]
        length = max(steps[-1] - steps[0] + 1 for steps in seen)
        values = np.zeros((len(seen), len(regressors) + 1, length))
        is_used = np.zeros((len(seen), length), bool)
        for number, steps in enumerate(seen):
            at = steps - steps[0]
            for row, x in zip(values[number], (*regressors, y)):
                row[:] = np.interp(np.arange(length), at, x[steps] - x[steps[0]])
            is_used[number, at] = np.diff(at, prepend=-1) == 1
        return cls(values, is_used)

    @property
    def n_errors(self) -> int:
        """The number of errors that are left once each series has its level."""
        return int(self.is_used.sum()) - len(self.is_used)

    def gram(self, filter: Filter) -> tuple[Array, float]:
        """Return the (R + 1, R + 1) products of the filtered rows, with each series' level removed.

        The number is the log determinant that these levels add to the restricted likelihood.
        """
        inverse = filter.inverse()
        errors = inverse(self.values) * self.is_used[:, None]
        of_level = inverse(np.ones(self.is_used.shape[1])) * self.is_used
        sizes = np.vecdot(of_level, of_level)
        along = np.vecdot(errors, of_level[:, None]) / np.sqrt(sizes)[:, None]
        products = (errors @ errors.mT).sum(axis=0)
        jitter = np.diag(_JITTER * products.diagonal() + np.finfo(float).tiny ** 0.5)
        return products - along.T @ along + jitter, float(np.log(sizes).sum())

    def misfit(self, filter: Filter) -> float:
        """Return minus the restricted log likelihood, up to a constant."""
        gram, of_levels = self.gram(filter)
        *of_regressors, of_errors = np.log(np.linalg.cholesky(gram).diagonal())
        freedom = max(self.n_errors - len(of_regressors), 1)
        return float(freedom * of_errors + sum(of_regressors) + of_levels / 2)


class Fit(NamedTuple):
    """A ``filter``, and the (R,) ``coefs`` of the drift and the pattern.

    ``misfit`` is minus the log posterior density, which compares the fits of one series.
    ``spread`` is the standard deviation of the fitted errors, and ``widening`` the factor by which
    those outside the record are larger.
    """

    filter: Filter
    coefs: Array
    misfit: float
    spread: float
    widening: float


def fit_series(series: Stacked, lag: int, returns: bool) -> Fit:
    """Fit a filter whose level wanders, or else ``returns`` to its mean.

    If the level wanders, so does the pattern of a cycle of ``lag`` steps. A ``lag`` of 1 is none.
    """
    searched = [0, 1, 2] + [_RHO] * returns + [_GAMMA] * (lag > 1 and not returns)

    def filter_of(logits: Array) -> Filter:
        shares = np.array([0, 0, 0, 0, 1.0])
        shares[searched] = expit(logits)
        alpha, beta, phi, gamma, rho = shares
        return Filter.of(rho, _HIGHEST_ALPHA * alpha, phi, phi * beta, gamma, lag)

    means, spreads = _PRIOR_MEANS[searched], _PRIOR_SPREADS[searched]
    reduced = _with_one_pattern(series, filter_of(means)) if series.n_errors > _LONG else series
    at_start = reduced.misfit(filter_of(means))

    def prior(logits: Array) -> float:
        return np.sum(np.square((logits - means) / spreads)) / 2

    def misfit(logits: Array) -> float:
        return reduced.misfit(filter_of(logits)) - at_start + prior(logits)

    bounds = [(-_FARTHEST_LOGIT, _FARTHEST_LOGIT)] * len(searched)
    # The differences of log likelihoods that matter are above 0.1.
    options = {"ftol": 1e-4, "gtol": 0.03, "eps": 1e-4}
    starts = [means] + [np.append(_UNDER_NOISE, means[3:])] * (series.n_errors > _ENOUGH_FOR_NOISE)
    modes = [minimize(misfit, x, method="L-BFGS-B", bounds=bounds, options=options) for x in starts]
    best = min(modes, key=lambda mode: mode.fun).x
    filter = filter_of(best)
    coefs, n_fitted = _shrunk(series, filter)
    n = series.n_errors + 1
    of_errors = np.append(-coefs, 1)
    spread = np.sqrt(abs(of_errors @ series.gram(filter)[0] @ of_errors) / series.n_errors)
    # The level counts as a parameter, and one more stands for those of the filter.
    widening = np.sqrt(n / max(n - n_fitted - 2, n / 2))
    return Fit(filter, coefs, series.misfit(filter) + prior(best), spread, widening)


def _with_one_pattern(series: Stacked, filter: Filter) -> Stacked:
    """Replace the waves by their one best combination under a ``filter``."""
    if series.values.shape[1] == 2:
        return series
    coefs, _ = _shrunk(series, filter)
    pattern = coefs[1:] @ series.values[:, 1:-1]
    rows = series.values[:, 0], pattern, series.values[:, -1]
    return series._replace(values=np.stack(rows, axis=1))


def _shrunk(series: Stacked, filter: Filter) -> tuple[Array, float]:
    """Return the (R,) coefficients, shrunk towards zero, and their effective number.

    Each gets a ridge penalty, by how clear the record shows it. The cosine and the sine of a wave
    share one.
    """
    gram, _ = series.gram(filter)
    products, with_y = gram[:-1, :-1], gram[:-1, -1]
    inverse = np.linalg.inv(products)
    plain = inverse @ with_y
    variance = (gram[-1, -1] - plain @ with_y) / max(series.n_errors - len(plain), 1)
    t_squared = divide(plain**2, inverse.diagonal() * abs(variance))
    t_squared[1:] = t_squared[1:].reshape(-1, 2).mean(axis=1).repeat(2)
    if filter.returns and t_squared[0] < _CLEAR_DRIFT**2:
        t_squared[0] = 0
    shrinkage = np.append(_SHRINKAGE_OF_DRIFT, np.full(len(plain) - 1, _SHRINKAGE_OF_WAVES))

    kept = np.flatnonzero(t_squared > 0)
    ridge = (shrinkage / inverse.diagonal())[kept] / t_squared[kept]
    products = products[np.ix_(kept, kept)]
    shrunk_inverse = np.linalg.inv(products + np.diag(ridge))
    coefs = np.zeros(len(plain))
    coefs[kept] = shrunk_inverse @ with_y[kept]
    return coefs, float(np.sum(shrunk_inverse * products))
