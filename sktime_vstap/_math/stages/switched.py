"""The stage for columns that are zero whenever a flag says so: sales when a shop is shut.

    x = 0 where the flag is off,  and  x = y elsewhere

A correlation cannot make that certain. So y is modelled in place of x, with gaps where the flag is
off, and the zeros are put back wherever the sample's own flag is off.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..data.messages import Warnings
from ..data.record import Record
from ..numerics.arrays import Array
from ..settings import Switch
from .base import Fitting, Intervals
from .transform import Transform


@dataclass(frozen=True)
class Switched(Transform):
    """Each of the ``switches`` sets one column to zero."""

    switches: tuple[Switch, ...]

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return one stage for all the switches that the record shows, if it has any."""
        return [cls(fitting.settings.switches)] if fitting.settings.switches else []

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the columns that are switched."""
        return sorted({switch.column for switch in self.switches})

    def remove(self, record: Record) -> Record:
        """Turn the steps at which a column is off into gaps."""
        values = self._set_where_off(record.values.copy(), np.nan)
        return replace(record, values=values, occasional=(*record.occasional, *self.changed))

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Set each column to zero where it is off."""
        return self._set_where_off(values, 0)

    def switch(self, values: Array, given: Array) -> None:
        """Set the columns of (..., N, K) ``values`` to zero wherever their flag is off, in place.

        Where the (N, K) ``given`` has a flag's value, that first replaces the drawn one.
        """
        for flag in {switch.flag for switch in self.switches}:
            np.copyto(values[..., flag], given[..., flag], where=~np.isnan(given[..., flag]))
        self._set_where_off(values, 0)

    def inverse(self, known: Intervals, warnings: Warnings) -> Intervals:
        """Add what the known values imply, and drop those of columns that are off."""
        bounds = [self._set_where_off(self.implied(bound), np.nan) for bound in known.bounds]
        return known._replace(bounds=np.array(bounds))

    def implied(self, known: Array) -> Array:
        """Return (C, n, K) known values, with those added that follow from them.

        A column that is not zero has its flag on. One that is zero has it off, if the record has no
        other zeros. A column whose flag is off is zero.
        """
        values = known.copy()
        for column, flag, off, on, has_other_zeros in self.switches:
            x, is_unknown = values[..., column], np.isnan(values[..., flag])
            values[is_unknown & (np.abs(x) > 0), flag] = on
            values[is_unknown & (x == 0) & (not has_other_zeros), flag] = off
        return np.where(np.isnan(values), self._set_where_off(values.copy(), 0), values)

    def integer_ranges(self, ranges: Array) -> Array:
        """Widen the ranges of whole columns to hold zero."""
        ranges[self.changed] = ranges[self.changed].clip([-np.inf, 0], [0, np.inf])
        return ranges

    def _set_where_off(self, values: Array, to: float) -> Array:
        """Overwrite the switched columns of (..., K) values where their flags are nearer to off."""
        for column, flag, off, on, _ in self.switches:
            is_off = np.abs(values[..., flag] - off) < np.abs(values[..., flag] - on)
            values[is_off, column] = to
        return values
