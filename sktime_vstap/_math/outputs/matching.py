"""Reorder a record's values until a realization has the record's own lagged correlations.

The search moves *keys*: real series, in whose rank order the record's values are placed. The
*error* of a realization is the RMS difference between its correlations and the record's.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from ..correlation.duplicates import Duplicates
from ..correlation.estimates import correlate, lagged_products, needs_pairwise
from ..correlation.windows import to_windows
from ..data.record import Record
from ..numerics.arrays import Array, divide
from ..numerics.spectra import by_frequency, even_fast_length, frame_length, framed, to_spectrum
from .rank import Reordering
from .recolouring import BothWays, choose_recolouring, worth_frames

#: The first keys are the reordered values plus this multiple of the Gaussian series, which is
#: enough to break the ties.
_TIE_BREAKER = 1e-4


class Matched(NamedTuple):
    """The (M, K, n) keys to reorder by, and the (M,) RMS error of each realization."""

    keys: Array
    errors: Array


class Matcher(Protocol):
    """Reorders the values of a one-cell record until a realization has its correlations."""

    #: A realization with a larger error has not converged.
    acceptable_error: float

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        Returns the best keys found for each. With ``roughly``, the search stops after the first
        rounds, which do most of the work. ``checkpoint`` is called between rounds, so that a draw
        can be cancelled.
        """


class MatchTarget:
    """The standardised values of a one-cell record, and its (S, max_lag+1, K, K) correlations.

    Duplicates are left out, so ``width``, K, counts the distinct variables. ``reorder`` puts the
    values in the rank order of given keys.
    """

    def __init__(self, record: Record, max_lag: int) -> None:
        series = record.anomalies()[0]
        seasons = record.seasons
        self.seasons = seasons
        self.steps_per_season = record.steps_per_season
        self.max_lag = max_lag
        self._duplicates = Duplicates.find(correlate(series[None], max_lag, seasons).correlations)
        self._distinct = np.flatnonzero(self._duplicates.distinct[0])
        series = series[self._distinct]
        self.width, self.length = series.shape
        self.reorder = Reordering.of(series, seasons)
        self.has_gaps = bool(np.isnan(series).any())
        self.pairwise = needs_pairwise(series, seasons)
        self.correlations = self.correlate(series)

    @cached_property
    def spacing(self) -> float:
        """The median distance between neighbouring distinct values, in the finest variable."""
        steps = (np.diff(np.unique(row[~np.isnan(row)])) for row in self.reorder.ordered)
        return min((float(np.median(own)) for own in steps if own.size), default=0.0)

    def correlate(self, series: Array) -> Array:
        """Return the (..., S, max_lag+1, K, K) correlations of (..., K, n) reordered values."""
        if self.pairwise:
            return correlate(series, self.max_lag, self.seasons).correlations
        return lagged_products(series, self.max_lag)  # This skips the search for gaps.

    def errors(self, actual: Array) -> Array:
        """Return the (M,) RMS errors of the ``actual`` (M, S, max_lag+1, K, K) correlations."""
        return np.sqrt(np.square(actual - self.correlations).reshape(len(actual), -1).mean(axis=1))

    def start(self, z: Array) -> Matched:
        """Return keys that put the values in the rank order of ``z``, and infinite errors.

        ``z`` has (M, variables, n) Gaussian series. The keys leave out the duplicates.
        """
        distinct_z = z[:, self._distinct]
        keys = np.nan_to_num(self.reorder(distinct_z)) + _TIE_BREAKER * distinct_z
        return Matched(keys, np.full(len(z), np.inf))

    def with_duplicates(self, matched: Matched) -> Matched:
        """Return keys for all variables. A duplicate gets those of its source, times its sign."""
        sources = np.searchsorted(self._distinct, self._duplicates.source[0])
        keys = matched.keys[:, sources] * self._duplicates.sign[0, :, None]
        return Matched(keys, matched.errors)


