"""Turn the statistics of a panel into the parameters of a process of random effects.

``process.py`` has the model, ``z = mu + b + s w``: a shared trend, a level with the covariance B,
and a VAR w with the lagged covariances W. ``between_within.py`` has the statistics. Inverting psi,
the correlation transform, gives the latent ``R(lag) = B + W(lag)``, which is then split into its
two terms. That would be exact if z were Gaussian, and if no value were missing for a reason.

Each column's share of variance between entities, and its own autoregression, are solved for first.
The correlations between columns come next, and may not be those of any process. They are then moved
to the nearest valid matrix, in which those of rare labels move most, since they are the least
certain.

That nearest matrix is singular, so under it some column follows exactly from the others. Known
values that break this relation would give wild fills and futures. So each matrix is shrunk towards
a *plain* one, which is estimated directly and is valid by construction.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from ...correlation.between_within import Design, PanelStatistics
from ...correlation.expansion import Expanded
from ...correlation.hermite import sum_with_rest
from ...correlation.own_lags import FLOOR, least_ratio, toeplitz, valid_alone
from ...correlation.repair import Repair
from ...correlation.windows import to_windows
from ...data.seasons import SINGLE_SEASON
from ...numerics.arrays import Array, divide
from ...numerics.matrices import as_correlations, nearest_correlations, with_floor
from ..var import GaussianVAR
from .process import RandomEffects

#: The candidates for a column's share of variance between entities, as fractions of the way from
#: its lowest possible value to its highest. The solution is interpolated between them.
_GRID = np.linspace(0, 1, 48)[:, None]
#: The lags past this one count as this one, in the covariance within entities.
_LONGEST_LAG = 500
#: No level, and no logarithm of a spread, has a smaller variance than this.
_LEAST_VARIANCE = 1e-6
#: The regression of a column on the static ones raises the eigenvalues of their correlation matrix
#: to this, since that matrix is not yet valid.
_RIDGE = 0.1
#: After shrinking, no linear combination of the series has lost more than this share of the
#: variance that it has under the plain matrix. On real tables, 0.75 and 0.85 gave about the same
#: fills and samples.
_MOST_LOST = 0.8
#: In the search for the nearest valid matrix, a spread has this weight and a level has 1. So the
#: correlations between levels, which users look at, hardly move to make room for those of spreads.
_WEIGHT_OF_SPREADS = 0.03
#: The most variance that the logarithm of a spread, or of an innovation's factor, has. One in 40 is
#: then 7 times the median.
_MOST_LOG_VARIANCE = 1.0
#: The shared trend takes at most this share of a column's variance, so that b and w have some.
_MOST_COURSE = 0.99


@dataclass(frozen=True)
class Solver:
    """What is needed to solve for the K columns of one panel, whatever statistics are aimed at.

    Attributes
    ----------
    columns
        The record's normal scores, with the Hermite coefficients from which psi is computed.
    design
        The record's entities and times.
    information
        (K,): how much each column tells of a latent correlation, as a share of what a column
        without ties or gaps would.
    spans
        The positions of the components for an entity's entry and for its length, or -1 for
        either if it is the same in all entities.
    of_changes, of_means
        The plain (K, K) correlations of the record's changes from step to step, and of its
        entities' means. The innovations are shrunk towards the first, and the levels towards the
        second.
    """

    columns: Expanded
    design: Design
    information: Array
    spans: tuple[int, int]
    of_changes: Array
    of_means: Array

    def solved(self, aim: PanelStatistics) -> RandomEffects:
        """Return the process whose samples have the statistics ``aim``, if z is Gaussian."""
        levels, scales, within = self._about_course(aim)
        width = len(scales)
        effects = _with_spreads(levels, aim.spreads, self.of_means)
        tails = np.sqrt((aim.tails - effects.diagonal()[width:]).clip(0, _MOST_LOG_VARIANCE))

        # The course takes its share of the unit variance, and b and w have the rest.
        course = self.design.basis @ aim.course
        share = np.square(course[self.design.times]).mean(axis=0)
        course *= np.sqrt(_MOST_COURSE / share.clip(_MOST_COURSE))
        rest = np.append(np.sqrt(1 - share.clip(max=_MOST_COURSE)), np.ones(width))
        return RandomEffects(
            order=within.order,
            max_lag=within.order,
            season_order=SINGLE_SEASON,
            repair=Repair(),
            first=self.design.first,
            course=course[None],
            effects=(effects * np.outer(rest, rest))[None],
            within=within,
            scales=(scales * rest[:width])[None],
            tails=tails[None],
            spans=self.spans,
        )

    def _about_course(self, aim: PanelStatistics) -> tuple[Array, Array, GaussianVAR]:
        """Split the variation about the shared trend into the levels b and the VAR w.

        Returns the (K, K) covariance B of the levels, the (K,) standard deviations of w, and w as a
        VAR with unit variances. In each column, the variances of b and w add up to 1.
        """
        # R(lag) = R(0) - Gamma(lag) + lead(lag), where Gamma is the variogram. The last entry of
        # ``lagged`` is the mean of R over all pairs of steps of an entity.
        lagged = aim.correlations - aim.variograms
        lagged[:-1] += aim.leads
        latent = self.columns.gaussian(np.array([aim.correlations, *lagged]))
        lags, overall, is_static = latent[:-1], latent[-1], self.design.is_static
        np.fill_diagonal(lags[0], 1)
        weights = self.design.lag_weights()
        weights = np.append(weights[:_LONGEST_LAG], weights[_LONGEST_LAG:].sum())[: len(weights)]

        # A level must at least hold what the static columns explain.
        with_static = lags[0, is_static]
        slopes = np.linalg.solve(with_floor(with_static[:, is_static], _RIDGE), with_static)
        own = np.where(is_static[:, None], 1, lags.diagonal(axis1=1, axis2=2).T)
        least, coefs = np.vecdot(with_static.T, slopes.T), self.columns.coefs
        between, own_within = _split(own, lagged[-1].diagonal(), least, coefs, weights)
        between[is_static] = 1
        scales, stds = np.sqrt(1 - between), np.sqrt(between.clip(_LEAST_VARIANCE))
        of_w, of_b = np.outer(scales, scales), np.outer(stds, stds)

        # If each column has its own autoregression, W(lag) is the correlation C of the innovations
        # times a kernel. The covariance within entities gives C, and the rest is B. What a valid B
        # cannot hold of the correlations at lag 0 goes back to C.
        kernel, mean_kernel = _kernels(own_within, weights)
        trust = np.outer(self.information, self.information)
        shocks = divide(lags[0] - overall, of_w * (kernel[0] - mean_kernel)).clip(-1, 1)
        shocks = nearest_correlations(shocks, trust * (of_w > 0), FLOOR)
        levels = overall - of_w * shocks * mean_kernel
        levels = of_b * nearest_correlations(levels / of_b, trust * of_b**2, FLOOR)
        shocks = divide(lags[0] - levels, of_w * kernel[0])
        shocks = nearest_correlations(shocks, trust * of_w**2, FLOOR)
        base = kernel * _shrunk(shocks, self.of_changes)

        # From there, go towards the VAR that has all the lagged correlations.
        change = (divide(lags - levels, of_w) - base) * (1 - np.eye(len(scales))) * (of_w > 0)
        windows = (to_windows(each[None], SINGLE_SEASON) for each in (change, base))
        within = base + change * _safe_share(*windows)
        return levels, scales, GaussianVAR.having(within[None])


def _safe_share(change: Array, base: Array) -> Array:
    """Return the (...) share of a ``change`` to add to each valid (..., d, d) covariance ``base``.

    It is 1 if no combination of the series would lose more than ``_MOST_LOST`` of its variance. A
    change that goes further is partly noise, and the further it goes the less of it is taken.
    """
    return (_MOST_LOST / np.maximum(-least_ratio(change, base), _MOST_LOST)) ** 2


def _shrunk(correlations: Array, plain: Array) -> Array:
    """Return (K, K) correlations, shrunk towards ``plain`` ones if they are nearly singular."""
    return plain + (correlations - plain) * _safe_share(correlations - plain, plain)


def _with_spreads(levels: Array, spreads: Array, of_means: Array) -> Array:
    """Return the valid (2K, 2K) covariance of the levels b and the log spreads, in that order.

    ``levels`` is the (K, K) covariance of b. ``spreads`` is (K, 2K): the covariances of log s with
    b, and then with log s. ``of_means`` has the plain (K, K) correlations that those of b are
    shrunk towards.
    """
    width = len(levels)
    effects = np.vstack([np.hstack([levels, spreads[:, :width].T]), spreads])
    is_used = effects.diagonal() > _LEAST_VARIANCE
    correlations = (as_correlations(effects) * np.outer(is_used, is_used)).clip(-1, 1)
    trust = np.repeat([1, _WEIGHT_OF_SPREADS], width)
    stds = np.sqrt(effects.diagonal().clip(_LEAST_VARIANCE, _MOST_LOG_VARIANCE))
    valid = nearest_correlations(correlations, np.outer(trust, trust), FLOOR)
    return np.outer(stds, stds) * _shrunk(valid, block_diag(of_means, np.eye(width)))


def _autoregressions(autocorrelations: Array) -> Array:
    """Return the (K, p) Yule-Walker coefficients of valid (K, p+1) autocorrelations."""
    earlier, later = autocorrelations[:, :-1], autocorrelations[:, 1:]
    return np.linalg.solve(toeplitz(earlier), later[..., None])[..., 0]


def _split(
    own: Array, overall: Array, least: Array, coefs: Array, weights: Array
) -> tuple[Array, Array]:
    """Split each column's (K, p+1) latent autocorrelations into a level and an autoregression.

    The level has the share beta of the variance, and the autoregression r has the rest:

        own(lag) = beta + (1 - beta) r(lag)

    The first p lags fit any beta, so the longer ones decide. For each candidate, r is continued to
    all lags, and psi turns the result into autocorrelations of the values. Their mean, with the
    ``weights`` of the lags, should be the record's (K,) ``overall`` one. ``coefs`` has each
    column's Hermite coefficients, which give psi, and ``least`` is the (K,) lowest beta to try.

    Returns the (K,) beta, and the (K, p+1) r, which is shrunk towards an AR(1) if nearly singular.
    """
    width, n_lags = own.shape
    # An r of -1 is the lowest there is. The grid is even in log(1 - beta), which sets the changes.
    most = ((1 + own.min(axis=1)) / 2).clip(max=1 - _LEAST_VARIANCE)
    least = np.minimum(least, own.min(axis=1).clip(0, most))
    betas = 1 - (1 - least) * ((1 - most) / (1 - least)) ** _GRID
    r = valid_alone(((own - betas[..., None]) / (1 - betas[..., None])).reshape(-1, n_lags))
    taps, products = _autoregressions(r), np.tile(coefs**2, (len(_GRID), 1))
    lags, means = list(r.T), np.zeros(len(r))
    for lag, weight in enumerate(weights):
        if lag >= n_lags:
            lags.append(np.vecdot(taps, np.reshape(lags[:-n_lags:-1], (-1, len(r))).T))
        means += weight * sum_with_rest(products, 1 - (1 - betas.ravel()) * (1 - lags[lag]))[0]
    # The means rise with beta, up to where the autocorrelations stop being valid.
    rising = np.maximum.accumulate(means.reshape(-1, width), axis=0)
    beta = np.array([np.interp(*each) for each in zip(overall, rising.T, betas.T)])
    r = (own - beta[:, None]) / (1 - beta[:, None])
    plain = valid_alone(r[:, 1:2].clip(-1, 1) ** np.arange(n_lags)) if n_lags > 1 else r
    return beta, plain + (r - plain) * _safe_share(toeplitz(r - plain), toeplitz(plain))[:, None]


def _kernels(autocorrelations: Array, weights: Array) -> tuple[Array, Array]:
    """Return the correlations of K autoregressions that are driven by one and the same noise.

    They have the (K, p+1) ``autocorrelations``. The results are (p+1, K, K), at the lags 0 to p,
    and (K, K): the symmetric mean over all lags, with the given ``weights``.
    """
    width, n_lags = autocorrelations.shape
    taps = _autoregressions(autocorrelations)
    companion = np.eye(n_lags * width, k=-width)
    companion[:width, : -width or None] = np.hstack([np.zeros((width, 0)), *map(np.diag, taps.T)])
    noise = np.zeros(len(companion))
    noise[:width] = 1
    state = as_correlations(solve_discrete_lyapunov(companion, np.outer(noise, noise)))
    lags = list(state[:width].reshape(width, n_lags, width).swapaxes(0, 1))
    mean = np.zeros((width, width))
    for lag, weight in enumerate(weights):
        if lag >= n_lags:
            lags.append(
                sum((tap[:, None] * lags[-back] for back, tap in enumerate(taps.T, 1)), 0 * mean)
            )
        mean += weight * lags[lag]
    return np.array(lags[:n_lags]), (mean + mean.T) / 2
