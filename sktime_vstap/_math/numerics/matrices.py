"""Symmetric matrices: their eigenvalues, banded factors, and conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import linalg

from .arrays import Array, divide

#: Eigenvalues below this fraction of the largest are rounding error.
_ROUNDING = 1e-15
#: After this many rounds, the nearest correlations are right to about 0.005.
_ADMM_ROUNDS = 40


def with_eigenvalues(vectors: Array, values: Array) -> Array:
    """Build Hermitian matrices from eigenvectors (..., K, K) and eigenvalues (..., K)."""
    return (vectors * values[..., None, :]) @ vectors.conj().mT


def with_floor(matrices: Array, floor: float) -> Array:
    """Return the nearest (..., K, K) Hermitian matrices with eigenvalues of at least ``floor``."""
    values, vectors = np.linalg.eigh(matrices)
    return matrices + with_eigenvalues(vectors, np.maximum(floor - values, 0))


def as_correlations(covariance: Array) -> Array:
    """Scale a (K, K) matrix to a unit diagonal. A row without a positive variance becomes zero."""
    stds = np.sqrt(covariance.diagonal().clip(0))
    return divide(covariance, np.outer(stds, stds))


def nearest_correlations(target: Array, weights: Array, floor: float) -> Array:
    """Return the (K, K) correlation matrix X that minimises ``sum weights (X - target)^2``.

    Its eigenvalues are about ``floor`` at least. The diagonal of ``target`` is not read. It is
    found by the alternating direction method of multipliers, between the entries and the spectrum.
    """
    is_diagonal = np.eye(len(target), dtype=bool)
    target = np.where(is_diagonal, 1, (target + target.T) / 2)
    if is_positive_definite(target, floor):
        return target
    weights = divide(weights, weights[~is_diagonal].mean())
    valid, multipliers = np.eye(len(target)), np.zeros(target.shape)
    for _ in range(_ADMM_ROUNDS):
        near = np.where(is_diagonal, 1, (weights * target + valid - multipliers) / (weights + 1))
        valid = with_floor(near + multipliers, floor)
        multipliers += near - valid
    return as_correlations(valid)


def is_positive_definite(matrices: Array, floor: float) -> bool:
    """Return whether every eigenvalue of all the (..., K, K) matrices exceeds ``floor``."""
    try:
        np.linalg.cholesky(matrices - floor * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def least_movement(have: Array, want: Array) -> Array:
    """Return the symmetric M with ``M have M = want``, for (..., K, K) covariance matrices.

    Of all linear maps that turn a vector with covariance ``have`` into one with covariance
    ``want``, M moves it least in mean square. ``want`` must be positive definite.
    """
    # M = L (L' have L)^(-1/2) L', where want = L L'
    factor = np.linalg.cholesky(want)
    values, vectors = np.linalg.eigh(factor.mT @ have @ factor)
    floor = _ROUNDING * values.max(axis=-1, keepdims=True, initial=0)
    return with_eigenvalues(factor @ vectors, np.maximum(values, floor) ** -0.5)


# Gaussian vectors with a banded precision matrix. Time and memory are linear in their length.

#: Variances are computed in square blocks at least this wide. With smaller ones, the overhead of
#: the Python loop would dominate.
_SMALLEST_BLOCK = 32


@dataclass(frozen=True)
class BandedFactor:
    """The lower Cholesky factor L of an (n, n) precision matrix ``L L'``.

    ``band`` is (depth, n), in LAPACK's lower form: entry [d, j] is ``L[j + d, j]``.
    """

    band: Array

    @classmethod
    def of(cls, band: Array, added_to_diagonal: Array | float = 0.0) -> "BandedFactor":
        """Factorise the precision matrix ``band``, after adding ``added_to_diagonal`` to it."""
        if not band.size:
            return cls(band)
        band = band.copy(order="F")
        band[0] += added_to_diagonal
        return cls(linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False))

    def covariance_times(self, rows: Array) -> Array:
        """Multiply each of (M, n) rows by the covariance, ``(L L')^-1``."""
        return self.colour(self._solve(rows, "N"))

    def colour(self, white: Array) -> Array:
        """Turn (M, n) white noise into rows with the covariance ``(L L')^-1``, by ``L'^-1``."""
        return self._solve(white, "T")

    @cached_property
    def variances(self) -> Array:
        """The (n,) diagonal of the covariance, by the recursion of Takahashi.

        Let D be a diagonal block of L, C the block below it, and ``G = D'^-1 C'``. The matching
        diagonal block of the covariance is ``(D D')^-1 + G S G'``, where S is the next such block.
        """
        depth, n = self.band.shape
        size = max(depth - 1, _SMALLEST_BLOCK)
        n_blocks = -(-n // size)
        variances = np.empty((n_blocks, size))
        following = np.zeros((size, size))
        # as_band views the diagonals of blocks, so copying columns of the band to it fills D and C.
        blocks = np.zeros((2 * size, size), order="F")
        item = blocks.itemsize
        as_band = as_strided(blocks, (depth, size), (item, (2 * size + 1) * item))
        for number in reversed(range(n_blocks)):
            block_band = self.band[:, number * size : (number + 1) * size]
            as_band[0] = 1  # Pads a short last block with independent entries.
            as_band[:, : block_band.shape[1]] = block_band
            inverse, _ = linalg.lapack.dtrtri(blocks[:size], lower=1)
            gain = blocks[size:] @ inverse
            following = inverse.T @ inverse + gain.T @ following @ gain
            variances[number] = following.diagonal()
        return variances.ravel()[:n]

    def _solve(self, rows: Array, transposed: str) -> Array:
        """Solve ``L x = row`` for (M, n) rows, or ``L' x = row`` if ``transposed`` is "T"."""
        if not rows.size:
            return rows
        solved, _ = linalg.lapack.dtbtrs(self.band, rows.T, uplo="L", trans=transposed)
        return solved.T


# Conjugate gradients for many systems at once. No system's result depends on the others.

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
    """Solve M systems ``times(x) = right`` by preconditioned conjugate gradients.

    ``right``, the first guess ``start`` and the result are (M, n), with a system in each row.
    ``precondition`` approximates the inverse of ``times``. There are at most ``rounds`` iterations,
    and a row stops changing once the RMS of its residual is within ``tolerance``.
    """
    solution = start.copy()
    residual = right - times(start)
    direction = np.zeros_like(solution)
    last_squared_norm = np.zeros((len(right), 1))
    for _ in range(rounds):
        unsolved = _inner(residual, residual) > tolerance**2 * right.shape[1]
        if not unsolved.any():
            break
        preconditioned = precondition(residual)
        squared_norm = _inner(residual, preconditioned)
        direction = preconditioned + divide(squared_norm, last_squared_norm) * direction
        image = times(direction)
        step = unsolved * divide(squared_norm, _inner(direction, image))
        solution += step * direction
        residual -= step * image
        last_squared_norm = squared_norm
    return solution


def _inner(a: Array, b: Array) -> Array:
    """Return the (M, 1) inner products of the rows of two (M, n) arrays."""
    # NumPy sums a contiguous row in the same order for any number of rows, so the rounding error
    # does not depend on M.
    return np.ascontiguousarray(a * b).sum(axis=1, keepdims=True)