def keep_better(best: Matched, active: Array, keys: Array, errors: Array) -> None:
    """Update ``best`` in place, for the realizations whose new error is lower.

    ``active`` has the positions in ``best`` of the realizations that ``keys`` and ``errors``
    describe.
    """
    better = errors < best.errors[active]
    best.keys[active[better]] = keys if better.all() else keys[better]
    best.errors[active[better]] = errors[better]


# Match realizations at lags up to the order.
#
# Each round whitens the realization y with its own VAR and colours it with the record's, which
# gives a series v with the right correlations but other values. The keys u follow v - y, and y
# becomes the record's values in the rank order of u.

#: The momentum is the share of u - y that a round keeps. A high one moves ties and extreme values,
#: and a low one converges. The rounds come in *stretches*. Each stretch takes the next of these
#: momenta, and restarts from the best keys so far.
_MOMENTA = (0.9, 0.97, 0.8, 0.93, 1.0, 0.85, 0.95, 0.9)
#: Values that lie this many standard deviations apart begin with the second momentum. They then
#: converge in about 10 rounds, and not in 40.
_COARSE = 0.02
#: The number of rounds in a stretch. Most records converge within the first.
_STRETCH = 40
#: The budget of operations on the windows, which takes a few seconds. A large model gets only the
#: rounds that it pays for, but at least ``_FEWEST_ROUNDS``.
_WORK = 2e10
_FEWEST_ROUNDS = 4

#: The tolerance is this share of the least eigenvalue of the record's windows, because a nearly
#: singular record is sensitive to small errors. It stays within the two limits below.
_SHARE_OF_EIGENVALUE = 0.01
_FINEST_ERROR = 1e-4
_USUAL_ERROR = 2.5e-4
#: Tied values move only by a whole spacing, which changes a correlation by about that over n. The
#: last few such swaps take most of the rounds, so the upper limit is at least this number of them.
_FEW_SWAPS = 6
#: Among n values, swapping two neighbours in rank changes a correlation by about this over n. One
#: season can get closer by luck, but many cannot all do so at once. So with seasons the tolerance
#: is raised to that change, but not beyond ``_COARSEST_ERROR``.
_SMALLEST_MOVE = 0.1
_COARSEST_ERROR = 2e-3
#: Relaxation moves correlations by about this number of standard errors, 1 / sqrt(n). So the rough
#: matching of a large record, which comes before it, stops at that error.
_ROUGH_ERROR = 0.06
#: A realization with an error under ``_GOOD_ENOUGH`` also stops, unless the last two stretches have
#: cut its error to less than ``_WORTHWHILE`` times what it was.
_GOOD_ENOUGH = 1e-3
_WORTHWHILE = 0.9


