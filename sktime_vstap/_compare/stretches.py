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

#: A length within this share of a year of a whole number of years counts as whole years.
_NEARLY_WHOLE = 0.01


@dataclass(frozen=True)
class Stretch:
    """(K, n) ``series``, the time ``axis`` that they start on, and the (n,) ``seasons``.

    ``starts`` has the first step of each series of a panel. A column of labels is held as an
    indicator of each label, and ``labels`` has, for each such column, their positions among the K.
    """

    series: Array
    axis: TimeAxis
    seasons: Array
    starts: tuple[int, ...] = (0,)
    labels: tuple[tuple[int, ...], ...] = ()

    def date_field(self, name: SeasonName) -> Array:
        """Return a field of each step's date, such as its month, as (n,) integers."""
        length = self.series.shape[1]
        return date_field(self.axis.reaching(length).timestamps(0, length), name)


def stretches(ensemble: Ensemble) -> Iterator[Stretch]:
    """Yield a stretch of the record, and then stretches of the samples with the same gaps.

    Storage and maxima grow with the length of a series, so all stretches have one length. A long
    sample is cut into stretches of the record's length. If that is a year or more, they all start
    at the same time of year. If a sample is shorter than the record, everything is cut to the
    length of the shortest sample.
    """
    record_axis, *axes = ensemble.axes
    length = min(series.length for series in (ensemble.record, *ensemble.samples))
    of_record = _cut(ensemble.record, record_axis, 0, length)
    yield replace(of_record, labels=ensemble.labels)

    stride = float(length)
    year = steps_per_year(record_axis)
    if year is not None and length >= (1 - _NEARLY_WHOLE) * year:
        stride = max(ceil(length / year - _NEARLY_WHOLE) * year, length)
    for sample, axis in zip(ensemble.samples, axes):
        if is_dated(record_axis.index) and not is_dated(axis.index):
            axis = record_axis
        for start in np.arange(0, sample.length - length + 0.5, stride).round().astype(int):
            stretch = _cut(sample, axis, int(start), length)
            yield replace(
                stretch, series=np.where(np.isnan(of_record.series), np.nan, stretch.series)
            )


def _cut(record: Record, axis: TimeAxis, start: int, length: int) -> Stretch:
    """Return ``length`` steps of a one-cell record, from step ``start`` on."""
    steps = slice(start, start + length)
    series = np.ascontiguousarray(record.values[0, steps].T)
    starts = (0, *(first - start for first in record.starts if start < first < steps.stop))
    return Stretch(series, replace(axis, skip=axis.skip + start), record.seasons.at(steps), starts)
