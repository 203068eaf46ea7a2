"""The parameters of :class:`VSTAPSurrogate`: their checks, and the settings that they make."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Literal, NamedTuple, Self, get_args

from sklearn.base import BaseEstimator

from ..._arguments import check_choice, check_integer, check_order
from ..._containers.labelled_model import cycle_scales
from ..._containers.layout import Layout
from ..._containers.members import Members, series_starts
from ..._execution.batches import ENGINES, EngineName
from ..._execution.chunks import ChunkedRecord
from ..._execution.fitting import choose_order, choose_order_of_columns
from ..._math.correlation.measures import MEASURES, RECORD_MEASURES, Correlation
from ..._math.correlation.psi import PSI_SOLVERS, Solver
from ..._math.marginals.fitted import TAIL_FITS, MarginalChoices, Tail
from ..._math.outputs import OUTPUT_METHODS, Method
from ..._math.processes import PROCESSES
from ..._math.settings import Factors, Settings
from ..._screening.faults import Screening
from ..._time.cycles import CyclesLike, Timeline, read_cycles, unmodelled_cycles
from ..._time.seasons import Season, check_season
from ..._types import Dims, MarginalsLike, Order
from ...exceptions import warn
from ...kinds import Intermittent
from .column_options import (
    BoundsLike,
    KindsLike,
    TrendLike,
    check_bounds,
    check_kinds,
    check_trend,
    read_bounds,
    read_kinds,
    read_trends,
)
from .specification import per_variable

InnovationsName = Literal["gaussian", "empirical"]
FactorCount = int | Literal["auto"] | None

#: Psi itself is computed to about this, so no finer ``tol`` can be met.
_FINEST_TOL = 1e-12
#: The order that is chosen is at most 10 log10(n), which is below this for any record.
_LONGEST_CHOSEN_ORDER = 90


@dataclass(frozen=True)
class Parameters:
    """The parameters that describe the model, checked. They make what the mathematics takes."""

    order: Order
    n_breakpoints: int | None
    method: Method
    marginals: MarginalsLike
    tail: Tail
    season: Season
    cycles: CyclesLike
    memory: int | None
    trend: TrendLike
    kinds: KindsLike
    bounds: BoundsLike
    innovations: InnovationsName
    n_factors: FactorCount
    correlation: Correlation
    calibrate: bool
    solver: Solver
    tol: float
    independent_dims: Dims | None
    engine: EngineName

    @classmethod
    def of(cls, estimator: BaseEstimator) -> Self:
        """Check an estimator's present parameters."""
        return cls(**{each.name: getattr(estimator, each.name) for each in fields(cls)})

    def __post_init__(self) -> None:
        check_order(self.order)
        check_integer("n_breakpoints", self.n_breakpoints, 0, or_none=True)
        check_choice("method", self.method, OUTPUT_METHODS)
        check_choice("tail", self.tail, TAIL_FITS)
        check_choice("calibrate", self.calibrate, (False, True))
        check_choice("solver", self.solver, PSI_SOLVERS)
        check_choice("engine", self.engine, ENGINES)
        check_season(self.season)
        read_cycles(self.cycles)
        check_integer("memory", self.memory, 1, or_none=True)
        check_trend(self.trend)
        check_kinds(self.kinds)
        check_bounds(self.bounds)
        check_choice("innovations", self.innovations, get_args(InnovationsName))
        if not (isinstance(self.n_factors, str) and self.n_factors == "auto"):
            check_integer("n_factors, if not 'auto',", self.n_factors, 1, or_none=True)
        check_choice("correlation", self.correlation, MEASURES)
        check_conflicts(vars(self))
        if not isinstance(self.tol, Real) or not _FINEST_TOL <= self.tol < 1:
            raise ValueError(
                f"tol must be a number from {_FINEST_TOL} to below 1; got {self.tol!r}."
            )

    def _marginals_to_fit(self, layout: Layout) -> MarginalChoices:
        choices = per_variable(self.marginals, layout)
        if OUTPUT_METHODS[self.method].reorders and (self.tail or self.marginals is not None):
            warn(
                f"method={self.method!r} reorders the record's own values, so marginals and tail "
                "are not used. Use method='quantile' for them."
            )
            return MarginalChoices((None,) * len(choices))
        return MarginalChoices(choices, TAIL_FITS[self.tail])

    def _factors(self, width: int) -> Factors | None:
        if self.n_factors is None:
            return None
        if self.n_factors == "auto":
            return Factors(None)
        if self.n_factors > width:
            raise ValueError(
                f"n_factors={self.n_factors} is more than the {width} feature(s) of X that have "
                "values. Lower it, or use n_factors='auto'."
            )
        return Factors(int(self.n_factors))

    def check_memory(self, order: int, length: int | None) -> None:
        if self.memory is None:
            return
        if self.memory < order:
            raise ValueError(
                f"memory={self.memory} is below order={order}, and is meant to reach far past it. "
                "Raise memory, or lower order."
            )
        if length is not None and 2 * self.memory > length:
            raise ValueError(
                f"memory={self.memory} is over half the {length} steps of X, which cannot tell "
                f"correlations so far apart. Lower memory to {length // 2} or less."
            )

    def gap_between_series(self) -> int:
        """Return the steps to leave between the series of a panel: the longest lag looked at."""
        order = check_order(self.order)
        return max(_LONGEST_CHOSEN_ORDER if order is None else order, self.memory or 0)

    def settings(self, order: int, marginals: MarginalChoices, layout: Layout) -> Settings:
        return Settings(
            order=order,
            max_lag=self.memory or order,
            n_breakpoints=self.n_breakpoints,
            marginals=marginals,
            solver=PSI_SOLVERS[self.solver],
            tol=self.tol,
            process=PROCESSES["moving_average" if self.memory else "var"],
            output=OUTPUT_METHODS[self.method],
            measure=MEASURES[self.correlation],
            bounds=read_bounds(self.bounds, layout),
        )

    def settings_for(
        self,
        record: ChunkedRecord,
        layout: Layout,
        timeline: Timeline,
        members: Members | None,
        verbose: int,
    ) -> Settings:
        """Add the settings that depend on the record."""
        check_choice("correlation, outside from_spec,", self.correlation, RECORD_MEASURES)
        order = check_order(self.order)
        cycles = cycle_scales(timeline, layout.time, members)
        length = len(layout.time.index)
        along_time = None if members is None else members.along_time
        trends = read_trends(self.trend, layout)
        factors = self._factors(record.values.shape[2])
        if order is None and factors:
            order = choose_order_of_columns(record, cycles, trends)
        elif order is None:
            order = min(choose_order(record, cycles, trends, verbose), self.memory or length)
        self.check_memory(order, length)
        if members is not None and order >= length:
            raise ValueError(
                f"The longest series of X has {length} steps, too few for order={order}. Lower "
                "order, or check that time runs down the rows."
            )
        marginals = self._marginals_to_fit(layout)
        settings = replace(
            self.settings(order, marginals, layout),
            calibrate=bool(self.calibrate),
            empirical_innovations=self.innovations == "empirical",
            factors=factors,
            cycles=cycles,
            trends=trends,
            kinds=read_kinds(self.kinds, record, layout, marginals.per_variable),
        )
        suspected = unmodelled_cycles(layout.time, self.season, timeline, along_time)
        screening = Screening(suspected, _remedy_for_trend(settings), series_starts(members))
        return replace(settings, screen=screening)


