"""The options that do not work together. All other pairs do."""

from collections.abc import Mapping
from typing import NamedTuple


class Conflict(NamedTuple):
    """An option that excludes another, or only some ``values`` of it, and what to do."""

    option: str
    other: str
    values: tuple[object, ...] | None
    advice: str


_CANNOT_KEEP = "Use method='quantile'."

CONFLICTS = (
    Conflict(
        "cycles",
        "season",
        None,
        "Choose cycles for marginals that change smoothly, or season if correlations change too.",
    ),
    Conflict(
        "memory",
        "season",
        None,
        "A long memory has one set of correlations for all seasons. Use cycles in place of season.",
    ),
    Conflict(
        "cycles",
        "method",
        ("piecewise", "matched"),
        "Use method='quantile' or 'rank', or season in place of cycles.",
    ),
    Conflict("trend", "method", ("piecewise", "rank", "matched"), _CANNOT_KEEP),
    Conflict("kinds", "method", ("piecewise", "rank", "matched"), _CANNOT_KEEP),
    Conflict("cycles", "calibrate", None, "Leave calibrate out, or use season in place of cycles."),
    Conflict("kinds", "calibrate", None, "Leave calibrate out."),
    Conflict("cycles", "solver", ("fixed_point",), "Use solver='auto'."),
)


def check_conflicts(params: Mapping[str, object]) -> None:
    """Raise if two of the estimator's parameters exclude each other."""
    for option, other, values, advice in CONFLICTS:
        if not is_set(params[option]):
            continue
        excluded = is_set(params[other]) if values is None else params[other] in values
        if excluded:
            raise ValueError(
                f"{option}={params[option]!r} cannot be combined with {other}={params[other]!r}. "
                + advice
            )


def is_set(value: object) -> bool:
    """Tell an option that is in use from None, False and an empty list or dict."""
    if hasattr(value, "__len__"):
        return len(value) > 0
    return bool(value)