class VARMatcher:
    """Matches realizations to a one-cell record at lags up to the order, by recolouring them."""

    #: Twenty times the usual tolerance.
    acceptable_error = 0.005

    def __init__(self, target: MatchTarget) -> None:
        self._target = target
        seasons = target.seasons
        lowest = np.linalg.eigvalsh(to_windows(target.correlations, seasons.order)).min()
        self._recolouring = choose_recolouring(
            BothWays(target.correlations, seasons, lowest, target.pairwise)
        )
        self._reorder = target.reorder.astype(self._recolouring.dtype)
        usual = np.clip(_FEW_SWAPS * target.spacing / target.length, _USUAL_ERROR, _COARSEST_ERROR)
        self._tolerance = np.clip(_SHARE_OF_EIGENVALUE * lowest, _FINEST_ERROR, usual)
        if seasons.count > 1:
            reachable = _SMALLEST_MOVE / max(target.steps_per_season, 1)
            self._tolerance = max(self._tolerance, min(reachable, _COARSEST_ERROR))
        self._momenta = _MOMENTA[1:] + _MOMENTA[:1] if target.spacing > _COARSE else _MOMENTA
        self._rough_tolerance = self._tolerance
        if worth_frames(seasons, target.width):
            self._rough_tolerance = max(self._tolerance, _ROUGH_ERROR / np.sqrt(target.length))
        work_per_round = seasons.count * ((target.max_lag + 1) * target.width) ** 3
        most_rounds = _STRETCH * len(_MOMENTA)
        self._rounds = int(np.clip(_WORK / work_per_round, _FEWEST_ROUNDS, most_rounds))

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        With ``roughly``, the search stops after one stretch, or sooner for a large record.
        """
        momenta = self._momenta[:1] if roughly else self._momenta
        tolerance = self._rough_tolerance if roughly else self._tolerance
        best = self._target.start(z)

        active = np.arange(len(z))
        # The least errors before each stretch; two extra entries stand for the time before any.
        progress = [best.errors.copy()] * 2
        for first_round, momentum in zip(range(0, self._rounds, _STRETCH), momenta):
            gaining = best.errors < _WORTHWHILE * progress[-2]
            active = active[((best.errors > _GOOD_ENOUGH) | gaining)[active]]
            progress.append(best.errors.copy())
            rounds = min(_STRETCH, self._rounds - first_round)
            active = self._run_stretch(best, active, momentum, rounds, tolerance, checkpoint)
        return self._target.with_duplicates(best)

    def _run_stretch(
        self,
        best: Matched,
        active: Array,
        momentum: float,
        rounds: int,
        tolerance: float,
        checkpoint: Callable[[], None],
    ) -> Array:
        """Run one stretch of rounds on the realizations at the positions ``active``.

        ``best`` is improved in place. Returns the positions of those whose error is still above
        ``tolerance``.
        """
        keys = best.keys[active].astype(self._recolouring.dtype, copy=False)
        for _ in range(rounds):
            if not active.size:
                break
            values = self._reorder(keys)
            correlations = self._target.correlate(values)
            errors = self._target.errors(correlations)
            keep_better(best, active, keys, errors)

            unconverged = errors > tolerance
            if not unconverged.all():
                active = active[unconverged]
                keys = keys[unconverged]
                values = values[unconverged]
                correlations = correlations[unconverged]
            if active.size:
                if self._target.has_gaps:
                    values = np.nan_to_num(values)
                # u <- v + momentum (u - y)
                keys -= values
                keys *= momentum
                keys += self._recolouring.apply(values, correlations)
            checkpoint()
        return active


# Match realizations at many lags, at a cost of n log n for each round.
#
# Adding the filtered series G * y to a series y with spectrum S changes the spectrum by G S + S G*,
# to first order. Each round solves this for the filter G that removes the error, moves the keys
# along G * y, and puts the record's values back in their rank order. Each move is the smallest that
# removes the error, so a realization stays near its own start, and far from the record.

#: The variance of the white noise that is added to S. A realization's own spectrum scatters about S
#: most where S is small, and those frequencies matter least to the correlations.
_RIDGE = 0.4
#: The largest share of the previous direction that a round keeps. Conjugate gradients would set no
#: such limit, but reordering undoes part of each move.
_MOMENTUM = 0.55
#: The share of the difference between keys and values that a round keeps. It moves ties and extreme
#: values.
_KEY_MOMENTUM = 0.95
#: The number of rounds, after which the error falls too slowly to be worth the time, and that for
#: rough matching.
_ROUNDS = 52
_ROUGH_ROUNDS = 4
#: The tolerance, and the largest acceptable error, in standard errors of a correlation, 1 /
#: sqrt(n).
_TOLERANCE = 0.04
_ACCEPTABLE = 0.5
#: Among n values, one swap changes correlations by about this over n. The tolerance is never lower.
_ONE_SWAP = 1.2


class _Move(NamedTuple):
    """A search direction for each realization.

    ``change`` is ``G * y``, (M, K, n). ``gain`` is the inner product of the filter G with the
    errors in the correlations, (M, 1, 1).
    """

    change: Array
    gain: Array


class SpectralMatcher:
    """Matches realizations to a record of one cell and one season, at many lags."""

    def __init__(self, target: MatchTarget) -> None:
        self._target = target
        self._tolerance = max(_TOLERANCE / np.sqrt(target.length), _ONE_SWAP / target.length)
        self.acceptable_error = _ACCEPTABLE / np.sqrt(target.length)
        n_lags = target.max_lag + 1
        self._circle = even_fast_length(2 * n_lags)
        self._frame = frame_length(2 * target.max_lag, target.length)

        # Bartlett's window gives a smooth spectrum, with no negative eigenvalue unless there are
        # gaps.
        window = 1 - np.arange(n_lags)[:, None, None] / n_lags
        spectrum = to_spectrum(target.correlations[0] * window, self._circle)
        values, vectors = np.linalg.eigh(spectrum)
        # Single precision is far finer than the tolerance, and takes half the time.
        self._vectors = vectors.astype(np.complex64)
        values = values.clip(0).astype(np.float32) + _RIDGE
        self._sums_of_values = values[:, :, None] + values[:, None, :]

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series."""
        target = self._target
        best = target.start(z)
        active = np.arange(len(z))
        keys = best.keys.astype(np.float32)
        last = _Move(np.zeros_like(keys), np.zeros((len(z), 1, 1), np.float32))
        for _ in range(_ROUGH_ROUNDS if roughly else _ROUNDS):
            values = target.reorder(keys).astype(np.float32)
            correlations = target.correlate(values)
            errors = target.errors(correlations)
            keep_better(best, active, keys, errors)

            unconverged = errors > self._tolerance
            if not unconverged.any():
                break
            if not unconverged.all():
                active = active[unconverged]
                keys = keys[unconverged]
                values = values[unconverged]
                correlations = correlations[unconverged]
                last = _Move(last.change[unconverged], last.gain[unconverged])
            if target.has_gaps:
                values = np.nan_to_num(values)

            # Craig's conjugate gradients: d <- G * y + (gain / last gain) d, and a step of
            # gain / (2 |d|^2 / n), which removes the part of the error that lies along G.
            change, gain = self._direction(values, correlations)
            change += np.minimum(divide(gain, last.gain), _MOMENTUM) * last.change
            last = _Move(change, gain)
            power = np.vecdot(change, change).sum(axis=1)[:, None, None] / target.length
            keys = values + _KEY_MOMENTUM * (keys - values) + divide(gain, 2 * power) * change
            checkpoint()
        return target.with_duplicates(best)

    def _direction(self, series: Array, correlations: Array) -> _Move:
        """Return the move that removes the errors of (M, K, n) series, to first order.

        ``correlations`` are those of the series, (M, 1, max_lag+1, K, K).
        """
        # In the eigenvectors of S, G_ab = error_ab / (value_a + value_b).
        vectors = self._vectors
        errors = (self._target.correlations - correlations)[:, 0].astype(np.float32)
        in_eigenbasis = vectors.conj().mT @ to_spectrum(errors, self._circle) @ vectors
        response = vectors @ (in_eigenbasis / self._sums_of_values) @ vectors.conj().mT

        # The filter reaches as far ahead as back, so it favours neither direction of time.
        reach = self._target.max_lag
        taps = fft.irfft(response, axis=1)[:, np.arange(-reach, reach + 1)]
        frames = framed(series, reach, self._frame - 2 * reach, self._frame)
        spectra = fft.rfft(taps, self._frame, axis=1) @ by_frequency(frames)
        blocks = fft.irfft(np.moveaxis(spectra, 1, -1), self._frame)[..., 2 * reach :]
        change = blocks.reshape(*series.shape[:2], -1)[..., : series.shape[2]]

        # Each lag but 0 stands for its negative too.
        by_lag = np.vecdot(taps[:, reach:], errors).sum(axis=2)
        gain = 2 * by_lag.sum(axis=1) - by_lag[:, 0]
        return _Move(change, gain[:, None, None])
