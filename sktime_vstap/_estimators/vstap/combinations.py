"""The options that exclude each other, and those that have no effect beside another.

All other pairs of options work together.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...exceptions import warn
from ...kinds import Angle, Categorical, Intermittent
from .parameters import DEFAULTS, Parameters


class Conflict(NamedTuple):
    """An ``option`` that excludes an ``other`` one, or only some ``values`` of it."""

    option: str
    other: str
    advice: str
    values: tuple[object, ...] = ()

    def is_in(self, parameters: Parameters) -> bool:
        """Return whether the parameters have both."""
        value = getattr(parameters, self.other)
        listed = value.values() if isinstance(value, Mapping) else [value]
        is_excluded = not self.values or any(each in self.values for each in listed)
        return parameters.is_set(self.option) and parameters.is_set(self.other) and is_excluded


_USE_QUANTILE = "Use method='quantile'."

CONFLICTS = (
    Conflict(
        "cycles",
        "season",
        "Choose cycles for marginals that change smoothly, or season if correlations change too.",
    ),
    Conflict(
        "memory",
        "season",
        "A long memory has one set of correlations for all seasons. Use cycles in place of season.",
    ),
    Conflict(
        "cycles",
        "method",
        "Use method='quantile' or 'rank', or season in place of cycles.",
        ("piecewise", "matched"),
    ),
    Conflict("trend", "method", _USE_QUANTILE, ("piecewise", "rank", "matched")),
    Conflict("season", "trend", "Use cycles in place of season.", ("stochastic",)),
    Conflict("calibrate", "trend", "Leave calibrate out.", ("stochastic",)),
    Conflict("kinds", "method", _USE_QUANTILE, ("piecewise", "rank", "matched")),
    Conflict("innovations", "method", _USE_QUANTILE, ("rank", "matched")),
    Conflict("innovations", "calibrate", "Leave calibrate out."),
    Conflict("cycles", "calibrate", "Leave calibrate out, or use season in place of cycles."),
    Conflict("kinds", "calibrate", "Leave calibrate out."),
    Conflict("cycles", "solver", "Use solver='auto'."),
    Conflict("n_factors", "independent_dims", "Factors tie the cells together. Choose one."),
    Conflict("n_factors", "season", "Use cycles in place of season."),
    Conflict("n_factors", "memory", "Raise order in place of memory."),
    Conflict("n_factors", "method", "Use method='quantile' or 'rank'.", ("piecewise", "matched")),
    Conflict("n_factors", "calibrate", "Leave calibrate out."),
    Conflict("n_factors", "solver", "Use solver='auto'."),
    Conflict("independent_dims", "kinds", "Fit each cell by itself.", (Categorical(),)),
    Conflict("random_effects", "method", _USE_QUANTILE),
    Conflict("random_effects", "season", "Use cycles in place of season."),
    Conflict("random_effects", "memory", "The levels are the long memory. Leave memory out."),
    Conflict("random_effects", "trend", "Use trend='linear', or none.", ("stochastic",)),
    Conflict("random_effects", "innovations", "Its own have heavy tails. Leave innovations out."),
    Conflict("random_effects", "n_factors", "Leave n_factors out, and use fewer columns."),
    Conflict("random_effects", "independent_dims", "Fit each cell by itself."),
    Conflict("random_effects", "calibrate", "It is calibrated anyway. Leave calibrate out."),
    Conflict("random_effects", "solver", "Use solver='auto'."),
)


def find_conflict(parameters: Parameters) -> Conflict | None:
    """Return the first pair of options that exclude each other, if there is one."""
    return next((conflict for conflict in CONFLICTS if conflict.is_in(parameters)), None)


def checked(parameters: Parameters) -> Parameters:
    """Return the parameters, or raise if two of them exclude each other."""
    if conflict := find_conflict(parameters):
        option, other = (f"{name}={getattr(parameters, name)!r}" for name in conflict[:2])
        raise ValueError(f"{option} cannot be combined with {other}. {conflict.advice}")
    return parameters


class Unused(NamedTuple):
    """Some ``options`` that have no effect if the parameters meet a ``condition``.

    The ``reason`` may quote any parameter, as in ``{method!r}``.
    """

    options: tuple[str, ...]
    condition: Callable[[Parameters], bool]
    reason: str
    advice: str = ""


def _splits_columns(parameters: Parameters) -> bool:
    kinds = parameters.kinds
    listed = kinds.values() if isinstance(kinds, Mapping) else [kinds]
    return any(isinstance(kind, Angle | Intermittent | Categorical) for kind in listed)


#: Where psi is computed on the exact marginals, and not on their piecewise linear fit.
_EXACT_PSI = (
    Unused(
        ("n_breakpoints", "tol"),
        lambda parameters: parameters.is_set("n_factors"),
        "n_factors={n_factors!r} fits a series expansion of the exact marginals",
    ),
    Unused(
        ("n_breakpoints", "tol"),
        lambda parameters: parameters.random_effects,
        "random_effects=True fits a series expansion of the exact marginals",
    ),
    Unused(
        ("n_breakpoints",),
        lambda parameters: parameters.is_set("cycles"),
        "cycles={cycles!r} computes psi on the exact marginals",
    ),
    Unused(  # Lines would blur the jump of an indicator.
        ("n_breakpoints",),
        _splits_columns,
        "A Categorical, Intermittent or Angle column in kinds has psi computed on the exact "
        "marginals",
    ),
    Unused(
        ("n_breakpoints",),
        lambda parameters: parameters.is_set("correlation"),
        "correlation={correlation!r} depends on the ranks alone",
    ),
)
_REFITS = "innovations='empirical' refits the process to the record's own latent series"

#: The options that have no effect on a fit to a record.
UNUSED = (
    *_EXACT_PSI,
    Unused(("solver", "tol"), lambda parameters: parameters.is_set("innovations"), _REFITS),
    Unused(
        ("n_breakpoints",),
        lambda parameters: parameters.is_set("innovations") and parameters.method != "piecewise",
        _REFITS,
    ),
    Unused(
        ("marginals", "tail"),
        lambda parameters: parameters.output.reorders,
        "method={method!r} reorders the record's own values",
        "Use method='quantile' for them.",
    ),
    Unused(
        ("correlation",),
        lambda parameters: parameters.random_effects and parameters.correlation != "normal_scores",
        "random_effects=True is fitted to normal scores, which outliers do not sway",
    ),
    Unused(
        ("cyclic_spread",),
        lambda parameters: not parameters.is_set("cycles"),
        "The model has no cycles",
        "Set cycles, or leave cyclic_spread out.",
    ),
)


def in_effect(parameters: Parameters, has_record: bool = True) -> Parameters:
    """Return the parameters that a fit uses, and warn of any that it does not.

    An option without effect goes back to its default. ``n_breakpoints`` becomes None where psi is
    computed on the exact marginals.
    """
    for options, condition, reason, advice in UNUSED if has_record else _EXACT_PSI:
        if condition(parameters) and any(map(parameters.is_set, options)):
            names = " and ".join(options)
            verb, pronoun = ("are", "them") if options[1:] else ("is", "it")
            advice = advice or f"Leave {pronoun} out."
            warn(f"{reason.format(**vars(parameters))}, so {names} {verb} not used. {advice}")
            defaults = {name: DEFAULTS[name] for name in options if parameters.is_set(name)}
            parameters = replace(parameters, **defaults)
    if parameters.random_effects:
        parameters = replace(parameters, correlation="normal_scores")
    if any(unused.condition(parameters) for unused in _EXACT_PSI):
        return replace(parameters, n_breakpoints=None)
    return parameters
