"""The parameters of :class:`VSTAPSurrogate` that describe the model, each checked by itself.

This is the one list of them. ``combinations.py`` checks them together, and ``fitting.py`` turns
them into what the mathematics takes.
"""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal, Self

from ..._arguments import check_choice, check_integer, check_order
from ..._math.correlation.measures import MEASURES, Correlation
from ..._math.correlation.psi import PSI_SOLVERS, Solver
from ..._math.innovations.base import InnovationFit
from ..._math.innovations.empirical_fit import EmpiricalFit
from ..._math.outputs import OUTPUT_METHODS, Method
from ..._math.outputs.base import OutputMethod
from ..._time.cycles import CyclesLike, read_cycles
from ..._time.seasons import Season, check_season
from ..._types import Dims, MarginalsLike, Order
from .column_options import (
    BoundsLike,
    KindsLike,
    SpreadLike,
    TailLike,
    TrendLike,
    check_bounds,
    check_cyclic_spread,
    check_kinds,
    check_tail,
    check_trend,
)

InnovationsName = Literal["gaussian", "empirical"]
FactorCount = int | Literal["auto"] | None

INNOVATION_FITS: dict[InnovationsName, InnovationFit] = {
    "gaussian": InnovationFit(),
    "empirical": EmpiricalFit(),
}

#: Psi itself is computed to about this, so no finer ``tol`` can be met.
_FINEST_TOL = 1e-12

#: Marks an option that is fitted to data, and so is not one of ``from_spec``.
_OF_RECORD = {"needs_record": True}
#: Marks one that also reads the timestamps of the data.
_OF_DATES = _OF_RECORD | {"needs_dates": True}


@dataclass(frozen=True)
class Parameters:
    """The options of a model. The docstring of :class:`VSTAPSurrogate` describes each."""

    order: Order = 5
    n_breakpoints: int | None = 20
    method: Method = "quantile"
    marginals: MarginalsLike = None
    tail: TailLike = field(default=None, metadata=_OF_RECORD)
    season: Season = field(default=None, metadata=_OF_DATES)
    cycles: CyclesLike = field(default=None, metadata=_OF_DATES)
    cyclic_spread: SpreadLike = field(default=True, metadata=_OF_RECORD)
    memory: int | None = None
    trend: TrendLike = field(default=None, metadata=_OF_RECORD)
    kinds: KindsLike = field(default=None, metadata=_OF_RECORD)
    bounds: BoundsLike = None
    extend_columns: bool = field(default=True, metadata=_OF_RECORD)
    innovations: InnovationsName = field(default="gaussian", metadata=_OF_RECORD)
    n_factors: FactorCount = field(default=None, metadata=_OF_RECORD)
    random_effects: bool = field(default=False, metadata=_OF_RECORD)
    correlation: Correlation = "pearson"
    calibrate: bool = field(default=False, metadata=_OF_RECORD)
    solver: Solver = "auto"
    tol: float = 1e-5
    independent_dims: Dims | None = field(default=None, metadata=_OF_RECORD)

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> Self:
        """Pick these options out of all the parameters of an estimator."""
        return cls(**{name: params[name] for name in DEFAULTS})

    def __post_init__(self) -> None:
        check_order(self.order)
        check_integer("n_breakpoints", self.n_breakpoints, 0, or_none=True)
        check_choice("method", self.method, OUTPUT_METHODS)
        check_tail(self.tail)
        check_season(self.season)
        read_cycles(self.cycles)
        check_cyclic_spread(self.cyclic_spread)
        check_integer("memory", self.memory, 1, or_none=True)
        check_trend(self.trend)
        check_kinds(self.kinds)
        check_bounds(self.bounds)
        check_choice("extend_columns", self.extend_columns, (False, True))
        check_choice("innovations", self.innovations, INNOVATION_FITS)
        if not (isinstance(self.n_factors, str) and self.n_factors == "auto"):
            check_integer("n_factors, if not 'auto',", self.n_factors, 1, or_none=True)
        check_choice("random_effects", self.random_effects, (False, True))
        check_choice("correlation", self.correlation, MEASURES)
        check_choice("calibrate", self.calibrate, (False, True))
        check_choice("solver", self.solver, PSI_SOLVERS)
        if not isinstance(self.tol, Real) or not _FINEST_TOL <= self.tol < 1:
            raise ValueError(
                f"tol must be a number from {_FINEST_TOL} to below 1; got {self.tol!r}."
            )

    @property
    def output(self) -> OutputMethod:
        """The output method that ``method`` names."""
        return OUTPUT_METHODS[self.method]

    def is_set(self, name: str) -> bool:
        """Return whether an option is in use: it is not its default, None, or an empty list."""
        value = getattr(self, name)
        if isinstance(value, Sized) and not isinstance(value, str):
            return len(value) > 0
        return value is not None and bool(value != DEFAULTS[name])

    def set_with(self, mark: Literal["needs_record", "needs_dates"]) -> list[str]:
        """Return the names of the options in use that have a mark."""
        marked = [option.name for option in fields(self) if mark in option.metadata]
        return [name for name in marked if self.is_set(name)]

    @property
    def needs_labels(self) -> bool:
        """Whether any option reads the timestamps of the data, or names its columns."""
        names_columns = any(isinstance(value, Mapping) for value in vars(self).values())
        return names_columns or bool(self.set_with("needs_dates"))


#: The default of each option.
DEFAULTS: dict[str, Any] = {option.name: option.default for option in fields(Parameters)}


def is_left_to_choose(value: object) -> bool:
    """Tell the default of an option of ``AutoVSTAP`` from any value that users set."""
    return isinstance(value, str) and value == "choose"
