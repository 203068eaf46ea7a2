"""A process with long memory, ``z(t) = sum_k B_k e(t - k)``, with thousands of taps B_k.

The taps are the Fourier transform of the matrix square root of the spectrum.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import fft

from ..arrays import Array, spans
from ..duplicates import Duplicates
from ..findings import Findings
from ..lagged_sums import frame_length
from ..marginals.fitted import FittedMarginals
from ..phases import PhaseOrder
from ..psi.protocol import EntryPsi
from ..repair.report import Repair
from ..repair.spectral import repair_spectrum
from ..sampling import Batch, Horizon, Noise, Pieces
from ..spectra import to_spectrum, with_eigenvalues
from ..var.continuation import draw_within
from ..windows import to_windows
from .protocol import LatentPast, LatentSampler, NamedAxes

if TYPE_CHECKING:
    from ..settings import Settings

#: Conditioning inverts a matrix with a row for each past value; this many take half a second.
_MOST_PAST_VALUES = 2048
#: Frames are at least this long, so that a short memory does not leave the work to Python.
_SHORTEST_OVERLAP = 1024
#: How many ranges of cells keep their frequency response, and how many cells their past.
_RANGES_KEPT = 8
_CELLS_KEPT = 8


@dataclass(frozen=True)
class MovingAverage:
    """A stationary process with unit variances, for each cell.

    ``taps`` is (C, 1, N, K, K), and holds the ``duplicates`` set apart.
    """

    taps: Array
    phase_order: PhaseOrder
    duplicates: Duplicates

    @staticmethod
    def repair(
        gaussian: Array,
        psi: EntryPsi,
        marginals: FittedMarginals,
        width: int,
        settings: "Settings",
        findings: Findings,
    ) -> tuple[Array, Repair]:
        """Make the spectrum positive definite."""
        return repair_spectrum(gaussian, psi, marginals, width, settings.order, findings)

    @classmethod
    def solve(cls, correlations: Array, phase_order: PhaseOrder, duplicates: Duplicates) -> Self:
        """Find the taps, given the correlations at lags 0 to half a circle."""
        circle = 2 * (correlations.shape[2] - 1)
        values, vectors = np.linalg.eigh(to_spectrum(correlations, circle))
        root = with_eigenvalues(vectors, np.sqrt(values.clip(0)))
        # The taps fall off to both sides of lag 0, which is moved to the middle.
        taps = fft.fftshift(fft.irfft(root, axis=2), axes=2)
        return cls(taps, phase_order, duplicates)

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, Array], phase_order: PhaseOrder, duplicates: Duplicates
    ) -> Self:
        """Undo :meth:`to_arrays`."""
        return cls(arrays["moving_average_taps"], phase_order, duplicates)

    def to_arrays(self) -> dict[str, NamedAxes]:
        """Return the taps."""
        return {"moving_average_taps": NamedAxes(("tap", "variable", "lagged_variable"), self.taps)}

    @property
    def n_taps(self) -> int:
        """The number of steps of noise behind each value."""
        return self.taps.shape[2]

    @property
    def width(self) -> int:
        """The number of variables."""
        return self.taps.shape[3]

    @property
    def history_steps(self) -> int:
        """The lags that were matched, which are a quarter of the taps, or as many as are quick."""
        return max(min(self.n_taps // 4, _MOST_PAST_VALUES // self.width), 1)

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return type(self)(self.taps[cells], self.phase_order, self.duplicates.for_cells(cells))

    def correlations_to(self, max_lag: int) -> Array:
        """Return ``R(tau) = sum_k B_(k + tau) B_k'``, duplicates included."""
        length = fft.next_fast_len(self.n_taps + max_lag, real=True)
        response = fft.rfft(self.taps, length, axis=2)
        correlations = fft.irfft(response @ response.conj().mT, length, axis=2)
        return self.duplicates.rejoin(correlations[:, :, : max_lag + 1])

    def sampler(self, horizon: Horizon, past: LatentPast | None) -> LatentSampler:
        """Prepare a draw."""
        return _MovingAverageSampler(self, horizon.length, past)


