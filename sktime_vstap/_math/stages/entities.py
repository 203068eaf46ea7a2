"""The stage for what is fixed within each entity of a panel: attributes, ages and its span.

A *static* column never changes within an entity. A column that rises by the same step in everyone,
as an age does, is a static one plus that step times the time since the entity entered:

    x(i, t) = c(i) + step (t - entry(i))

The time at which an entity enters, and its length, become static components too if they vary. So
they are drawn together with its levels, and those who drop out differ as they do in the record.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..data.entities import entity_of, find_fixed, spans_of, varying_spans
from ..data.record import Record
from ..draws import Batch, Forward, Horizon, Pieces
from ..marginals.fitted import MarginalChoices
from ..marginals.limits import Limits
from ..numerics.arrays import Array
from ..outputs.base import Draw
from ..settings import Settings
from .adapting import AdaptsToKnownValues
from .base import Fitting, Intervals
from .correcting import HidesComponents
from .transform import Component, Transform, with_components

#: The two numbers of a span.
_PARTS = ("entry", "length")
#: The values of c(i) may differ by this share of their size within an entity, for rounding error.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Entities(Transform, AdaptsToKnownValues, HidesComponents):
    """Makes each fixed column static, and adds components for the entries and the lengths.

    Attributes
    ----------
    columns, steps
        The positions of the fixed columns, and the rise of each in a time step, which is 0 for a
        static one.
    first, length
        The earliest entry of any entity, and the number of steps from it to the last exit.
    varying
        Whether the entities differ in their entries, and whether they do in their lengths.
    usual_length
        The length of every entity, if they do not differ in that.
    first_added
        The position of the first added component. There is one for each true item of ``varying``.
    known
        In a draw with known values, each fixed column's value at time 0, or NaN if it has none.
        Otherwise it is empty.
    """

    columns: tuple[int, ...]
    steps: tuple[float, ...]
    first: int
    length: int
    varying: tuple[bool, bool]
    usual_length: int
    first_added: int
    known: tuple[float, ...] = ()

    by_columns: ClassVar[bool] = False

    @classmethod
    def fit(cls, fitting: Fitting) -> list[Self]:
        """Return the stage, if the model has random effects."""
        if fitting.settings.fixed is None:
            return []
        record = fitting.record
        steps = find_fixed(record)
        entries, lengths = spans_of(record).T
        first, stop = int(entries.min()), int((entries + lengths).max())
        whole = first, stop - first, varying_spans(record), int(lengths[0])
        return [cls(tuple(steps), tuple(steps.values()), *whole, record.width)]

    @property
    def changed(self) -> Sequence[int]:
        """The positions of the columns that rise by a step."""
        return [column for column, step in zip(self.columns, self.steps) if step]

    @property
    def added(self) -> list[int]:
        """The positions of the components of the span."""
        return list(range(self.first_added, self.first_added + sum(self.varying)))

    def remove(self, record: Record) -> Record:
        """Take the rise since entry off each fixed column, and add the span components as NaN.

        They stay NaN for a history or given values, which do not tell how long an entity lasts.
        """
        if not self.changed and not self.added:
            return record
        changed = {}
        for k, step in zip(self.columns, self.steps):
            if step:
                start = record.values[..., k] - step * _since_entry(record)
                phrase = f"{record.names.subject(k)} at entry"
                changed[k] = Component(record.names.variables[k], phrase, start)
        unknown = np.full(record.values.shape[:2], np.nan)
        for k, part in zip(self.added, np.compress(self.varying, _PARTS).tolist()):
            changed[k] = Component(part, f"the {part} of an entity", unknown)
        components = with_components(record, changed)
        return replace(components, occasional=(*record.occasional, *self.added))

    def of_training(self, record: Record) -> Record:
        """Do as :meth:`remove`, and note each entity's span once, at the step of its entry."""
        components = self.remove(record)
        if self.added:
            spans = (spans_of(record) - (self.first, 0))[:, self.varying]
            steps = np.flatnonzero((_since_entry(record) == 0) & ~record.is_blank[0])
            components.values[0, steps, self.first_added :] = spans[entity_of(record)[steps]]
        return components

    def restore(self, values: Array, elapsed: Callable[[], Array]) -> Array:
        """Add the steps, and drop the components of the span. ``elapsed`` counts from the entry."""
        for column, step in zip(self.columns, self.steps):
            if step:
                values[..., column] += step * elapsed()
        return values[..., : self.first_added]

    def forward(self, draw: Draw) -> Forward:
        """Prepare to restore the columns, with the known attributes and within the spans."""
        return _Restoring(self, draw.horizon)

    def adapted(self, known: Sequence[Intervals], past_record: Array) -> Self:
        """Return the stage that gives each fixed column the value that the known values imply.

        Raises ValueError if they imply two, as when a static column changes in a history.
        """
        at_zero = [np.full((1, len(self.columns)), np.nan)]
        for each in known:
            elapsed = each.record.times.elapsed(slice(0, each.record.length))
            at_zero.append(each.bounds[0, 0][:, self.columns] - np.outer(elapsed, self.steps))
        low, high = (extreme.reduce(np.concatenate(at_zero)) for extreme in (np.fmin, np.fmax))
        for position in np.flatnonzero(high - low > _ROUNDING * np.maximum(np.abs(high), 1)):
            names, k = known[0].record.names, self.columns[position]
            subject = names.subject(k) if k < len(names.variables) else "a column of labels"
            rule = f"rises by {step:g} a step" if (step := self.steps[position]) else "is constant"
            raise ValueError(
                f"In the training data {subject} {rule} within each entity, but not so in "
                f"{' and '.join(each.argument for each in known)}. Correct it, or set it to NaN."
            )
        return replace(self, known=tuple(low.tolist()))

    def without_hidden(self, scores: Record, components: Record) -> Record:
        """Blank the simulated scores outside the record's spans, and count each span once."""
        is_hidden = np.repeat(components.is_blank[..., None], components.width, axis=2)
        is_hidden[..., self.added] = np.isnan(components.values[..., self.added])
        is_hidden = np.tile(is_hidden, (1, scores.length // components.length, 1))
        return replace(scores, values=np.where(is_hidden, np.nan, scores.values))

    def limits(self, of_variables: Limits, settings: Settings) -> Limits:
        """Lift the limits of the columns that rise."""
        return of_variables.lifted(self.changed, self.first_added + len(self.added))

    def marginal_choices(
        self, choices: MarginalChoices, settings: Settings, n_seasons: int
    ) -> MarginalChoices:
        """Give the components of the span empirical marginals."""
        return choices.with_own_values(self.added)

    def integer_ranges(self, ranges: Array) -> Array:
        """Widen the range of a whole column by its rise over the record, if its step is whole."""
        for column, step in zip(self.columns, self.steps):
            rise = np.sort(step * np.array([0, self.length]))
            ranges[column] += rise if step % 1 == 0 else np.nan
        return ranges[: self.first_added]


def _since_entry(record: Record) -> Array:
    """Return the (n,) steps since the first value of the series that each step is in."""
    return record.times.elapsed(slice(0, record.length)) - spans_of(record)[entity_of(record), 0]


class _Restoring(Forward):
    """Turns components back into columns.

    If the horizon ``draws_spans``, each realization is NaN before its entry and after its exit.
    """

    def __init__(self, stage: Entities, horizon: Horizon) -> None:
        self._stage = stage
        self._horizon = horizon
        self._since_entry = None if horizon.like is None else _since_entry(horizon.like)

    def apply(self, pieces: Pieces, batch: Batch) -> Pieces:
        stage, horizon = self._stage, self._horizon
        for steps, values in pieces:
            at = np.arange(steps.start, steps.stop)
            entry, length = self._spans(values) if horizon.draws_spans else (0, np.inf)
            since = at - entry if self._since_entry is None else self._since_entry[steps]
            values = stage.restore(values, since.copy)
            for column, step, known in zip(stage.columns, stage.steps, stage.known):
                if not np.isnan(known):
                    values[..., column] = known + step * horizon.times.elapsed(steps)
            is_outside = (at < entry) | (at >= entry + length)
            values[np.broadcast_to(is_outside, values.shape[:3])] = np.nan
            yield steps, values

    def _spans(self, values: Array) -> tuple[Array, Array | int]:
        """Return the entries and lengths in (M, 1, N, K) components. All end within the axis."""
        stage = self._stage
        length = values[..., stage.added[-1]] if stage.varying[1] else stage.usual_length
        entry = values[..., stage.added[0]] * stage.varying[0]
        return np.minimum(entry, stage.length - length), length
