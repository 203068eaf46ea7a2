"""A process with long memory, ``z(t) = sum_k B_k e(t - k)``, with thousands of taps B_k.

The taps are the Fourier transform of the matrix square root of the spectrum, which is
made valid by circulant embedding.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import ceil
from typing import ClassVar, Self

import numpy as np
from scipy import fft

from ..correlation.duplicates import Duplicates
from ..correlation.embedding import repair_spectrum
from ..correlation.windows import extend, yule_walker
from ..data.seasons import SINGLE_SEASON, SeasonOrder, StepSeasons
from ..draws import Batch, Horizon, Noise, Pieces
from ..numerics.arrays import Array, cached_by_slices, spans
from ..numerics.matrices import conjugate_gradients, with_eigenvalues
from ..numerics.spectra import even_fast_length, filtered, to_spectrum
from .base import Conditional, Innovations, Known, LatentSampler, NamedAxes, OverDraw
from .dense import DenseProcess
from .filters import Recursion
from .var import ConditionedVAR

#: A frame has up to so many times the taps in new steps. More would waste less on the overlap, and
#: spill the cache. They may always be this many, so that a short memory leaves no work to Python.
_STEPS_OVER_TAPS = 6
_STEPS_ALLOWED = 4096
#: How many ranges of cells keep their frequency response, and how many cells what is known of them.
_RANGES_KEPT = 8
_CELLS_KEPT = 256
#: Each mean that a refit regresses on is so many times as long as the next, about as a month is to
#: a week. A few such means follow a power law closely.
_SPAN_RATIO = 3.5
#: This much variance keeps that regression solvable where series repeat one another, or are zero.
_NUGGET = 1e-8
#: This share of the taps past the last still wraps round. Rounding errors grow by its inverse.
_WRAPPED = 1e-8
#: This share of a refit's taps fades to zero. A sudden end would echo in the innovations.
_TAPERED = 0.25


@dataclass(frozen=True)
class MovingAverage(DenseProcess):
    """A stationary process with unit variances, for each cell. ``taps`` is (C, 1, N, K, K)."""

    taps: Array

    has_deviations: ClassVar[bool] = False

    repaired = staticmethod(repair_spectrum)

    @staticmethod
    def solve(correlations: Array, season_order: SeasonOrder) -> tuple[Array, ...]:
        """Find the taps, given the correlations at lags 0 to half a circle."""
        circle = 2 * (correlations.shape[2] - 1)
        values, vectors = np.linalg.eigh(to_spectrum(correlations, circle))
        root = with_eigenvalues(vectors, np.sqrt(values.clip(0)))
        # The taps fall off to both sides of lag 0, which is moved to the middle.
        return (fft.fftshift(fft.irfft(root, axis=2), axes=2),)

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array], duplicates: Duplicates) -> tuple[Array, ...]:
        """Undo :meth:`to_arrays`."""
        return (arrays["moving_average_taps"],)

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the taps."""
        return {"moving_average_taps": NamedAxes(("tap", "variable", "lagged_variable"), self.taps)}

    @property
    def n_taps(self) -> int:
        """The number of steps of noise behind each value."""
        return self.taps.shape[2]

    @property
    def history_steps(self) -> int:
        """The lags that were matched, which are a quarter of the taps."""
        return self.n_taps // 4

    def distinct_correlations(self, max_lag: int) -> Array:
        """Return ``R(tau) = sum_k B_(k + tau) B_k'``."""
        length = fft.next_fast_len(self.n_taps + max_lag, real=True)
        response = fft.rfft(self.taps, length, axis=2)
        correlations = fft.irfft(response @ response.conj().mT, length, axis=2)
        return correlations[:, :, : max_lag + 1]

    def distinct_sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Prepare a draw."""
        if known is None:
            return _FreeSampler(self, horizon, 0, innovations)
        return _CorrectedSampler(self, horizon, known, innovations)

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Take on the taps of a heterogeneous autoregression (Corsi 2009) on (C, n, K) series.

        These start at lag 0, so an innovation is what the past does not foretell.
        """
        distinct = self.duplicates.distinct[:, None]
        centred = (series - series.mean(axis=1, keepdims=True)) * distinct
        filters = _filters_of_past(self.order, self.max_lag)
        taps = np.array([_causal_taps(own, filters, self.n_taps) for own in centred])
        return replace(self, taps=taps[:, None])

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Undo the taps at each frequency. The series count as zero before their start."""
        length = series.shape[1]
        frame = fft.next_fast_len(length + self.n_taps, real=True)
        response = fft.rfft(self.taps[:, 0], frame, axis=1)
        spectra = np.linalg.solve(response, fft.rfft(series, frame, axis=1)[..., None])
        innovations = fft.irfft(spectra[..., 0], frame, axis=1)[:, :length]
        innovations[:, : self.order] = 0
        return innovations


def _filters_of_past(order: int, max_lag: int) -> Array:
    """Return the weights, on lags 0 to ``max_lag``, of each recent step and of some long means."""
    lags = np.arange(max_lag + 1)
    filters = [lags == lag for lag in range(1, order + 1)]
    span = float(max_lag)
    while int(span) > order:
        filters.append((lags > 0) & (lags <= span))
        span /= _SPAN_RATIO
    return np.array([each / each.sum() for each in filters])


def _causal_taps(series: Array, filters: Array, n_taps: int) -> Array:
    """Regress (n, K) series on their filtered past, and return the (N, K, K) impulse response."""
    length, width = series.shape
    frame = fft.next_fast_len(length + filters.shape[1], real=True)
    spectra = fft.rfft(series.T, frame) * fft.rfft(filters, frame)[:, None]
    past = fft.irfft(spectra, frame)[..., :length].reshape(-1, length)
    products = past @ past.T / length + _NUGGET * np.eye(len(past))
    weights = np.linalg.solve(products, past @ series / length)
    surprises = series - past.T @ weights
    gain = np.linalg.cholesky(surprises.T @ surprises / length + _NUGGET * np.eye(width))

    coefs = np.tensordot(filters.T, weights.reshape(-1, width, width).mT, 1)
    taper = np.minimum(1, np.linspace(1, 0, n_taps, endpoint=False) / _TAPERED)
    taps = _impulse_response(coefs, gain, n_taps) * taper[:, None, None]
    return taps / np.sqrt(np.square(taps).sum(axis=(0, 2)))[:, None]


def _impulse_response(coefs: Array, gain: Array, n_taps: int) -> Array:
    """Return the first taps of ``z(t) = sum_k A_k z(t - k) + gain e(t)``, given A from lag 0 on.

    At each frequency, ``B = (I - A)^-1 gain``. The transform would wrap a slow tail round onto the
    first taps. So A_k is damped by d^k, which damps B_k by the same, and that is then undone.
    """
    damping = (_WRAPPED ** (np.arange(n_taps) / n_taps))[:, None, None]
    damped = fft.rfft(coefs * damping[: len(coefs)], n_taps, axis=0)
    return fft.irfft(np.linalg.solve(np.eye(len(gain)) - damped, gain), n_taps, axis=0) / damping


def _frame_for(n_taps: int, length: int) -> int:
    """Return the length of frames that share ``length`` steps evenly, so that none is wasted."""
    n_frames = ceil(length / max(_STEPS_OVER_TAPS * n_taps, _STEPS_ALLOWED))
    pairs_of_steps = ceil(length / n_frames / 2)
    return fft.next_fast_len(n_taps + 2 * pairs_of_steps, real=True)


class _FreeSampler(LatentSampler):
    """Filters noise frame by frame. Each frame begins with the last N steps of the one before.

    It also draws ``n_past`` steps before the horizon, and counts its steps from the first of those.
    """

    def __init__(
        self, process: MovingAverage, horizon: Horizon, n_past: int, innovations: Innovations
    ) -> None:
        self._process = process
        self._horizon = horizon
        self._n_past = n_past
        self._innovations = innovations
        self.length = n_past + horizon.length
        self._frame = _frame_for(process.n_taps, self.length)
        self._response_of = cached_by_slices(self._make_response, _RANGES_KEPT)

    def generate(self, batch: Batch) -> Pieces:
        response = self._response_of(batch.cells)
        n_taps = self._process.n_taps
        n_past = self._n_past
        innovations = self._innovations.blocks(self._horizon, batch, self._process.width)
        earlier = innovations(slice(-n_past - n_taps, -n_past)).mT
        noise = np.zeros((*earlier.shape[:3], self._frame))
        # Normals come in pairs, so even pieces give the same series whatever its length.
        for steps in spans(self.length, (self._frame - n_taps) // 2 * 2):
            count = steps.stop - steps.start
            noise[..., :n_taps] = earlier
            own = innovations(slice(steps.start - n_past, steps.stop - n_past))
            noise[..., n_taps : n_taps + count] = own.mT
            earlier = noise[..., count : count + n_taps]
            z = filtered(noise, response, self._frame)[..., n_taps : n_taps + count]
            yield steps, np.ascontiguousarray(z.mT)

    def _make_response(self, cells: slice) -> Array:
        """Return the frequency response of the taps, (C, K, K, frequencies)."""
        return fft.rfft(np.moveaxis(self._process.taps[cells, 0], 1, -1), self._frame)


class _CorrectedSampler(LatentSampler):
    """Draws freely from the first known step on, and corrects the steps that the known reach."""

    def __init__(
        self, process: MovingAverage, horizon: Horizon, known: Known, innovations: Innovations
    ) -> None:
        self._known = known
        self._free = _FreeSampler(process, horizon, known.n_past, innovations)
        of_cell = partial(_conditioned_cell, process, known, self._free.length)
        self._conditioned = lru_cache(_CELLS_KEPT)(of_cell)

    def generate(self, batch: Batch) -> Pieces:
        n_past = self._known.n_past
        pieces = self._free.generate(batch)
        reached = self._conditioned(batch.cells.start).length
        first = []
        for steps, piece in pieces:
            first.append(piece)
            if steps.stop >= reached:
                break
        z = np.concatenate(first, axis=2)
        noise = batch.noise.independent()
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            free = z[:, position, : len(self._known.seasons)]
            z[:, position, :reached] += self._conditioned(cell).correction(
                free, noise.for_cell(position)
            )
        yield slice(0, z.shape[2] - n_past), z[:, :, n_past:]
        for steps, piece in pieces:
            yield slice(steps.start - n_past, steps.stop - n_past), piece

    def given(self, cell: int) -> Conditional:
        # The VAR of its first lags is near enough to move a draw by.
        return OverDraw(self._conditioned(cell).var, self._known.n_past)


def _conditioned_cell(
    process: MovingAverage, known: Known, length: int, cell: int
) -> "ConditionedLongMemory":
    own = process.for_cells(slice(cell, cell + 1))
    correlations = own.duplicates.set_apart(own.distinct_correlations(own.n_taps))
    return ConditionedLongMemory(correlations, known.low[cell], known.high[cell], length)


# A process with long memory given intervals.
#
# A VAR with its first correlations draws the tied values. A free series is then corrected by its
# regression on the residuals at all known steps (Matheron's rule), found by conjugate gradients.

#: The order of that VAR, or less if its state would have more values than the second.
ORDER_FOR_TIES = 6
_LARGEST_STATE = 128
#: The regression takes this share of its covariances from the VAR. A spectrum that was fitted at
#: hundreds of lags has empty bands, and would foretell wild swings from any noise in them.
_SHARE_OF_VAR = 0.05
#: This share of that VAR has no memory, which keeps it from foretelling too much itself.
_RIDGE = 0.02
#: Known values are met to this in z before they are set exactly.
_TOLERANCE = 1e-4
_MOST_ROUNDS = 200


class ConditionedLongMemory:
    """A one-cell process between (T, K) bounds or NaN.

    It has these (1, 1, lags, K, K) ``correlations`` as far as they reach. The correction is carried
    on to ``length`` steps at most.
    """

    def __init__(self, correlations: Array, low: Array, high: Array, length: int) -> None:
        first = _first_correlations(correlations)
        coefs, innovation = yule_walker(first, SINGLE_SEASON)
        recursion = Recursion.of(first, coefs, innovation, SINGLE_SEASON)
        self.var = ConditionedVAR(recursion, low, high, np.zeros(len(low), int))
        self._known = ~np.isnan(low)
        reach = correlations.shape[2]
        self.length = min(length, len(low) + reach)

        # Bartlett's window cuts the VAR's correlations off, and leaves them valid.
        window = np.linspace(1, 0, reach)[:, None, None]
        of_var = window * extend(first, coefs, SINGLE_SEASON, reach - 1)
        mixed = ((1 - _SHARE_OF_VAR) * correlations + _SHARE_OF_VAR * of_var)[0, :, : self.length]
        self._frame = even_fast_length(self.length + mixed.shape[1] + 1)
        self._spectrum = np.moveaxis(to_spectrum(mixed, self._frame), 1, -1).copy()

    def correction(self, free: Array, noise: Noise) -> Array:
        """Return what to add to (M, T, K) free series, and to the steps that follow them."""
        values, _ = self.var.draw(noise)
        residuals = (values - free)[:, self._known]
        weights = conjugate_gradients(
            lambda rows: self._spread(rows)[:, : len(self._known)][:, self._known],
            residuals,
            np.zeros(residuals.shape),
            self._precision_of_var_times,
            _MOST_ROUNDS,
            _TOLERANCE,
        )
        correction = self._spread(weights)
        correction[:, : len(self._known)][:, self._known] = residuals
        return correction

    def _as_series(self, rows: Array) -> Array:
        series = np.zeros((len(rows), *self._known.shape))
        series[:, self._known] = rows
        return series

    def _spread(self, rows: Array) -> Array:
        """Multiply weights of the known values by their covariance with every step."""
        series = self._as_series(rows).mT[:, None]
        return filtered(series, self._spectrum, self._frame)[:, 0, :, : self.length].mT

    def _precision_of_var_times(self, rows: Array) -> Array:
        posterior = self.var.posterior
        completed = posterior.completed(self.var.as_vectors(self._as_series(rows)))
        return self.var.as_series(posterior.precision_times(completed))[:, self._known]


def _first_correlations(correlations: Array) -> Array:
    """Return the (1, 1, lags, K, K) correlations that the VAR is solved for."""
    width = correlations.shape[-1]
    first = correlations[:, :, : 1 + np.clip(_LARGEST_STATE // width, 1, ORDER_FOR_TIES)].copy()
    first[:, :, 1:] *= 1 - _RIDGE
    return first