class _MovingAverageSampler:
    """Filters noise frame by frame. Each frame begins with the last N steps of the one before."""

    fewest_realizations = 1

    def __init__(self, process: MovingAverage, length: int, past: LatentPast | None) -> None:
        self._process = process
        self._length = length
        self._past = past
        self._frame = frame_length(max(process.n_taps, _SHORTEST_OVERLAP), length)
        self._response_of = lru_cache(_RANGES_KEPT)(self._make_response)
        self._continuation_of = lru_cache(_CELLS_KEPT)(self._make_continuation)

    def generate(self, batch: Batch) -> Pieces:
        process = self._process.for_cells(batch.cells)
        response = self._response_of(batch.cells.start, batch.cells.stop)
        earlier = self._noise_before(batch)
        # Normals come in pairs, so even pieces give the same series whatever its length.
        for steps in spans(self._length, (self._frame - process.n_taps) // 2 * 2):
            count = steps.stop - steps.start
            fresh = batch.noise.normals(count, process.width).mT
            noise = np.concatenate([earlier, fresh], axis=-1)
            z = _filtered(noise, response, self._frame)[..., process.n_taps :][..., :count]
            earlier = noise[..., count:]
            yield steps, process.duplicates.copy_series(np.ascontiguousarray(z.mT))

    def _noise_before(self, batch: Batch) -> Array:
        """Draw the (M, C, K, N) noise of the steps before the first."""
        if self._past is None:
            return batch.noise.normals(self._process.n_taps, self._process.width).mT
        by_cell = [
            self._continuation_of(cell).draw_noise(batch.noise.for_cell(position))
            for position, cell in enumerate(range(batch.cells.start, batch.cells.stop))
        ]
        return np.concatenate(by_cell, axis=1)

    def _make_response(self, first_cell: int, end_cell: int) -> Array:
        return _response(self._process.taps[first_cell:end_cell], self._frame)

    def _make_continuation(self, cell: int) -> "_Continuation":
        assert self._past is not None
        process = self._process.for_cells(slice(cell, cell + 1))
        # A duplicate tells nothing that its source does not.
        low = np.where(process.duplicates.distinct, self._past.low[cell], np.nan)
        return _Continuation(process, low, self._past.high[cell])


class _Continuation:
    """Draws the noise of a one-cell process whose last (W, K) values lie between two bounds."""

    def __init__(self, process: MovingAverage, low: Array, high: Array) -> None:
        self._process = process
        self._known = ~np.isnan(low)
        self._low = low[self._known]
        self._high = high[self._known]
        window = to_windows(process.correlations_to(len(low) - 1), process.phase_order)[0, 0]
        known = self._known.ravel()
        self._precision = np.linalg.inv(window[known][:, known])
        self._frame = fft.next_fast_len(process.n_taps + len(low), real=True)
        self._response = _response(process.taps, self._frame)

    def draw_noise(self, noise: Noise) -> Array:
        """Draw the last N steps of noise, (M, 1, K, N)."""
        # With values = T e, free noise is corrected by T' cov(values)^-1 (values - T e).
        n_taps = self._process.n_taps
        past = slice(n_taps, n_taps + len(self._known))
        free = noise.normals(past.stop, self._process.width).mT
        free_values = _filtered(free, self._response, self._frame)[..., past].mT[..., self._known]
        values = draw_within(self._low, self._high, self._precision, noise)

        pull = np.zeros(free.shape)
        pull[..., past].mT[..., self._known] = (values[:, None] - free_values) @ self._precision
        transposed = self._response.conj().swapaxes(1, 2)
        corrected = free + _filtered(pull, transposed, self._frame)[..., : past.stop]
        return corrected[..., -n_taps:]


def _response(taps: Array, frame: int) -> Array:
    """Return the frequency response of (C, 1, N, K, K) taps, (C, K, K, frequencies)."""
    return fft.rfft(np.moveaxis(taps[:, 0], 1, -1), frame)


def _filtered(noise: Array, response: Array, frame: int) -> Array:
    """Filter (M, C, K, steps) noise on a circle of ``frame`` steps."""
    spectra = fft.rfft(noise, frame)
    # A sum over the inputs, since a matrix product's rounding could depend on the batch.
    mixed = response[:, :, 0] * spectra[:, :, :1]
    for k in range(1, noise.shape[2]):
        mixed += response[:, :, k] * spectra[:, :, k : k + 1]
    return fft.irfft(mixed, frame)
