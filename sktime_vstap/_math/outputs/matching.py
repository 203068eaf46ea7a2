"""Reorder a record's values until a realization has the record's own lagged correlations."""

from collections.abc import Callable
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

#: So much of the Gaussian start is added to the first keys: enough to order the tied values.
_TIE_BREAKER = 1e-4


class Matched(NamedTuple):
    """The (M, K, n) keys to reorder by, and the RMS error of each realization."""

    keys: Array
    errors: Array


class Matcher(Protocol):
    """Reorders the values of a one-cell record until a realization has its correlations."""

    #: A realization with a larger error has not converged.
    acceptable_error: float

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        To match ``roughly`` is to stop after the rounds that do most of the work.
        """


class MatchTarget:
    """The values and the correlations of a one-cell record, without its duplicates."""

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

    def correlate(self, series: Array) -> Array:
        """Return the correlations of reordered values."""
        if self.pairwise:
            return correlate(series, self.max_lag, self.seasons).correlations
        return lagged_products(series, self.max_lag)  # Spares each round the search for gaps.

    def errors(self, own: Array) -> Array:
        """Return the RMS error of each realization, given their correlations."""
        return np.sqrt(np.square(own - self.correlations).reshape(len(own), -1).mean(axis=1))

    def start(self, z: Array) -> Matched:
        """Return the keys that put the values in the rank order of Gaussian series."""
        own = z[:, self._distinct]
        keys = np.nan_to_num(self.reorder(own)) + _TIE_BREAKER * own
        return Matched(keys, np.full(len(z), np.inf))

    def with_duplicates(self, matched: Matched) -> Matched:
        """Give each duplicate the keys of its source."""
        sources = np.searchsorted(self._distinct, self._duplicates.source[0])
        keys = matched.keys[:, sources] * self._duplicates.sign[0, :, None]
        return Matched(keys, matched.errors)


def keep_better(best: Matched, active: Array, keys: Array, errors: Array) -> None:
    """Improve ``best`` in place, given the keys and errors of the ``active`` realizations."""
    better = errors < best.errors[active]
    best.keys[active[better]] = keys if better.all() else keys[better]
    best.errors[active[better]] = errors[better]


# Match realizations at lags up to the order.
#
# Each round whitens the realization y with its own VAR and colours it with the record's, which
# gives a series v with the right correlations but other values. The keys u follow v - y, and y
# becomes the record's values in the rank order of u.

#: The share of u - y that a round keeps. A high momentum moves ties and extreme values, a low
#: one settles; each stretch of rounds tries one, starting again from the best so far.
_MOMENTA = (0.9, 0.97, 0.8, 0.93, 1.0, 0.85, 0.95, 0.9)
#: The rounds in a stretch. Most records converge within the first.
_STRETCH = 40
#: Large models get fewer rounds: about this many operations on their windows, a few seconds.
_WORK = 2e10
_FEWEST_ROUNDS = 4

#: The error to aim at is this share of the record's least eigenvalue, within the two limits,
#: because a nearly singular record is sensitive to small errors.
_SHARE_OF_EIGENVALUE = 0.01
_FINEST_ERROR = 1e-4
_USUAL_ERROR = 2.5e-4
#: Among n values, a swap of two neighbours in rank moves a correlation by about this over n. One
#: season does better by luck, but many at once do not. So they aim no finer, up to the limit below.
_SMALLEST_MOVE = 0.1
_COARSEST_ERROR = 2e-3
#: Relaxation moves correlations by about this many standard errors, so a large record is not
#: matched any finer before it.
_ROUGH_ERROR = 0.06
#: Under this error, a realization also stops unless two stretches have cut it to this share.
_GOOD_ENOUGH = 1e-3
_WORTHWHILE = 0.9


class VARMatcher:
    """Matches realizations to a record of one cell, at a few lags."""

    #: Twenty times the error that is aimed at.
    acceptable_error = 0.005

    def __init__(self, target: MatchTarget) -> None:
        self._target = target
        seasons = target.seasons
        lowest = np.linalg.eigvalsh(to_windows(target.correlations, seasons.order)).min()
        self._recolouring = choose_recolouring(
            BothWays(target.correlations, seasons, lowest, target.pairwise)
        )
        self._reorder = target.reorder.astype(self._recolouring.dtype)
        self._tolerance = np.clip(_SHARE_OF_EIGENVALUE * lowest, _FINEST_ERROR, _USUAL_ERROR)
        if seasons.count > 1:
            reachable = _SMALLEST_MOVE / max(target.steps_per_season, 1)
            self._tolerance = max(self._tolerance, min(reachable, _COARSEST_ERROR))
        self._rough_tolerance = self._tolerance
        if worth_frames(seasons, target.width):
            self._rough_tolerance = max(self._tolerance, _ROUGH_ERROR / np.sqrt(target.length))
        work_per_round = seasons.count * ((target.max_lag + 1) * target.width) ** 3
        most_rounds = _STRETCH * len(_MOMENTA)
        self._rounds = int(np.clip(_WORK / work_per_round, _FEWEST_ROUNDS, most_rounds))

    def match(self, z: Array, checkpoint: Callable[[], None], roughly: bool = False) -> Matched:
        """Match realizations that start in the rank order of (M, K, n) Gaussian series.

        To match ``roughly`` is to stop after one stretch, or sooner for a large record.
        """
        momenta = _MOMENTA[:1] if roughly else _MOMENTA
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
        """Improve ``best`` in place for the ``active`` realizations. Returns those still short."""
        keys = best.keys[active].astype(self._recolouring.dtype, copy=False)
        for _ in range(rounds):
            if not active.size:
                break
            values = self._reorder(keys)
            own = self._target.correlate(values)
            errors = self._target.errors(own)
            keep_better(best, active, keys, errors)

            short = errors > tolerance
            if not short.all():
                active = active[short]
                keys = keys[short]
                values = values[short]
                own = own[short]
            if active.size:
                if self._target.has_gaps:
                    values = np.nan_to_num(values)
                # u <- v + momentum (u - y)
                keys -= values
                keys *= momentum
                keys += self._recolouring.apply(values, own)
            checkpoint()
        return active


# Match realizations at many lags, at a cost of n log n for each round.
#
# Adding G * y to a series y with spectrum S changes that by G S + S G*, to first order. Each
# round solves this for the filter G that removes the error, moves the keys along G * y, and puts
# the record's values back in their rank order. The moves are the least that will do, so a
# realization stays near its own start, and far from the record.

#: White noise added to S. A realization's own spectrum scatters about S most where that is small,
#: and those frequencies matter least to the correlations.
_RIDGE = 0.4
#: The share of its last direction that a round keeps, at most. Conjugate gradients would keep all,
#: but reordering undoes part of each move.
_MOMENTUM = 0.55
#: The share of the keys' lead over the values that a round keeps, which moves ties and extremes.
_KEY_MOMENTUM = 0.95
#: Past so many rounds the error falls too slowly to be worth the time.
_ROUNDS = 52
_ROUGH_ROUNDS = 4
#: The error to aim at, and the most to accept, in standard errors of a correlation, 1 / sqrt(n).
_TOLERANCE = 0.04
_ACCEPTABLE = 0.5
#: Among n values, one swap moves correlations by about this over n, and no finer aim is taken.
_ONE_SWAP = 1.2


class _Move(NamedTuple):
    """``G * y`` of each realization, and the inner product of G with its error."""

    change: Array
    gain: Array


class SpectralMatcher:
    """Matches realizations to a record of one cell and one season."""

    def __init__(self, target: MatchTarget) -> None:
        self._target = target
        self._tolerance = max(_TOLERANCE / np.sqrt(target.length), _ONE_SWAP / target.length)
        self.acceptable_error = _ACCEPTABLE / np.sqrt(target.length)
        n_lags = target.max_lag + 1
        self._circle = even_fast_length(2 * n_lags)
        self._frame = frame_length(2 * target.max_lag, target.length)

        # Bartlett's window leaves a smooth spectrum with no negative eigenvalue, gaps apart.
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
            own = target.correlate(values)
            errors = target.errors(own)
            keep_better(best, active, keys, errors)

            short = errors > self._tolerance
            if not short.any():
                break
            if not short.all():
                active = active[short]
                keys = keys[short]
                values = values[short]
                own = own[short]
                last = _Move(last.change[short], last.gain[short])
            if target.has_gaps:
                values = np.nan_to_num(values)

            # Craig's conjugate gradients: d <- G * y + (gain / last gain) d, and a step of
            # gain / (2 |d|^2 / n), which removes the part of the error that lies along G.
            change, gain = self._direction(values, own)
            change += np.minimum(divide(gain, last.gain), _MOMENTUM) * last.change
            last = _Move(change, gain)
            power = np.vecdot(change, change).sum(axis=1)[:, None, None] / target.length
            keys = values + _KEY_MOMENTUM * (keys - values) + divide(gain, 2 * power) * change
            checkpoint()
        return target.with_duplicates(best)

    def _direction(self, series: Array, own: Array) -> _Move:
        # In the eigenvectors of S, G_ab = error_ab / (value_a + value_b).
        vectors = self._vectors
        errors = (self._target.correlations - own)[:, 0].astype(np.float32)
        turned = vectors.conj().mT @ to_spectrum(errors, self._circle) @ vectors
        response = vectors @ (turned / self._sums_of_values) @ vectors.conj().mT

        # The taps reach as far ahead as back, so the filter has no arrow of time.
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
