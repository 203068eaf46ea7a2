"""A process with long memory: the moving average ``z(t) = sum_k B_k e(t - k)``.

It can have thousands of K x K filter coefficients B_k, called *taps*. They are the inverse Fourier
transform of the matrix square root of the spectrum, which is made valid by circulant embedding.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from math import ceil
from typing import ClassVar, Self

import numpy as np
from scipy import fft

from ..correlation.duplicates import Duplicates
from ..correlation.embedding import circle_for, repair_spectrum
from ..correlation.goal import Goal
from ..correlation.repair import Repair, repair_windows
from ..correlation.windows import extend, yule_walker
from ..data.messages import Warnings
from ..data.seasons import SINGLE_SEASON, SeasonOrder, StepSeasons
from ..draws import Batch, Horizon, Pieces
from ..numerics.arrays import Array, cached_by_slices, spans
from ..numerics.matrices import conjugate_gradients, with_eigenvalues
from ..numerics.spectra import even_fast_length, filtered, to_spectrum
from .base import Conditional, Innovations, Known, LatentSampler, NamedAxes, OverDraw
from .dense import DenseProcess
from .var import ConditionedVAR, GaussianVAR

#: Noise is filtered by FFT in overlapping *frames*. The new steps in a frame are at most this
#: multiple of the number of taps. More would waste less on the overlap, but overflow the CPU cache.
_STEPS_OVER_TAPS = 6
#: A frame may always have this number of new steps, so that a short memory does not spend its time
#: in a Python loop.
_STEPS_ALLOWED = 4096
#: The number of ranges of cells whose frequency response a sampler caches.
_RANGES_KEPT = 8
#: The number of cells whose ``ConditionedLongMemory`` a sampler caches.
_CELLS_KEPT = 256
#: A refit regresses on means of the past over several spans. This is the ratio of each span to the
#: next shorter one, about that of a month to a week. A few such means follow a power law closely.
_SPAN_RATIO = 3.5
#: The variance added to keep that regression solvable where series are duplicates, or are zero.
_NUGGET = 1e-8
#: The factor by which ``_impulse_response`` damps the taps past the last one, which wrap round onto
#: the first. Rounding errors grow by its inverse.
_WRAPPED = 1e-8
#: The final share of a refit's taps that is tapered to zero. An abrupt end would leave an echo in
#: the innovations.
_TAPERED = 0.25


@dataclass(frozen=True)
class MovingAverage(DenseProcess):
    """A stationary moving average with unit variances, for each cell.

    ``taps`` holds its filter coefficients, (C, 1, n_taps, K, K).
    """

    taps: Array

    has_deviations: ClassVar[bool] = False

    @staticmethod
    def repaired(
        gaussian: Array, goal: Goal, width: int, warnings: Warnings
    ) -> tuple[Array, Repair]:
        """Return valid correlations to half the circle, and a report of the change.

        For a provisional goal, the lags past the order are those of the VAR of the others.
        """
        if not goal.is_provisional:
            return repair_spectrum(gaussian, goal, width, warnings)
        gaussian, repair = repair_windows(gaussian, goal, width, warnings)
        return _continued(gaussian, circle_for(goal.max_lag) // 2), repair

    @staticmethod
    def solve(correlations: Array, season_order: SeasonOrder) -> tuple[Array, ...]:
        """Return the taps, given (C, 1, n_taps/2 + 1, K, K) correlations from lag 0 on.

        The correlations must be valid on a circle of n_taps steps.
        """
        circle = 2 * (correlations.shape[2] - 1)
        values, vectors = np.linalg.eigh(to_spectrum(correlations, circle))
        root = with_eigenvalues(vectors, np.sqrt(values.clip(0)))
        # The taps fall off to both sides of lag 0, which is moved to the middle.
        return (fft.fftshift(fft.irfft(root, axis=2), axes=2),)

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array], duplicates: Duplicates) -> tuple[Array, ...]:
        """Return the taps, given the arrays of :meth:`to_arrays`."""
        return (arrays["moving_average_taps"],)

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the taps, with their name and the names of their axes."""
        return {"moving_average_taps": NamedAxes(("tap", "variable", "lagged_variable"), self.taps)}

    @property
    def n_taps(self) -> int:
        """The number of steps of noise that each value depends on."""
        return self.taps.shape[2]

    @property
    def history_steps(self) -> int:
        """The number of past steps to condition on: the matched lags, a quarter of the taps."""
        return self.n_taps // 4

    def distinct_correlations(self, max_lag: int) -> Array:
        """Return the (C, 1, max_lag+1, K, K) correlations ``R(tau) = sum_k B_(k + tau) B_k'``."""
        length = fft.next_fast_len(self.n_taps + max_lag, real=True)
        response = fft.rfft(self.taps, length, axis=2)
        correlations = fft.irfft(response @ response.conj().mT, length, axis=2)
        return correlations[:, :, : max_lag + 1]

    def distinct_sampler(
        self, horizon: Horizon, known: Known | None, innovations: Innovations
    ) -> LatentSampler:
        """Return a sampler, which is conditioned on the ``known`` values if there are any."""
        if known is None:
            return _FreeSampler(self, horizon, 0, innovations)
        return _CorrectedSampler(self, horizon, known, innovations)

    def short_memory(self) -> GaussianVAR:
        """Return the VAR that has its correlations at the first lags, reduced by ``_RIDGE``."""
        order = np.clip(_LARGEST_STATE // self.width, 1, ORDER_FOR_TIES)
        first = self.duplicates.set_apart(self.distinct_correlations(order))
        first[:, :, 1:] *= 1 - _RIDGE
        return replace(GaussianVAR.having(first[:, 0]), duplicates=self.duplicates)

    def refitted(self, series: Array, seasons: StepSeasons) -> Self:
        """Return the process of a heterogeneous autoregression (Corsi 2009) on (C, n, K) series.

        Its taps are causal: they start at lag 0. So an innovation is the error of the prediction
        from the past.
        """
        distinct = self.duplicates.distinct[:, None]
        centred = (series - series.mean(axis=1, keepdims=True)) * distinct
        filters = _filters_of_past(self.order, self.max_lag)
        taps = np.array([_causal_taps(of_cell, filters, self.n_taps) for of_cell in centred])
        return replace(self, taps=taps[:, None])

    def whitened(self, series: Array, seasons: Array) -> Array:
        """Return the (C, n, K) innovations of (C, n, K) series, by inverting the filter.

        The inverse is taken at each frequency. The series count as zero before their start, and the
        first ``order`` innovations are set to zero.
        """
        length = series.shape[1]
        frame = fft.next_fast_len(length + self.n_taps, real=True)
        inverse = self.remembered(
            ("inverse", frame), lambda: np.linalg.inv(fft.rfft(self.taps[:, 0], frame, axis=1))
        )
        spectra = inverse @ fft.rfft(series, frame, axis=1)[..., None]
        innovations = fft.irfft(spectra[..., 0], frame, axis=1)[:, :length]
        innovations[:, : self.order] = 0
        return innovations


def _continued(correlations: Array, max_lag: int) -> Array:
    """Continue a VAR's (C, 1, p+1, K, K) correlations to ``max_lag``, and taper them to zero there.

    The taper is Bartlett's window, which keeps them positive definite.
    """
    coefs, _ = yule_walker(correlations, SINGLE_SEASON)
    window = np.linspace(1, 0, max_lag + 1)[:, None, None]
    return window * extend(correlations, coefs, SINGLE_SEASON, max_lag)


def _filters_of_past(order: int, max_lag: int) -> Array:
    """Return the (regressors, max_lag+1) weights that form each regressor from past values.

    The first ``order`` regressors are the single lags 1 to ``order``. The others are means over
    lags 1 to a span, which starts at ``max_lag`` and shrinks by ``_SPAN_RATIO`` while it exceeds
    ``order``.
    """
    lags = np.arange(max_lag + 1)
    filters = [lags == lag for lag in range(1, order + 1)]
    span = float(max_lag)
    while int(span) > order:
        filters.append((lags > 0) & (lags <= span))
        span /= _SPAN_RATIO
    return np.array([mask / mask.sum() for mask in filters])


def _causal_taps(series: Array, filters: Array, n_taps: int) -> Array:
    """Regress centred (n, K) series on their past, and return the impulse response.

    ``filters`` is the result of :func:`_filters_of_past`. The response is (n_taps, K, K). Its end
    is tapered, and it is scaled to give each variable unit variance.
    """
    length, width = series.shape
    frame = fft.next_fast_len(length + filters.shape[1], real=True)
    spectra = fft.rfft(series.T, frame) * fft.rfft(filters, frame)[:, None]
    past = fft.irfft(spectra, frame)[..., :length].reshape(-1, length)
    products = past @ past.T / length + _NUGGET * np.eye(len(past))
    weights = np.linalg.solve(products, past @ series / length)
    residuals = series - past.T @ weights
    gain = np.linalg.cholesky(residuals.T @ residuals / length + _NUGGET * np.eye(width))

    coefs = np.tensordot(filters.T, weights.reshape(-1, width, width).mT, 1)
    taper = np.minimum(1, np.linspace(1, 0, n_taps, endpoint=False) / _TAPERED)
    taps = _impulse_response(coefs, gain, n_taps) * taper[:, None, None]
    return taps / np.sqrt(np.square(taps).sum(axis=(0, 2)))[:, None]


def _impulse_response(coefs: Array, gain: Array, n_taps: int) -> Array:
    """Return the first (n_taps, K, K) taps of ``z(t) = sum_k A_k z(t - k) + gain e(t)``.

    ``coefs`` holds the (lags, K, K) matrices A_k from lag 0 on, and ``gain`` is (K, K).

    At each frequency, ``B = (I - A)^-1 gain``. The inverse FFT would wrap a slowly decaying tail
    round onto the first taps. So A_k is multiplied by d^k for a d below 1, which multiplies B_k by
    d^k too, and the result is divided by d^k.
    """
    damping = (_WRAPPED ** (np.arange(n_taps) / n_taps))[:, None, None]
    damped = fft.rfft(coefs * damping[: len(coefs)], n_taps, axis=0)
    return fft.irfft(np.linalg.solve(np.eye(len(gain)) - damped, gain), n_taps, axis=0) / damping


def _frame_for(n_taps: int, length: int) -> int:
    """Return the FFT length with which to filter ``length`` steps.

    A frame holds ``n_taps`` steps of overlap and then its new steps. The new steps are shared
    evenly between the frames, so that the last frame is not mostly padding.
    """
    n_frames = ceil(length / max(_STEPS_OVER_TAPS * n_taps, _STEPS_ALLOWED))
    pairs_of_steps = ceil(length / n_frames / 2)
    return fft.next_fast_len(n_taps + 2 * pairs_of_steps, real=True)


class _FreeSampler(LatentSampler):
    """Draws the process unconditionally, by filtering noise frame by frame (overlap-save).

    Each frame begins with the last ``n_taps`` steps of noise of the frame before. The sampler also
    draws ``n_past`` steps before the horizon, and numbers its steps from the first of those.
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
        overlap = innovations(slice(-n_past - n_taps, -n_past)).mT
        noise = np.zeros((*overlap.shape[:3], self._frame))
        # Normals are generated in pairs. With an even number of steps in each piece, the start of a
        # series does not depend on its length.
        for steps in spans(self.length, (self._frame - n_taps) // 2 * 2):
            count = steps.stop - steps.start
            noise[..., :n_taps] = overlap
            new_noise = innovations(slice(steps.start - n_past, steps.stop - n_past))
            noise[..., n_taps : n_taps + count] = new_noise.mT
            overlap = noise[..., count : count + n_taps]
            z = batch.loop(filtered)(noise, response, self._frame)[..., n_taps : n_taps + count]
            yield steps, np.ascontiguousarray(z.mT, float)

    def _make_response(self, cells: slice) -> Array:
        """Return the frequency response of the taps, (C, K, K, frequencies)."""
        return fft.rfft(np.moveaxis(self._process.taps[cells, 0], 1, -1), self._frame)


class _CorrectedSampler(LatentSampler):
    """Draws the process conditionally on known values.

    It draws an unconditional series from the first known step on. It then adds a correction to the
    steps that are correlated with the known values.
    """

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
        n_corrected = self._conditioned(batch.cells.start).length
        first_pieces = []
        for steps, piece in pieces:
            first_pieces.append(piece)
            if steps.stop >= n_corrected:
                break
        z = np.concatenate(first_pieces, axis=2)
        batch = replace(batch, noise=batch.noise.independent())
        for position, cell in enumerate(range(batch.cells.start, batch.cells.stop)):
            free = z[:, position, : len(self._known.seasons)]
            z[:, position, :n_corrected] += self._conditioned(cell).correction(
                free, batch.for_cell(position)
            )
        yield slice(0, z.shape[2] - n_past), z[:, :, n_past:]
        for steps, piece in pieces:
            yield slice(steps.start - n_past, steps.stop - n_past), piece

    def given(self, cell: int) -> Conditional:
        # The VAR of the first lags is a close enough approximation for adjusting a draw.
        return OverDraw(self._conditioned(cell).var, self._known.n_past)


def _conditioned_cell(
    process: MovingAverage, known: Known, length: int, cell: int
) -> "ConditionedLongMemory":
    """Return one cell's process conditioned on its known values, in a draw of ``length`` steps."""
    of_cell = process.for_cells(slice(cell, cell + 1))
    return ConditionedLongMemory(of_cell, length, *known.of_cell(cell))


# A process with long memory, conditioned on intervals.
#
# A VAR with the same correlations at the first lags draws a value within the interval of each tie.
# An unconditional series is then corrected by regression on its residuals at all known steps
# (Matheron's rule). Conjugate gradients solve that regression.

#: The order of that VAR. It is lower if the state would have more than ``_LARGEST_STATE`` values.
ORDER_FOR_TIES = 6
_LARGEST_STATE = 128
#: The regression takes this share of its covariances from the VAR. A spectrum that was fitted at
#: hundreds of lags has bands without power, and any noise in those bands would give wild
#: predictions.
_SHARE_OF_VAR = 0.05
#: The VAR's correlations past lag 0 are reduced by this share, which keeps the VAR itself from
#: predicting too closely.
_RIDGE = 0.02
#: Conjugate gradients stop at this RMS error in z, or after ``_MOST_ROUNDS`` iterations. The known
#: values are then set exactly.
_TOLERANCE = 1e-4
_MOST_ROUNDS = 200


class ConditionedLongMemory:
    """The process of one cell, given that its first T steps lie between ``low`` and ``high``.

    The bounds are (T, K), with NaN where nothing is known, and ``start`` is that of :class:`Known`.
    The correction covers ``self.length`` steps: T and as many as there are taps, or the ``length``
    of the draw if that is less.
    """

    def __init__(
        self, process: MovingAverage, length: int, low: Array, high: Array, start: Array | None
    ) -> None:
        correlations = process.duplicates.set_apart(process.distinct_correlations(process.n_taps))
        var = process.short_memory()
        self.var = ConditionedVAR(var.recursion, np.zeros(len(low), int), low, high, start)
        self._known = ~np.isnan(low)
        n_lags = correlations.shape[2]
        self.length = min(length, len(low) + n_lags)

        of_var = _continued(var.gaussian, n_lags - 1)
        mixed = ((1 - _SHARE_OF_VAR) * correlations + _SHARE_OF_VAR * of_var)[0, :, : self.length]
        self._frame = even_fast_length(self.length + mixed.shape[1] + 1)
        self._spectrum = np.moveaxis(to_spectrum(mixed, self._frame), 1, -1).copy()

    def correction(self, free: Array, batch: Batch) -> Array:
        """Return the (M, self.length, K) correction that makes unconditional series conditional.

        ``free`` holds their first T steps, (M, T, K).
        """
        values, _ = self.var.draw(batch)
        residuals = (values - free)[:, self._known]
        weights = conjugate_gradients(
            lambda rows: self._covariance_times(rows)[:, : len(self._known)][:, self._known],
            residuals,
            np.zeros(residuals.shape),
            self._precision_of_var_times,
            _MOST_ROUNDS,
            _TOLERANCE,
        )
        correction = self._covariance_times(weights)
        correction[:, : len(self._known)][:, self._known] = residuals
        return correction

    def _as_series(self, rows: Array) -> Array:
        """Scatter (M, known values) rows into (M, T, K) series that are zero elsewhere."""
        series = np.zeros((len(rows), *self._known.shape))
        series[:, self._known] = rows
        return series

    def _covariance_times(self, rows: Array) -> Array:
        """Multiply (M, known values) weights by the covariance of those values with every step.

        The result is (M, self.length, K).
        """
        series = self._as_series(rows).mT[:, None]
        return filtered(series, self._spectrum, self._frame)[:, 0, :, : self.length].mT

    def _precision_of_var_times(self, rows: Array) -> Array:
        """Multiply (M, known values) rows by the inverse of those values' covariance in the VAR.

        This is the preconditioner of the conjugate gradients.
        """
        posterior = self.var.posterior
        completed = posterior.completed(self.var.as_vectors(self._as_series(rows)))
        return self.var.as_series(posterior.precision_times(completed))[:, self._known]
