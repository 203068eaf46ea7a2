"""Small helpers on arrays, and two base classes for the dataclasses that hold arrays."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Result = TypeVar("Result")


def spans(total: int, size: int, start: int = 0) -> Iterator[slice]:
    """Cut ``range(start, total)`` into slices of at most ``size``."""
    for first in range(start, total, size):
        yield slice(first, min(first + size, total))


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct value in (n,) non-negative integer ``keys``, with its indices."""
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if positions.size:
            yield int(keys[positions[0]]), positions


def as_index(positions: Sequence[int] | Array) -> Array | slice:
    """Return consecutive positions as a slice, which selects without a copy; others as an array."""
    index = np.asarray(positions, np.intp)
    if index.size and (np.diff(index) == 1).all():
        return slice(index[0], index[-1] + 1)
    return index


def time_last(values: Array) -> Array:
    """Copy (..., n, K) to a contiguous (..., K, n), where sorts and sums over time are fast."""
    return np.array(values.mT, dtype=float, order="C")


def divide(numerator: Array, denominator: Array, out: Array | None = None) -> Array:
    """Divide, giving 0 where the denominator is not positive."""
    return np.divide(numerator, np.where(denominator > 0, denominator, np.inf), out=out)


def rms(values: Array) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


def position_of(flat_index: int | np.integer, array: Array) -> tuple[int, ...]:
    """Turn the result of ``argmin`` or ``argmax`` into an index along each axis of ``array``."""
    return tuple(int(at) for at in np.unravel_index(flat_index, array.shape))


def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide, giving NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def observed_mean(values: Array) -> Array:
    """Return the means of (..., n) values along the last axis, ignoring NaN. NaN if all are."""
    mean = divide(values.sum(axis=-1), np.array(values.shape[-1]))
    if values.size and not np.isnan(mean).any():
        return mean
    is_seen = ~np.isnan(values)
    return ratio(np.where(is_seen, values, 0.0).sum(axis=-1), np.count_nonzero(is_seen, axis=-1))


def run_lengths(marks: Array) -> Array:
    """Return the length of the run of True that each entry of a (..., n) mask is in, or else 0.

    For example, [True, True, False, True] gives [2, 2, 0, 1].
    """
    steps = np.arange(marks.shape[-1])
    before = np.maximum.accumulate(np.where(marks, -1, steps), axis=-1)
    after = np.minimum.accumulate(np.where(marks, len(steps), steps)[..., ::-1], axis=-1)
    return marks * (after[..., ::-1] - before - 1)


def places_in(columns: Array, marked: Sequence[int]) -> tuple[int, ...]:
    """Return the indices of the entries of ``columns`` that occur in ``marked``."""
    return tuple(np.flatnonzero(np.isin(columns, marked)).tolist())


def cached_by_slices(compute: Callable[..., Result], size: int | None) -> Callable[..., Result]:
    """Return ``compute``, whose arguments are slices, with a cache of its last ``size`` results.

    ``lru_cache`` alone would not do, since slices cannot be hashed before Python 3.12.
    """
    by_ends = lru_cache(size)(lambda *ends: compute(*(slice(*pair) for pair in ends)))
    return lambda *slices: by_ends(*((span.start, span.stop) for span in slices))


@dataclass(frozen=True)
class ByCell:
    """A base for dataclasses that can be split and joined along their cells.

    Every field that is an array must have the cells on its first axis. Fields that are themselves a
    ``ByCell`` are handled recursively, and all other fields are kept as they are.

    The parts of a factor model can be split and joined along their columns too. Columns are on the
    second axis, unless ``column_axes`` maps the field's name to another axis, or to None for a
    field that all columns share.
    """

    column_axes: ClassVar[Mapping[str, int | None]] = {}

    def for_cells(self, cells: slice) -> Self:
        """Return a copy that has only a slice of the cells."""
        return self._remade([], lambda _, old: old[0][cells], lambda old: old[0].for_cells(cells))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        return self._remade(
            others, lambda _, old: np.concatenate(old), lambda old: old[0].followed_by(old[1:])
        )

    def for_columns(self, columns: Array) -> Self:
        """Return a copy that has only the columns at the given positions."""
        return self._remade(
            [],
            lambda axis, old: old[0].take(columns, axis),
            lambda old: old[0].for_columns(columns),
            self.column_axes,
        )

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``."""
        return self._remade(
            others,
            lambda axis, old: np.concatenate(old, axis),
            lambda old: old[0].beside(old[1:]),
            self.column_axes,
        )

    def _remade(
        self,
        others: Sequence[Self],
        of_arrays: Callable[[int, list[Array]], Array],
        of_parts: Callable[[list["ByCell"]], "ByCell"],
        axes: Mapping[str, int | None] = {},
    ) -> Self:
        """Return a copy in which each field is rebuilt from its old values here and in ``others``.

        An array becomes ``of_arrays(axis, old)``, and a nested ``ByCell`` becomes
        ``of_parts(old)``, where ``old`` lists those values. ``axes`` gives a field's axis, which is
        1 by default. A field whose axis is None is left unchanged.
        """
        changes: dict[str, Any] = {}
        for field in fields(self):
            values = [getattr(source, field.name) for source in (self, *others)]
            axis = axes.get(field.name, 1)
            if axis is not None and isinstance(values[0], np.ndarray):
                changes[field.name] = of_arrays(axis, values)
            elif axis is not None and isinstance(values[0], ByCell):
                changes[field.name] = of_parts(values)
        return replace(self, **changes)


class Cached:
    """A base for dataclasses that cache results, and leave the cache out when they are pickled.

    The cache is larger than the fields, and is rebuilt on demand.
    """

    def __getstate__(self) -> dict[str, object]:
        declared = fields(self)  # type: ignore[arg-type]  # Every subclass is a dataclass.
        return {field.name: getattr(self, field.name) for field in declared}

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return ``compute()``, cached under ``key``. The result must follow from the fields."""
        results = vars(self).setdefault("_remembered", {})
        if key not in results:
            results[key] = compute()
        return results[key]
