"""Run the filters of one cell through a draw, from the state that the past has left."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array
from .filter import Running
from .gaps import Completion, Joint

#: Over the record's own dates, a sample forgets how it departed from the record in this share of
#: the record's length. For a random walk, that departure has a tenth of the record's variance.
_MEMORY_SHARE = 1 / 20
#: It remembers for at least this many steps, or cycles.
_SHORTEST_MEMORY = 2


class Recorded(NamedTuple):
    """One series of the record: (K,) ``levels``, (K, n) ``errors``, and its ``first`` step."""

    levels: Array
    errors: Array
    first: int


@dataclass(frozen=True)
class Course:
    """What is known of the K columns before and during a draw, without their drift and pattern.

    The *window* is ``n_past`` steps before the draw, and then any given steps of it. ``known`` has
    its (K, T) linked values, with NaN for gaps, and ``errors`` the errors that give them.
    ``before`` has the errors of the steps before it, and ``levels`` the (K,) levels at rest.

    The columns in the (K,) mask ``follows`` keep near the ``recorded`` series. ``offset`` is the
    step of that series at which the draw starts.
    """

    joint: Joint
    recorded: Recorded
    levels: Array
    before: Array
    known: Array
    errors: Array
    n_past: int
    is_free: Array
    follows: Array
    offset: int
    completion: Completion

    @classmethod
    def of(
        cls, joint: Joint, recorded: Recorded, start: int, history: Array | None, given: Array
    ) -> Self:
        """Return the course of a draw that starts at step ``start``.

        ``history`` and ``given`` are (K, steps) linked values, and ``given`` may have no steps.
        The state at the start of the window is that of the ``recorded`` series at that step. The
        known values then set the level, unless they lie past the record and no history is passed.
        """
        width, length = recorded.errors.shape
        offset = start - recorded.first
        past = np.full((width, max(offset - length, 0)), np.nan) if history is None else history
        known = np.hstack([past, given])
        n_before = max(offset - past.shape[1], 0)
        before = np.pad(recorded.errors[:, :n_before], ((0, 0), (0, max(n_before - length, 0))))

        is_seen = ~np.isnan(known)
        has_remainder = np.isfinite(joint.remainders(known)).sum(axis=1) > 0
        is_free = has_remainder & (history is not None or offset < length)
        # Without a value, the columns stay on their forecast, and there is nothing to solve.
        completion = Completion(joint, is_seen | ~is_seen.any(), is_free)
        levels, errors = recorded.levels, np.zeros(known.shape)
        if is_seen.any():
            at_rest = np.hstack([before, errors])
            forecast = np.array([f(e)[n_before:] for f, e in zip(joint.filters, at_rest)])
            forecast = joint.add_partners(forecast + levels[:, None])
            (departures,), (shifts,) = completion((known - forecast)[None])
            remainders = joint.remainders(departures) - shifts[:, None]
            errors = np.array([f.inverse()(r) for f, r in zip(joint.filters, remainders)])
            levels = levels + shifts
        follows = (is_seen.sum(axis=1) == 0) & (history is None)
        parts = known, errors, past.shape[1], is_free, follows, offset, completion
        return cls(joint, recorded, levels, before, *parts)

    @property
    def one_step_errors(self) -> Array:
        """The (K, T) errors, with NaN unless a step and the one before it were both observed."""
        has_value = ~np.isnan(self.joint.remainders(self.known))
        follows_one = np.column_stack([~self.is_free, has_value[:, :-1]])
        return np.where(has_value & follows_one, self.errors, np.nan)

    @cached_property
    def is_open(self) -> Array:
        """A (K, steps) mask of the last steps of the past, after a column's last value.

        Their errors are unknown, and are drawn.
        """
        is_gap = np.isnan(self.joint.remainders(self.known[:, : self.n_past]))
        is_open = np.logical_and.accumulate(is_gap[:, ::-1], axis=1)[:, ::-1]
        return is_open[:, is_open.any(axis=0)]

    @cached_property
    def settled(self) -> tuple[list[Running], Array]:
        """The filters after the past up to :attr:`is_open`, and their (K, steps) output in it."""
        n_settled = self.n_past - self.is_open.shape[1]
        errors = np.hstack([self.before, self.errors[:, :n_settled]])
        filters = list(map(Running, self.joint.filters))
        output = np.array([running(e) for running, e in zip(filters, errors)])
        return filters, output[:, self.before.shape[1] :]


class Paths:
    """M paths along a ``course``, given (M, K, steps) errors for its open steps of the past."""

    def __init__(self, course: Course, open_errors: Array) -> None:
        self._course = course
        filters, settled = course.settled
        self._filters = list(map(copy, filters))
        self._settled = settled
        n_open = course.is_open.shape[1]
        of_window = course.errors[:, course.n_past - n_open : course.n_past]
        self._opened = self._filtered(np.where(course.is_open, open_errors, of_window))

        length = course.recorded.errors.shape[1]
        self._tethers = {}
        for k in np.flatnonzero(course.follows & (course.offset < length)).tolist():
            filter = course.joint.filters[k]
            memory = np.maximum(
                _MEMORY_SHARE * length / np.array([1, filter.lag]), _SHORTEST_MEMORY
            )
            self._tethers[k] = Running(filter.forgetting(*memory)), Running(filter.inverse())

    def advance(self, steps: slice, drawn: Array, errors: Array) -> Array:
        """Return the (M, K, n) linked values of the next ``steps``, without drift and pattern.

        ``errors`` has their errors, and is overwritten. Within the record, a column that follows it
        takes the ``drawn`` errors instead, which are neither centred nor widened.
        """
        course = self._course
        self._follow_record(steps, drawn, errors)
        r = self._filtered(errors)
        if course.known.shape[1] == course.n_past:
            return course.joint.add_partners(r + course.levels[:, None])

        # Given values come in one piece. Matheron's rule takes each path through them.
        settled = np.broadcast_to(self._settled, (len(r), *self._settled.shape))
        window = np.concatenate([settled, self._opened, r], axis=2)
        y = course.joint.add_partners(window + course.levels[:, None])
        if not np.isnan(course.known[:, course.n_past :]).all():
            y += course.completion(course.known - y)[0]
        return y[..., course.n_past :]

    def _filtered(self, errors: Array) -> Array:
        for k, running in enumerate(self._filters):
            errors[:, k] = running(errors[:, k])
        return errors

    def _follow_record(self, steps: slice, drawn: Array, errors: Array) -> None:
        """Set the ``errors`` within the record to those of a path that keeps near it:

            path = record + forgetting filter(drawn errors - the record's errors)

        The path thus has the record's slow changes, and fast ones of its own. For a random walk,
        the two parts together have exactly its spectrum.
        """
        recorded = self._course.recorded.errors
        first = self._course.offset + steps.start
        at = np.arange(first, min(first + drawn.shape[2], recorded.shape[1]))
        for k, (forgetting, inverse) in self._tethers.items():
            of_record = np.where(at < 0, 0, recorded[k, at.clip(0)])
            errors[:, k, : len(at)] = of_record + inverse(
                forgetting(drawn[:, k, : len(at)] - of_record)
            )
