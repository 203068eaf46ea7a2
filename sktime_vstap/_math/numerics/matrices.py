"""Symmetric matrices: their eigenvalues, banded factors, and conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from scipy import linalg

from .arrays import Array, divide

#: Eigenvalues under this share of the largest are rounding error.
_ROUNDING = 1e-15


def with_eigenvalues(vectors: Array, values: Array) -> Array:
    """Build Hermitian matrices from eigenvectors (..., K, K) and eigenvalues (..., K)."""
    return (vectors * values[..., None, :]) @ vectors.conj().mT


def with_floor(matrices: Array, floor: float) -> Array:
    """Return the nearest Hermitian matrices whose eigenvalues are at least ``floor``."""
    values, vectors = np.linalg.eigh(matrices)
    return matrices + with_eigenvalues(vectors, np.maximum(floor - values, 0))


def is_positive_definite(matrices: Array, floor: float) -> bool:
    """Tell whether every eigenvalue of every matrix exceeds ``floor``."""
    try:
        np.linalg.cholesky(matrices - floor * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def least_movement(have: Array, want: Array) -> Array:
    """Return the symmetric M with ``M have M = want``, the linear map that moves least."""
    # M = L (L' have L)^(-1/2) L', where want = L L'
    factor = np.linalg.cholesky(want)
    values, vectors = np.linalg.eigh(factor.mT @ have @ factor)
    floor = _ROUNDING * values.max(axis=-1, keepdims=True, initial=0)
    return with_eigenvalues(factor @ vectors, np.maximum(values, floor) ** -0.5)


# Gaussian vectors whose precision matrix is banded, in time and memory linear in their length.

#: Variances are found in square blocks at least this wide. Smaller ones would wait for Python.
_SMALLEST_BLOCK = 32


class BandedRows:
    """Every so many rows of a symmetric matrix, which are too far apart to share an entry.

    The ``band`` is as LAPACK takes it: entry [d, j] is ``matrix[j + d, j]``.
    """

    def __init__(self, band: Array, first: int) -> None:
        self._band = band
        depth, size = band.shape
        self.rows = slice(first, size, depth)

    def times(self, padded: Array) -> Array:
        """Multiply them by (M, n) vectors, which have as many zeros at each end as the depth."""
        depth, size = self._band.shape
        rows = np.arange(size)[self.rows]
        windows = sliding_window_view(padded, depth, axis=1)
        product = np.vecdot(windows[:, depth:][:, self.rows], self._band.T[self.rows])
        # To the left of the diagonal, entry [j, j - d] is at [d, j - d].
        distance = np.arange(depth - 1, 0, -1)
        left = self._band.T.take(((rows[:, None] - distance) * depth + distance).clip(0))
        return product + np.vecdot(windows[:, 1:][:, self.rows, :-1], left)


@dataclass(frozen=True)
class BandedFactor:
    """The Cholesky factor L of a precision matrix, as a band like that of :class:`BandedRows`."""

    band: Array

    @classmethod
    def of(cls, band: Array, added_to_diagonal: Array | float = 0.0) -> "BandedFactor":
        """Factorise a precision matrix."""
        if not band.size:
            return cls(band)
        band = band.copy(order="F")
        band[0] += added_to_diagonal
        return cls(linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False))

    def covariance_times(self, rows: Array) -> Array:
        """Multiply each of (M, n) rows by the covariance, ``(L L')^-1``."""
        return self.colour(self._solve(rows, "N"))

    def colour(self, white: Array) -> Array:
        """Give (M, n) white noise the covariance."""
        return self._solve(white, "T")

    def variances(self) -> Array:
        """Return the diagonal of the covariance, by the recursion of Takahashi.

        With D and C a diagonal block of L and the block below it, and ``G = D'^-1 C'``, a diagonal
        block of the covariance is ``(D D')^-1 + G (the next block) G'``.
        """
        depth, n = self.band.shape
        size = max(depth - 1, _SMALLEST_BLOCK)
        n_blocks = -(-n // size)
        variances = np.empty((n_blocks, size))
        following = np.zeros((size, size))
        # Written down its diagonals, a part of the band is the two blocks.
        blocks = np.zeros((2 * size, size), order="F")
        item = blocks.itemsize
        as_band = as_strided(blocks, (depth, size), (item, (2 * size + 1) * item))
        for number in reversed(range(n_blocks)):
            own = self.band[:, number * size : (number + 1) * size]
            as_band[0] = 1  # The last block is filled up with entries that stand alone.
            as_band[:, : own.shape[1]] = own
            inverse, _ = linalg.lapack.dtrtri(blocks[:size], lower=1)
            gain = blocks[size:] @ inverse
            following = inverse.T @ inverse + gain.T @ following @ gain
            variances[number] = following.diagonal()
        return variances.ravel()[:n]

    def _solve(self, rows: Array, transposed: str) -> Array:
        if not rows.size:
            return rows
        solved, _ = linalg.lapack.dtbtrs(self.band, rows.T, uplo="L", trans=transposed)
        return solved.T


# Conjugate gradients for many systems at once, each with a result that is its own alone.

#: Multiplies (M, n) rows by a positive definite matrix, which may differ from row to row.
Operator = Callable[[Array], Array]


def conjugate_gradients(
    times: Operator,
    right: Array,
    start: Array,
    precondition: Operator,
    rounds: int,
    tolerance: float = 0.0,
) -> Array:
    """Improve on ``start`` for some ``rounds``, or until the RMS residual is within tolerance."""
    solution = start.copy()
    residual = right - times(start)
    direction = np.zeros_like(solution)
    last_gain = np.zeros((len(right), 1))
    for _ in range(rounds):
        unsolved = _inner(residual, residual) > tolerance**2 * right.shape[1]
        if not unsolved.any():
            break
        hint = precondition(residual)
        gain = _inner(residual, hint)
        direction = hint + divide(gain, last_gain) * direction
        image = times(direction)
        step = unsolved * divide(gain, _inner(direction, image))
        solution += step * direction
        residual -= step * image
        last_gain = gain
    return solution


def _inner(a: Array, b: Array) -> Array:
    # NumPy sums a row that lies together in memory in one way, however many rows there are.
    return np.ascontiguousarray(a * b).sum(axis=1, keepdims=True)
