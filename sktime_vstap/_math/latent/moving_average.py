"""A process with long memory, ``z(t) = sum_k B_k e(t - k)``, with thousands of taps B_k.

The taps are the Fourier transform of the matrix square root of the spectrum.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from math import ceil
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import fft

from ..arrays import Array, spans
from ..conditioning.of_long_memory import ConditionedLongMemory, first_correlations
from ..duplicates import Duplicates
from ..findings import Findings
from ..marginals.fitted import FittedMarginals
from ..phases import PhaseOrder
from ..psi.protocol import EntryPsi
from ..repair.report import Repair
from ..repair.spectral import repair_spectrum
from ..sampling import Batch, Horizon, Pieces
from ..spectra import filtered, to_spectrum, with_eigenvalues
from .protocol import Known, LatentSampler, NamedAxes
from .var import GaussianVAR

if TYPE_CHECKING:
    from ..settings import Settings

#: A frame has up to so many times the taps in new steps. More would waste less on the overlap, and
#: spill the cache. They may always be this many, so that a short memory leaves no work to Python.
_STEPS_OVER_TAPS = 6
_STEPS_ALLOWED = 4096
#: How many ranges of cells keep their frequency response, and how many cells what is known of them.
_RANGES_KEPT = 8
_CELLS_KEPT = 256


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
        """The lags that were matched, which are a quarter of the taps."""
        return self.n_taps // 4

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return type(self)(self.taps[cells], self.phase_order, self.duplicates.for_cells(cells))

    def correlations_to(self, max_lag: int) -> Array:
        """Return ``R(tau) = sum_k B_(k + tau) B_k'``, duplicates included."""
        length = fft.next_fast_len(self.n_taps + max_lag, real=True)
        response = fft.rfft(self.taps, length, axis=2)
        correlations = fft.irfft(response @ response.conj().mT, length, axis=2)
        return self.duplicates.rejoin(correlations[:, :, : max_lag + 1])

    def sampler(self, horizon: Horizon, known: Known | None) -> LatentSampler:
        """Prepare a draw."""
        if known is None:
            return _FreeSampler(self, horizon.length)
        return _ConditionedSampler(self, horizon.length, known)


def _frame_for(n_taps: int, length: int) -> int:
    """Return the length of frames that share ``length`` steps evenly, so that none is wasted."""
    n_frames = ceil(length / max(_STEPS_OVER_TAPS * n_taps, _STEPS_ALLOWED))
    pairs_of_steps = ceil(length / n_frames / 2)
    return fft.next_fast_len(n_taps + 2 * pairs_of_steps, real=True)


class _FreeSampler:
    """Filters noise frame by frame. Each frame begins with the last N steps of the one before."""

    fewest_realizations = 1

    def __init__(self, process: MovingAverage, length: int) -> None:
        self._process = process
        self._length = length
        self._frame = _frame_for(process.n_taps, length)
        self._response_of = lru_cache(_RANGES_KEPT)(self._make_response)

    def generate(self, batch: Batch) -> Pieces:
        process = self._process.for_cells(batch.cells)
        response = self._response_of(batch.cells.start, batch.cells.stop)
        n_taps = process.n_taps
        earlier = batch.noise.normals(n_taps, process.width).mT
        noise = np.zeros((*earlier.shape[:3], self._frame))
        # Normals come in pairs, so even pieces give the same series whatever its length.
        for steps in spans(self._length, (self._frame - n_taps) // 2 * 2):
            count = steps.stop - steps.start
            noise[..., :n_taps] = earlier
            noise[..., n_taps : n_taps + count] = batch.noise.normals(count, process.width).mT
            earlier = noise[..., count : count + n_taps]
            z = filtered(noise, response, self._frame)[..., n_taps : n_taps + count]
            yield steps, process.duplicates.copy_series(np.ascontiguousarray(z.mT))

    def covariance_times(self, cell: int, series: Array) -> Array:
        raise NotImplementedError("Nothing is known of this draw.")

    def _make_response(self, first_cell: int, end_cell: int) -> Array:
        """Return the frequency response of the taps, (C, K, K, frequencies)."""
        taps = np.moveaxis(self._process.taps[first_cell:end_cell, 0], 1, -1)
        return fft.rfft(taps, self._frame)


class _ConditionedSampler:
    """Draws freely from the first known step on, and corrects the steps that the known reach."""

    fewest_realizations = 1

    def __init__(self, process: MovingAverage, length: int, known: Known) -> None:
        self._process = process
        self._known = known
        self._length = known.n_past + length
        self._free = _FreeSampler(process, self._length)
        self._conditioned = lru_cache(_CELLS_KEPT)(self._make_conditioned)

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
            free = z[:, position, : len(self._known.phases)]
            z[:, position, :reached] += self._conditioned(cell).correction(
                free, noise.for_cell(position)
            )
        duplicates = self._process.duplicates.for_cells(batch.cells)
        yield slice(0, z.shape[2] - n_past), duplicates.copy_series(z[:, :, n_past:])
        for steps, piece in pieces:
            yield slice(steps.start - n_past, steps.stop - n_past), piece

    def covariance_times(self, cell: int, series: Array) -> Array:
        duplicates = self._process.duplicates.for_cells(slice(cell, cell + 1))
        multiply = partial(self._known.over_draw, self._conditioned(cell).covariance_times)
        return duplicates.around(multiply, series)

    def _make_conditioned(self, cell: int) -> ConditionedLongMemory:
        process = self._process.for_cells(slice(cell, cell + 1))
        correlations = process.duplicates.set_apart(process.correlations_to(process.n_taps))
        shorter = GaussianVAR.solve(
            first_correlations(correlations), process.phase_order, process.duplicates
        )
        low = self._known.low[cell]
        return ConditionedLongMemory(
            shorter, correlations, low, self._known.high[cell], self._length
        )
