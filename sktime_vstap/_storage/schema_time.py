"""The keys under which the time axis and the seasons are stored."""

from .._time.axis import TimeAxis
from .._time.clocks.even import Even
from .._time.clocks.monthly import Months
from .._time.clocks.named import Frequency
from .._time.clocks.protocol import Clock
from .._time.clocks.weekly import OpeningHours, Weekdays
from .._time.clocks.yearly import DaysOfMonths, DaysOfYear
from .._time.counters import Counter, DateField, StepCount, WallClockCount, WeeklyCount, YearlyCount
from .._time.index_types import known_frequency
from .._time.recurrence import YearlyClosure
from .._time.seasons import NoSeasons, SeasonRule, Seasons
from .values import Entry


def write_axis(axis: TimeAxis) -> Entry:
    """Describe the time axis of the training data."""
    return {
        "stamps": axis.index,
        "clock": None if axis.clock is None else _write_clock(axis.clock),
        "closed_dates": None if axis.closure is None else axis.closure.dates,
        "date_order": axis.date_order,
    }


def read_axis(entry: Entry) -> TimeAxis:
    """Undo :func:`write_axis`."""
    return TimeAxis(
        index=entry["stamps"],
        clock=None if entry["clock"] is None else _read_clock(entry["clock"]),
        closure=None if entry["closed_dates"] is None else YearlyClosure(entry["closed_dates"]),
        date_order=entry["date_order"],
    )


def _write_clock(clock: Clock) -> Entry:
    match clock:
        case Even():
            return {"kind": "even", "step": clock.step, "wall": clock.wall}
        case Months():
            return {"kind": "months", "step": clock.step, "day": clock.day, "roll": clock.roll}
        case Weekdays():
            return {"kind": "weekdays", "weekmask": clock.weekmask, "holidays": clock.holidays}
        case OpeningHours():
            return {"kind": "opening_hours", "slots": clock.slots, "holidays": clock.holidays}
        case DaysOfMonths():
            return {"kind": "days_of_months", "days": clock.days}
        case DaysOfYear():
            return {"kind": "days_of_year", "days": clock.days}
        case Frequency():
            return {"kind": "frequency", "name": clock.name}
    raise TypeError(f"{type(clock).__name__} has no stored form")


def _read_clock(entry: Entry) -> Clock:
    match entry["kind"]:
        case "even":
            return Even(entry["step"], entry["wall"])
        case "months":
            return Months(entry["step"], entry["day"], entry["roll"])
        case "weekdays":
            return Weekdays(entry["weekmask"], entry["holidays"])
        case "opening_hours":
            return OpeningHours(entry["slots"], entry["holidays"])
        case "days_of_months":
            return DaysOfMonths(entry["days"])
        case "days_of_year":
            return DaysOfYear(entry["days"])
        case "frequency":
            return Frequency(known_frequency(entry["name"]))
    raise ValueError(f"unknown clock {entry['kind']!r}")


def write_seasons(seasons: SeasonRule) -> Entry:
    """Describe the seasons."""
    match seasons:
        case NoSeasons():
            return {"kind": "none"}
        case Seasons():
            return {
                "kind": "seasons",
                "counter": _write_counter(seasons.counter),
                "codes": list(seasons.labels),
                "step": seasons.advance,
            }
    raise TypeError(f"{type(seasons).__name__} has no stored form")


def read_seasons(entry: Entry) -> SeasonRule:
    """Undo :func:`write_seasons`."""
    match entry["kind"]:
        case "none":
            return NoSeasons()
        case "seasons":
            return Seasons(_read_counter(entry["counter"]), tuple(entry["codes"]), entry["step"])
    raise ValueError(f"unknown seasons {entry['kind']!r}")


def _write_counter(counter: Counter) -> Entry:
    match counter:
        case DateField():
            return {"kind": "date_field", "name": counter.name}
        case StepCount():
            return {"kind": "steps", "period": counter.period}
        case WallClockCount():
            return {"kind": "wall_clock", "period": counter.period, "step": counter.step}
        case WeeklyCount():
            return {"kind": "weekly", "period": counter.period, "slots": counter.slots}
        case YearlyCount():
            return {"kind": "yearly", "period": counter.period}
    raise TypeError(f"{type(counter).__name__} has no stored form")


def _read_counter(entry: Entry) -> Counter:
    match entry["kind"]:
        case "date_field":
            return DateField(entry["name"])
        case "steps":
            return StepCount(entry["period"])
        case "wall_clock":
            return WallClockCount(entry["period"], entry["step"])
        case "weekly":
            return WeeklyCount(entry["period"], entry["slots"])
        case "yearly":
            return YearlyCount(entry["period"])
    raise ValueError(f"unknown counter {entry['kind']!r}")