def _remedy_for_trend(settings: Settings) -> str:
    if not settings.trends:
        remedy = "Set trend='linear' or trend='smooth'"
        return remedy + " with method='quantile'" if settings.output.reorders else remedy
    curve, *others = settings.trends
    remedy = curve.remedy
    if others or len(settings.trending) < len(settings.marginals.per_variable):
        remedy = "Give that column a trend, a 'smooth' one if a line does not do"
    if settings.trending & settings.kinds.of(Intermittent).keys():
        return (
            "A trend scales the amounts of an Intermittent column, and keeps its share of zeros, "
            f"so leave counts out of kinds. {remedy}"
        )
    return remedy


# The options that do not work together. All other pairs do.


class Conflict(NamedTuple):
    """An option that excludes another, or only some ``values`` of it, and what to do."""

    option: str
    other: str
    values: tuple[object, ...] | None
    advice: str


_NEED_A_RECORD = (
    "tail",
    "season",
    "cycles",
    "trend",
    "kinds",
    "innovations",
    "n_factors",
    "calibrate",
    "independent_dims",
)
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
    Conflict("innovations", "method", ("rank", "matched"), _CANNOT_KEEP),
    Conflict("innovations", "calibrate", None, "Leave calibrate out."),
    Conflict("cycles", "calibrate", None, "Leave calibrate out, or use season in place of cycles."),
    Conflict("kinds", "calibrate", None, "Leave calibrate out."),
    Conflict("cycles", "solver", ("fixed_point",), "Use solver='auto'."),
    Conflict("n_factors", "independent_dims", None, "Factors tie the cells together. Choose one."),
    Conflict("n_factors", "season", None, "Use cycles in place of season."),
    Conflict("n_factors", "memory", None, "Raise order in place of memory."),
    Conflict("n_factors", "kinds", None, "Leave kinds out. Zeros keep their share without it."),
    Conflict("n_factors", "method", ("piecewise", "matched"), "Use method='quantile' or 'rank'."),
    Conflict("n_factors", "calibrate", None, "Leave calibrate out."),
    Conflict("n_factors", "solver", ("fixed_point",), "Use solver='auto'."),
)


def find_conflict(params: Mapping[str, object]) -> Conflict | None:
    """Find two of the estimator's parameters that exclude each other."""
    for conflict in CONFLICTS:
        option, other, values, _ = conflict
        excluded = is_set(params[other]) if values is None else params[other] in values
        if excluded and is_set(params[option]):
            return conflict
    return None


def check_conflicts(params: Mapping[str, object]) -> None:
    """Raise if there are such two."""
    if conflict := find_conflict(params):
        option, other, _, advice = conflict
        raise ValueError(
            f"{option}={params[option]!r} cannot be combined with {other}={params[other]!r}. "
            + advice
        )


def check_suits_spec(params: Mapping[str, object], last_lag: int) -> None:
    """Raise unless the estimator's parameters suit correlations at lags 0 to ``last_lag``."""
    highest = "order" if params["memory"] is None else "memory"
    if params[highest] != last_lag:
        raise ValueError(
            f"{highest}={params[highest]}, but correlations has lags 0 to {last_lag}. "
            f"Leave {highest} out, or make it {last_lag}."
        )
    for name in _NEED_A_RECORD:
        if is_set(params[name]):
            raise ValueError(f"{name} needs a record, which from_spec has not. Use fit instead.")


def is_set(value: object) -> bool:
    """Tell an option that is in use from None, False, "gaussian", and an empty list or dict."""
    if isinstance(value, str):
        return value != "gaussian"
    if hasattr(value, "__len__"):
        return len(value) > 0
    return bool(value)


def is_left_to_choose(value: object) -> bool:
    """Tell the default of an option of ``AutoVSTAP`` from any value that users set."""
    return isinstance(value, str) and value == "choose"
