"""The precision matrix ``Q = W' W`` of a series z whose standardised innovations are ``W z``.

W is banded in blocks, and many steps share the same rows of it. So neither matrix is ever stored in
full.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import Array, as_index, groups, spans

#: The number of entries of a band that are looked up at once, whose indices then fit in the cache.
_ENTRIES_AT_ONCE = 2**16


class BlockPrecision:
    """The precision of K series over T steps, with variable k of step t at position t K + k.

    ``taps`` is (D, K, (w+1) K), and holds the D distinct blocks of rows of W. ``which`` is (T,).
    The innovations of step t are ``taps[which[t]]`` times the values of steps t - w to t.
    """

    def __init__(self, taps: Array, which: Array) -> None:
        self._taps = taps
        self._which = which
        self._width = taps.shape[1]
        self._n_lags = taps.shape[2] // self._width

    def times(self, rows: Array) -> Array:
        """Multiply (M, T K) rows by Q."""
        width, before = self._width, self._n_lags - 1
        series = np.pad(rows.reshape(len(rows), -1, width), ((0, 0), (before, 0), (0, 0)))
        product = np.zeros(series.shape)
        for number, steps in self._steps_alike:
            taps = np.split(self._taps[number], self._n_lags, axis=1)
            innovations = sum(series[:, lag:][:, steps] @ tap.T for lag, tap in enumerate(taps))
            for lag, tap in enumerate(taps):
                product[:, lag:][:, steps] += innovations @ tap
        return product[:, before:].reshape(rows.shape)

    def band(self, kept: Array) -> Array:
        """Return the submatrix of Q at the increasing positions ``kept``, as a band.

        The band is (depth, len(kept)), with entry [j + d, j] of the submatrix at [d, j].
        """
        columns, pattern = self._columns
        height = columns.shape[2] - 1
        steps, variables = np.divmod(kept, self._width)
        first_row = steps * self._width
        depth = np.max(np.searchsorted(kept, first_row + height) - np.arange(len(kept)), initial=1)
        starts = (pattern[steps] * self._width + variables) * (height + 1)
        below = sliding_window_view(np.append(kept, np.full(depth, 2**62)), depth)

        band = np.empty((len(kept), depth))
        for block in spans(len(kept), max(_ENTRIES_AT_ONCE // depth, 1)):
            rows = np.minimum(below[block] - first_row[block, None], height)
            columns.take(starts[block, None] + rows, out=band[block])
        return band.T

    @cached_property
    def _steps_alike(self) -> list[tuple[int, Array | slice]]:
        """The number of each block of ``taps`` that is in use, with the steps that use it."""
        return [(number, as_index(steps)) for number, steps in groups(self._which)]

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        """The distinct patterns of Q's columns, and the (T,) number of each step's pattern.

        A pattern has the K columns of one step, from the diagonal block down. The patterns are
        (patterns, K, (w+1) K + 1). Each column ends in a zero, which stands for all further
        entries.
        """
        n_lags = self._n_lags
        width = self._width
        # A step's columns depend on its own rows of W and on those of the next w steps. Steps past
        # the end have rows of zeros.
        taps = np.concatenate([self._taps, np.zeros_like(self._taps[:1])])
        following = sliding_window_view(np.append(self._which, [-1] * (n_lags - 1)), n_lags)
        pattern = np.zeros(len(self._which), int)
        for later in following.T.astype(int):
            codes = pattern * len(taps) + later % len(taps)
            _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)

        # Q[s + l, s] = sum_m W[s + m, s + l]' W[s + m, s]
        columns = np.zeros((len(first), width, n_lags * width + 1))
        for m, numbers in enumerate(following[first].T.astype(int)):
            from_s = taps[numbers][:, :, (n_lags - 1 - m) * width :]
            columns[:, :, : (m + 1) * width] += from_s[:, :, :width].mT @ from_s
        return columns, pattern


class ScalarPrecision:
    """The precision of K independent autoregressions of T steps, laid end to end.

    ``diagonals`` is (p+1, K T), with ``Q[j + d, j]`` at [d, j].
    """

    def __init__(self, diagonals: Array) -> None:
        self.diagonals = diagonals

    @classmethod
    def of_runs(cls, whitening: Array, is_present: Array) -> "ScalarPrecision":
        """Return the precision in which each run of present values is an independent series.

        ``is_present`` is a (K, T) mask. The absent values get rows and columns of zeros.
        ``whitening`` is (K, p+1, p+1). For each series, its row j has the entries of W for a step
        with j present steps just before it, oldest first.
        """
        width, n_lags, _ = whitening.shape
        steps = np.arange(is_present.shape[1])
        last_gap = np.maximum.accumulate(np.where(is_present, -1, steps), axis=1)
        before = np.minimum(steps - last_gap - 1, n_lags - 1)
        series = np.arange(width)[:, None]
        # W[i, i - lag]
        taps = [
            np.where(before >= lag, whitening[series, before, (before - lag).clip(0)], 0).ravel()
            for lag in range(n_lags)
        ]
        diagonals = np.zeros((n_lags, is_present.size))
        for far in range(n_lags):
            for near in range(far + 1):
                diagonals[far - near, : is_present.size - far] += (taps[near] * taps[far])[far:]
        return cls(diagonals)

    def times(self, rows: Array) -> Array:
        """Multiply (M, K T) rows by Q."""
        product = rows * self.diagonals[0]
        for distance, diagonal in enumerate(self.diagonals[1:], 1):
            product[:, distance:] += rows[:, :-distance] * diagonal[:-distance]
            product[:, :-distance] += rows[:, distance:] * diagonal[:-distance]
        return product

    def band(self, kept: Array) -> Array:
        """Return the submatrix of Q at the increasing positions ``kept``, as a band.

        The band is (p+1, len(kept)), with entry [j + d, j] of the submatrix at [d, j].
        """
        depth = len(self.diagonals)
        band = np.zeros((depth, len(kept)), order="F")
        for offset in range(min(depth, len(kept))):
            first = kept[: len(kept) - offset]
            distance = kept[offset:] - first
            near = np.flatnonzero(distance < depth)
            band[offset, near] = self.diagonals[distance[near], first[near]]
        return band
