"""A model together with its labels."""

from dataclasses import dataclass

from .._math.model import Model
from .._math.record import Record
from .calendar import Calendar
from .layout import Layout
from .time_axis import TimeAxis


@dataclass(frozen=True)
class Fitted:
    """The whole state of a fitted ``VSTAPSurrogate``."""

    model: Model
    layout: Layout
    calendar: Calendar | None

    def seasonal(self, record: Record, axis: TimeAxis) -> Record:
        """Give another record, on ``axis``, the model's seasons."""
        return self.calendar.mark(record, axis, self.layout.time) if self.calendar else record
