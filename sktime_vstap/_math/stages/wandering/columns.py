"""Choose how each column wanders: on which scale, whether at all, and with which other column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, divide
from ...settings import Memo
from .fit import Fit, Stacked, fit_series
from .link import Link

#: The softness of the link, as a share of a column's greatest distance from its limit. The usual
#: one is about a square root over the record's range, and lets no growth explode beyond it. It
#: forecast best. The others are an identity and a logarithm, in effect.
_USUAL_SOFTNESS = 0.5
_IDENTITY, _LOGARITHM = 1e-3, 10.0
#: One of those others is taken if it raises the log likelihood by this much.
_CLEAR_FOR_LINK = 5.0
#: Volatility that clusters, as a price's does, passes for an effect of the level, since it is high
#: after a fall. Such a column takes the logarithm unless another link gains this much in each step.
#: That is the gain if the standard deviation is off by a factor of about 1.5 in a typical step.
_CLEAR_PER_CLUSTERED_STEP = 0.15
#: Volatility clusters if the mean absolute changes of successive blocks of ``_BLOCK`` steps have a
#: correlation over ``_CLUSTERED``. With ``_FEWEST_BLOCKS``, that is over three standard errors.
_BLOCK, _CLUSTERED, _FEWEST_BLOCKS = 20, 0.5, 40
#: A level returns to its mean if that raises the log likelihood by this much. About 1% of random
#: walks do so by chance.
_CLEAR_FOR_RETURN = 3.0
#: Two columns are tied if the Dickey-Fuller t of their difference is below ``_CLEAR_FOR_TIE``, its
#: 2.5% point, and the difference has less than ``_STEADIER`` of the column's variance. Noise alone
#: makes that t low, so it takes both.
_CLEAR_FOR_TIE = -3.1
_STEADIER = 0.25
#: A difference exists only where both columns do, which must be this share of the later one.
_LEAST_OVERLAP = 0.5
#: A weight that is fitted lowers that t by about 0.5. A plain difference is preferred by as much.
_COST_OF_WEIGHT = 1.0


class Column(NamedTuple):
    """A column's ``link``, and the ``fit`` to its linked values less ``weight`` times another's.

    That other column is its ``partner``. Without one, the weight is 0.
    """

    link: Link
    fit: Fit
    partner: int = 0
    weight: float = 0.0

    @property
    def wanders(self) -> bool:
        """Whether the column wanders, by itself or with its partner."""
        return bool(self.weight) or not self.fit.filter.returns


class _Tie(NamedTuple):
    link: Link
    partner: int
    weight: float
    #: The (n,) linked column, less ``weight`` times its linked partner.
    remainder: Array
    #: The Dickey-Fuller t of the remainder, with the cost of a fitted weight.
    t: float


@dataclass(frozen=True)
class ColumnFitter:
    """Fits a column of a record.

    It has those of the (R, n) ``regressors`` that are in the mask ``is_used``, the ``spans`` of its
    series, and the ``lag`` of its season. The ``memo`` keeps each fit, for the next model of the
    same record.
    """

    regressors: Array
    is_used: Array
    spans: Sequence[slice]
    lag: int
    memo: Memo

    def stacked(self, y: Array) -> Stacked:
        """Return an (n,) series with the regressors, as a fit takes them."""
        return Stacked.of(y, self.regressors[self.is_used], self.spans)

    def fit(self, y: Array, returns: bool) -> Fit:
        """Fit an (n,) series. The regressors that it does not use get coefficients of zero."""
        series = self.stacked(y)
        key = (
            sha256(series.values.tobytes() + series.is_used.tobytes()).digest(),
            self.lag,
            returns,
        )
        fit = self.memo.remembered(key, lambda: fit_series(series, self.lag, returns))
        coefs = np.zeros(len(self.regressors))
        coefs[self.is_used] = fit.coefs
        return fit._replace(coefs=coefs)

    def wandering_or_not(self, y: Array) -> Fit:
        """Return the fit that wanders, unless the one that returns is clearly better."""
        wandering, returning = self.fit(y, False), self.fit(y, True)
        return returning if returning.misfit < wandering.misfit - _CLEAR_FOR_RETURN else wandering

    def likeliest_softness(self, x: Array, ends: Array) -> float:
        """Return the softness of the link, as a share. All are compared under one filter."""
        usual = Link.of(x, ends, _USUAL_SOFTNESS)
        if not usual.softness:
            return _IDENTITY
        filter = self.fit(usual(x), False).filter

        def misfit(share: float) -> float:
            link = Link.of(x, ends, share)
            # Dividing by the geometric mean of its slope allows for the Jacobian of the link.
            slope = np.exp(link.log_slopes(x[~np.isnan(x)]).mean())
            return self.stacked(link(x) / slope).misfit(filter)

        misfits = {share: misfit(share) for share in (_USUAL_SOFTNESS, _IDENTITY, _LOGARITHM)}
        best = min(misfits, key=misfits.__getitem__)
        preferred, clear = _USUAL_SOFTNESS, _CLEAR_FOR_LINK
        if _volatility_clusters(Link.of(x, ends, best)(x)):
            preferred, clear = _LOGARITHM, _CLEAR_PER_CLUSTERED_STEP * np.sum(~np.isnan(x))
        return best if misfits[best] < misfits[preferred] - clear else preferred


def fit_columns(
    fitters: Sequence[ColumnFitter], series: Array, ends: Array, may_tie: bool
) -> list[Column]:
    """Fit the (K, n) ``series`` of one cell, each by its fitter. Their limits are (K, 2) ``ends``.

    A column may be tied to a smoother one, which shows their common course better.
    """
    columns: dict[int, Column] = {}
    shares: dict[int, float] = {}
    for k in np.argsort(list(map(_roughness, series)), kind="stable").tolist():
        x, share = series[k], fitters[k].likeliest_softness(series[k], ends[k])
        link = Link.of(x, ends[k], share)
        column = Column(link, fitters[k].wandering_or_not(link(x)))
        ties: list[_Tie] = []
        for partner, other in columns.items() if may_tie else ():
            # A noisy column can seem to return by itself, and yet follow one that wanders.
            if column.wanders or other.wanders:
                own_link = Link.of(x, ends[k], shares[partner])
                ties += _ties(x, own_link, partner, series[partner], other.link)
        tie = min(ties, key=lambda tie: tie.t, default=None)
        if tie is not None and tie.t < _CLEAR_FOR_TIE:
            column = Column(tie.link, fitters[k].fit(tie.remainder, True), tie.partner, tie.weight)
            share = shares[tie.partner]
        columns[k], shares[k] = column, share
    return [columns[k] for k in range(len(series))]


def _volatility_clusters(y: Array) -> bool:
    """Return whether the large changes of an (n,) series with gaps come in long spells."""
    sizes = np.abs(np.diff(y[~np.isnan(y)]))
    n_blocks = len(sizes) // _BLOCK
    if n_blocks < _FEWEST_BLOCKS:
        return False
    by_block = sizes[: n_blocks * _BLOCK].reshape(n_blocks, _BLOCK).mean(axis=1)
    by_block -= by_block.mean()
    return bool(by_block[1:] @ by_block[:-1] > _CLUSTERED * (by_block @ by_block))


def _roughness(x: Array) -> float:
    """Return the variance of the changes of an (n,) series with gaps, as a share of its own."""
    return float(np.nanvar(np.diff(x)) / (np.nanvar(x) or 1))


def _ties(x: Array, link: Link, partner: int, values: Array, their_link: Link) -> Iterator[_Tie]:
    """Yield the steady ways to tie the (n,) column x to the ``values`` of its ``partner``.

    One is their plain difference, under ``their_link``. The other is the residual of a regression
    on the partner, under x's own ``link`` of the same shape.
    """
    other = their_link(values)
    both = ~np.isnan(x + other)
    if both.sum() < np.sum(~np.isnan(x)) * _LEAST_OVERLAP:
        return
    centred = other[both] - other[both].mean()
    ways = [(link, float(divide(centred @ link(x)[both], centred @ centred)), _COST_OF_WEIGHT)]
    if np.array_equal(link.ends, their_link.ends):
        ways.insert(0, (their_link, 1.0, 0.0))
    for link, weight, cost in ways:
        remainder = link(x) - weight * other
        if np.var(remainder[both]) < _STEADIER * np.var(link(x)[both]):
            yield _Tie(link, partner, weight, remainder, _dickey_fuller(remainder) + cost)


def _dickey_fuller(y: Array) -> float:
    """Return the t statistic of g in ``y(t) - y(t-1) = a + g y(t-1) + e(t)``, skipping gaps."""
    pairs = np.array([np.diff(y), y[:-1]])
    pairs = pairs[:, ~np.isnan(pairs[0])]
    if pairs.shape[1] < 3:
        return 0.0
    change, level = pairs - pairs.mean(axis=1, keepdims=True)
    if not level.any():  # The two columns are the same.
        return -np.inf
    r = divide(change @ level, np.sqrt(change @ change) * np.sqrt(level @ level))
    return float(r * np.sqrt(len(change) / max(1 - r * r, 1e-12)))
