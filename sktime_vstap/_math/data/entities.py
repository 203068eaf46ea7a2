"""The series of a panel as entities: their spans, their own means, and what is fixed in each.

An *entity* is one series of a panel, such as a person or a shop. A record holds them end to end. An
entity's *entry* is the time of its first value, and its *span* is its entry and its length.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array, divide, ratio
from .record import Record
from .seasons import StepSeasons
from .times import scattered

#: Changes count as equal if they differ by less than this share of the column's largest value,
#: which allows for single precision, and by less than a hundredth of their own size.
_ROUNDING = 1e-6
#: Each column is first tried on this many steps, which rule out nearly all that are not fixed.
_STEPS_TRIED = 1000
#: A fit to a large table uses only as many entities as hold ``_MOST_VALUES`` values. For ten
#: columns and twenty steps, those give a correlation of levels to about 0.015. It never cuts a
#: table down to fewer than ``_FEWEST_ENTITIES``, however long they are.
_MOST_VALUES = 2**20
_FEWEST_ENTITIES = 500


def entity_of(record: Record) -> Array:
    """Return the (n,) number of the series of each step. A gap belongs to the one before it."""
    return np.arange(len(record.starts)).repeat(np.diff(record.starts, append=record.length))


def spans_of(record: Record) -> Array:
    """Return the (N, 2) entry and length of each series, from its first value to its last.

    The entry counts steps since the training data began. A series without values gets the span of
    the longest, so that it does not differ from the others.
    """
    steps, is_seen = np.arange(record.length), ~record.is_blank.all(axis=0)
    first = np.minimum.reduceat(np.where(is_seen, steps, steps[-1]), record.starts)
    last = np.maximum.reduceat(np.where(is_seen, steps, -1), record.starts)
    spans = np.column_stack(
        [record.times.elapsed(slice(0, record.length))[first], last - first + 1]
    )
    return np.where(last[:, None] < 0, spans[spans[:, 1].argmax()], spans)


def varying_spans(record: Record) -> tuple[bool, bool]:
    """Return whether the series differ in their entries, and whether they do in their lengths."""
    entries, lengths = np.ptp(spans_of(record), axis=0)
    return bool(entries), bool(lengths)


def own_means(series: Array, starts: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the (..., N) means of (..., n) series within each entity, and their counts.

    The mean is 0 where an entity has no values.
    """
    is_seen = ~np.isnan(series)
    counts = np.add.reduceat(is_seen, starts, axis=-1, dtype=float)
    return divide(np.add.reduceat(np.where(is_seen, series, 0), starts, axis=-1), counts), counts


def own_mean_at_steps(series: Array, starts: tuple[int, ...]) -> Array:
    """Return, for each step of (..., n) series, the mean of the entity that the step is in."""
    lengths = np.diff(starts, append=series.shape[-1])
    return own_means(series, starts)[0].repeat(lengths, axis=-1)


def share_between(series: Array, starts: tuple[int, ...]) -> Array:
    """Return the (...) share of the variance of standardised (..., n) series between entities.

    That is the mean square of the entities' means, each weighted by its number of values. It is NaN
    for a series without values.
    """
    means, counts = own_means(series, starts)
    return ratio(np.vecdot(means**2, counts), counts.sum(axis=-1))


def find_fixed(record: Record) -> dict[int, float]:
    """Find the *fixed* columns: those with one and the same change at every step of every entity.

    Returns that change by the position of the column. It is 0 for a static column, and 1 for an age
    in a yearly table. Only the first cell is looked at.
    """
    candidates = list(range(record.width))
    for part in record.first(_STEPS_TRIED), record:
        entity, steps = entity_of(part), {}
        for k in candidates:
            seen = np.flatnonzero(~np.isnan(part.values[0, :, k]))
            x, is_within = part.values[0, seen, k], np.diff(entity[seen]) == 0
            slopes = (np.diff(x) / np.diff(seen))[is_within]
            if not slopes.any():
                steps[k] = 0.0
            elif np.ptp(slopes) <= min(_ROUNDING * np.abs(x).max(), np.abs(slopes).min() / 100):
                steps[k] = float(f"{slopes.mean():.7g}")
        candidates = list(steps)
    return steps


@dataclass(frozen=True)
class _ListedTimes:
    """The :class:`StepTimes` of some steps, as arrays."""

    of_steps: Array
    in_cycles: Array

    def elapsed(self, steps: slice) -> Array:
        return self.of_steps[steps]

    def positions(self, steps: slice) -> Array:
        return self.in_cycles[steps]


def sampled(n_entities: int, n_values: int) -> Array:
    """Return the numbers of the entities that a fit uses, in increasing order.

    The panel has ``n_entities`` entities, and ``n_values`` values in all.
    """
    return scattered(n_entities, max(n_entities * _MOST_VALUES // n_values, _FEWEST_ENTITIES))


def some_entities(record: Record) -> Record:
    """Return the record of the entities that are :func:`sampled`."""
    numbers = sampled(len(record.starts), record.values.size)
    if len(numbers) == len(record.starts):
        return record
    entity = entity_of(record)
    steps = np.flatnonzero(np.isin(entity, numbers))
    times = _ListedTimes(
        record.times.elapsed(slice(0, record.length))[steps], record.positions()[steps]
    )
    return replace(
        record,
        values=record.values[:, steps],
        seasons=StepSeasons(record.seasons.of_step[steps], record.seasons.order),
        closed=None if record.closed is None else record.closed[steps],
        times=times,
        starts=tuple(np.flatnonzero(np.diff(entity[steps], prepend=-1)).tolist()),
    )
