"""The record and its samples as stretches of one length, whose statistics can be compared."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from .._math.data.record import Record
from .._math.numerics.arrays import Array
from .._time.axis import TimeAxis
from .._time.counters import SeasonName, date_field
from .._time.cycles import steps_per_year
from .._time.index_types import is_dated
from .ensemble import Ensemble

#: A record within this share of a year of whole years is taken to be that many.
_NEARLY_WHOLE = 0.01


@dataclass(frozen=True)
class Stretch:
    """(K, n) series, the time axis that they start on, and the season of each step."""

    series: Array
    axis: TimeAxis
    seasons: Array

    def date_field(self, name: SeasonName) -> Array:
        """Return a field of the dates."""
        length = self.series.shape[1]
        return date_field(self.axis.reaching(length).timestamps(0, length), name)


def stretches(ensemble: Ensemble) -> Iterator[Stretch]:
    """Yield the record, and then the samples, with its gaps.

    Storage and maxima grow with the length. So a long sample is cut into stretches of the record's
    length, each from the same time of year, and the record is cut to the length of short samples.
    """
    record_axis, *axes = ensemble.axes
    length = min(each.length for each in (ensemble.record, *ensemble.samples))
    own = _cut(ensemble.record, record_axis, 0, length)
    yield own

    stride = float(length)
    year = steps_per_year(record_axis)
    if year is not None and length >= (1 - _NEARLY_WHOLE) * year:
        stride = max(ceil(length / year - _NEARLY_WHOLE) * year, length)
    for sample, axis in zip(ensemble.samples, axes):
        if is_dated(record_axis.index) and not is_dated(axis.index):
            axis = record_axis
        for start in np.arange(0, sample.length - length + 0.5, stride).round().astype(int):
            stretch = _cut(sample, axis, int(start), length)
            yield replace(stretch, series=np.where(np.isnan(own.series), np.nan, stretch.series))


def _cut(record: Record, axis: TimeAxis, start: int, length: int) -> Stretch:
    steps = slice(start, start + length)
    series = np.ascontiguousarray(record.values[0, steps].T)
    return Stretch(series, replace(axis, skip=axis.skip + start), record.seasons.at(steps))
