"""Small helpers on arrays, and two bases for the dataclasses that hold them."""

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
    """Yield each distinct non-negative integer in ``keys`` with its positions."""
    order = np.argsort(keys, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if positions.size:
            yield int(keys[positions[0]]), positions


def as_index(positions: list[int]) -> list[int] | slice:
    """Return positions that follow one another as a slice, which selects without a copy."""
    if positions and positions == list(range(positions[0], positions[-1] + 1)):
        return slice(positions[0], positions[-1] + 1)
    return positions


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
    """Average along the last axis, over the values that are there."""
    mean = divide(values.sum(axis=-1), np.array(values.shape[-1]))
    if values.size and not np.isnan(mean).any():
        return mean
    return ratio(np.nansum(values, axis=-1), np.sum(~np.isnan(values), axis=-1))


def run_lengths(marks: Array) -> Array:
    """Give each of (..., n) marked steps the length of its run, and the others 0."""
    steps = np.arange(marks.shape[-1])
    before = np.maximum.accumulate(np.where(marks, -1, steps), axis=-1)
    after = np.minimum.accumulate(np.where(marks, len(steps), steps)[..., ::-1], axis=-1)
    return marks * (after[..., ::-1] - before - 1)


def places_in(columns: Array, marked: Sequence[int]) -> tuple[int, ...]:
    """Return the positions within ``columns`` of those that are ``marked``."""
    return tuple(np.flatnonzero(np.isin(columns, marked)).tolist())


def cached_by_slices(compute: Callable[..., Result], size: int | None) -> Callable[..., Result]:
    """Keep the last ``size`` results of a function of slices, which ``lru_cache`` cannot hash."""
    by_ends = lru_cache(size)(lambda *ends: compute(*(slice(*each) for each in ends)))
    return lambda *slices: by_ends(*((each.start, each.stop) for each in slices))


@dataclass(frozen=True)
class ByCell:
    """Its arrays, and its fields that are a ``ByCell``, have a first axis of cells.

    The parts of a factor model can be cut along their columns too. That is the second axis, but for
    the fields in ``column_axes``. None stands for a field that all columns share.
    """

    column_axes: ClassVar[Mapping[str, int | None]] = {}

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        return self._remade([], lambda _, own: own[0][cells], lambda own: own[0].for_cells(cells))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        return self._remade(
            others, lambda _, own: np.concatenate(own), lambda own: own[0].followed_by(own[1:])
        )

    def for_columns(self, columns: Array) -> Self:
        """Keep the columns at some positions."""
        return self._remade(
            [],
            lambda axis, own: own[0].take(columns, axis),
            lambda own: own[0].for_columns(columns),
            self.column_axes,
        )

    def beside(self, others: Sequence[Self]) -> Self:
        """Append the columns of ``others``."""
        return self._remade(
            others,
            lambda axis, own: np.concatenate(own, axis),
            lambda own: own[0].beside(own[1:]),
            self.column_axes,
        )

    def _remade(
        self,
        others: Sequence[Self],
        of_arrays: Callable[[int, list[Array]], Array],
        of_parts: Callable[[list["ByCell"]], "ByCell"],
        axes: Mapping[str, int | None] = {},
    ) -> Self:
        """Make each field anew, from its values here and in ``others``."""
        changes: dict[str, Any] = {}
        for field in fields(self):
            values = [getattr(each, field.name) for each in (self, *others)]
            axis = axes.get(field.name, 1)
            if axis is not None and isinstance(values[0], np.ndarray):
                changes[field.name] = of_arrays(axis, values)
            elif axis is not None and isinstance(values[0], ByCell):
                changes[field.name] = of_parts(values)
        return replace(self, **changes)


class Cached:
    """Pickle the fields alone: what was cached is larger, and is rebuilt on demand."""

    def __getstate__(self) -> dict[str, object]:
        own_fields = fields(self)  # type: ignore[arg-type]  # Every subclass is a dataclass.
        return {field.name: getattr(self, field.name) for field in own_fields}

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Compute something that follows from the fields, the first time that ``key`` is asked."""
        results = vars(self).setdefault("_remembered", {})
        if key not in results:
            results[key] = compute()
        return results[key]
