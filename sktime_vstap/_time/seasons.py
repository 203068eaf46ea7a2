"""Which phase each time step is in, as the ``season`` argument asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, get_args

import numpy as np

from .._arguments import check_choice, is_integer
from .._math.arrays import Array
from .._math.phases import SINGLE_PHASE, PhaseOrder, PhaseSequence
from .._math.record import FEWEST_VALUES
from .axis import TimeAxis
from .counters import Counter, DateField, SeasonName
from .periods import counter_for_period

Season = int | SeasonName | None

#: Seasons advance with each step if over this share of steps do, which allows for holidays.
_ADVANCING_SHARE = 0.75


class Phases(Protocol):
    """A rule that gives every time step a phase."""

    @property
    def order(self) -> PhaseOrder:
        """How the phases follow one another."""

    @property
    def labels(self) -> tuple[int, ...]:
        """What users call each phase. There are none if users asked for no phases."""

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        """Return the phases of any axis, given that of the training data."""


def check_season(season: object) -> None:
    """Raise unless ``season`` is None, a period or the name of a field of dates."""
    if not (is_integer(season) and season >= 1):
        check_choice("season, if not a positive integer,", season, (None, *get_args(SeasonName)))


def find_phases(season: Season, axis: TimeAxis, all_axes: Sequence[TimeAxis] = ()) -> Phases:
    """Return the rule that ``season`` stands for on the time axis of the training data.

    For a panel that is the axis of one series, and ``all_axes`` has those of all.
    """
    if season is None:
        return NoSeasons()
    if isinstance(season, str):
        return _named_seasons(season, axis, all_axes or [axis])
    return _periodic_seasons(int(season), axis, all_axes or [axis])


@dataclass(frozen=True)
class NoSeasons:
    """Every step is in one phase."""

    order = SINGLE_PHASE
    labels = ()

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        """Return the phases of any axis, which are these."""
        return self

    def at(self, steps: slice) -> Array:
        """Return zeros, which take no memory."""
        return np.broadcast_to(0, steps.stop - steps.start)


@dataclass(frozen=True)
class Seasons:
    """A phase for each of the ``counter``'s codes that the training data has, its ``labels``.

    ``step`` is that of :class:`PhaseOrder`.
    """

    counter: Counter
    labels: tuple[int, ...]
    step: int

    @property
    def order(self) -> PhaseOrder:
        """How the phases follow one another."""
        return PhaseOrder(len(self.labels), self.step)

    def along(self, axis: TimeAxis, training: TimeAxis) -> PhaseSequence:
        """Return the phases of any axis."""
        return _SeasonsAlong(self, axis, training)


@dataclass(frozen=True)
class _SeasonsAlong:
    seasons: Seasons
    axis: TimeAxis
    training: TimeAxis

    def at(self, steps: slice) -> Array:
        labels = np.array(self.seasons.labels)
        codes = self.seasons.counter.codes(self.axis, steps, self.training)
        # A step in a closure may have no season of its own, and takes the next.
        phases = np.searchsorted(labels, codes) % len(labels)
        unknown = labels[phases] != codes
        if unknown.any():
            unknown &= ~self.axis.is_closed(self.axis.stamps(steps.start, steps.stop))
        if unknown.any():
            name = getattr(self.seasons.counter, "name", "season")
            raise ValueError(
                f"The time axis reaches {name} {codes[unknown].min()}, which the training data did "
                "not. Fit on a record that covers every season, or stay within those that it has."
            )
        return phases


def _open_codes(counter: Counter, training: TimeAxis, axes: Sequence[TimeAxis]) -> Array:
    by_axis = [
        counter.codes(axis, slice(0, len(axis.index)), training)[~axis.is_closed(axis.index)]
        for axis in axes
    ]
    return np.concatenate(by_axis)


def _named_seasons(name: SeasonName, axis: TimeAxis, axes: Sequence[TimeAxis]) -> Seasons:
    counter = DateField(name)
    labels, phases = np.unique(_open_codes(counter, axis, axes), return_inverse=True)
    if len(labels) < 2:
        raise ValueError(
            f"season={name!r} takes one value on this time axis. Choose a season that the "
            "record runs through, or None."
        )
    advancing = np.mean(np.diff(phases) % len(labels) == 1) > _ADVANCING_SHARE
    return Seasons(counter, tuple(labels.tolist()), int(advancing))


def _periodic_seasons(period: int, axis: TimeAxis, axes: Sequence[TimeAxis]) -> Seasons:
    counter = counter_for_period(period, axis)
    codes = _open_codes(counter, axis, axes)
    labels = np.unique(codes)
    if FEWEST_VALUES * len(labels) > len(codes):
        raise ValueError(
            f"season={period} needs {FEWEST_VALUES} full cycles, and X has {len(codes)} sample(s). "
            "Use a longer record or a shorter period."
        )
    return Seasons(counter, tuple(labels.tolist()), step=1)
