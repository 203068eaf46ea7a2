"""The parameters of :class:`VSTAPSurrogate`: their checks, and the settings that they make."""

from dataclasses import replace
from numbers import Real

from .._arguments import check_choice, check_integer, check_order
from .._containers.layout import Layout
from .._containers.members import Members
from .._execution.batches import Seeding
from .._execution.chunks import ChunkedRecord
from .._execution.engines import ENGINES, EngineName
from .._execution.fitting import choose_order
from .._math.latent import LATENT_PROCESSES
from .._math.marginals.parametric import TAIL_FITS, MarginalChoices, Tail
from .._math.measures import MEASURES, RECORD_MEASURES, Correlation
from .._math.output import OUTPUT_METHODS, Method
from .._math.output.protocol import OutputMethod
from .._math.psi.solvers import PSI_SOLVERS, Solver
from .._math.reversible.trend_curves import TREND_CURVES, TrendName
from .._math.settings import Settings
from .._time.seasons import Season, check_season
from .._time.timeline import CyclesLike, Timeline, read_cycles
from .._time.unmodelled import calendar_cycles
from .._types import MarginalsLike, Order, RandomState
from ..exceptions import warn
from .base import BaseSurrogate
from .column_kinds import KindsLike, check_kinds, read_kinds
from .conflicts import check_conflicts
from .specification import per_variable

#: Psi itself is computed to about this, so no finer ``tol`` can be met.
_FINEST_TOL = 1e-12
#: The order that is chosen is at most 10 log10(n), which is below this for any record.
_LONGEST_CHOSEN_ORDER = 90


class Parameters(BaseSurrogate):
    """Turns what users pass into what the mathematics takes."""

    order: Order
    n_breakpoints: int | None
    method: Method
    marginals: MarginalsLike
    tail: Tail
    season: Season
    cycles: CyclesLike
    memory: int | None
    trend: TrendName | None
    kinds: KindsLike
    correlation: Correlation
    calibrate: bool
    solver: Solver
    tol: float
    engine: EngineName

    @property
    def _output(self) -> OutputMethod:
        """The output method. It is no part of the fit, so that ``set_params`` can change it."""
        check_choice("method", self.method, OUTPUT_METHODS)
        return OUTPUT_METHODS[self.method]

    def _seeding(self, random_state: RandomState = None) -> Seeding:
        """Return the seed of a draw, and the engine, which is no part of the fit either."""
        return Seeding(self._seed(random_state), engine=ENGINES[self.engine]())

    def _check_params(self) -> None:
        self._check_shared_params()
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
        check_choice("trend", self.trend, (None, *TREND_CURVES))
        check_kinds(self.kinds)
        check_choice("correlation", self.correlation, MEASURES)
        check_conflicts(vars(self))
        if not isinstance(self.tol, Real) or not _FINEST_TOL <= self.tol < 1:
            raise ValueError(
                f"tol must be a number from {_FINEST_TOL} to below 1; got {self.tol!r}."
            )

    def _marginals_to_fit(self, layout: Layout) -> MarginalChoices:
        choices = per_variable(self.marginals, layout)
        if self._output.reorders and (self.tail or self.marginals is not None):
            warn(
                f"method={self.method!r} reorders the record's own values, so marginals and tail "
                "are not used. Use method='quantile' for them."
            )
            return MarginalChoices((None,) * len(choices))
        return MarginalChoices(choices, TAIL_FITS[self.tail])

    def _check_memory(self, order: int, length: int | None) -> None:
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

    def _gap_between_series(self) -> int:
        """Return the steps to leave between the series of a panel: the longest lag looked at."""
        order = check_order(self.order)
        return max(_LONGEST_CHOSEN_ORDER if order is None else order, self.memory or 0)

    def _settings(self, order: int, marginals: MarginalChoices) -> Settings:
        return Settings(
            order=order,
            max_lag=self.memory or order,
            n_breakpoints=self.n_breakpoints,
            marginals=marginals,
            solver=PSI_SOLVERS[self.solver],
            tol=self.tol,
            process=LATENT_PROCESSES["moving_average" if self.memory else "var"],
            output=self._output,
            measure=MEASURES[self.correlation],
        )

    def _settings_for(
        self, record: ChunkedRecord, layout: Layout, timeline: Timeline, members: Members | None
    ) -> Settings:
        """Add the settings that depend on the record."""
        check_choice("correlation, outside from_spec,", self.correlation, RECORD_MEASURES)
        order = check_order(self.order)
        cycles = timeline.scales(layout.time)
        length = len(layout.time.index)
        along_time = None
        if members is not None:
            along_time = members.along_time
            series = sum(len(own.time.index) for own in members.layouts) / length
            cycles = tuple(own._replace(repeats=own.repeats * series) for own in cycles)
        trend = None if self.trend is None else TREND_CURVES[self.trend]
        if order is None:
            order = min(choose_order(record, cycles, trend), self.memory or length)
        self._check_memory(order, length)
        if members is not None and order >= length:
            raise ValueError(
                f"The longest series of X has {length} steps, too few for order={order}. Lower "
                "order, or check that time runs down the rows."
            )
        marginals = self._marginals_to_fit(layout)
        return replace(
            self._settings(order, marginals),
            calibrate=bool(self.calibrate),
            cycles=cycles,
            trend=trend,
            kinds=read_kinds(self.kinds, record, layout, marginals.per_variable),
            unmodelled_cycles=calendar_cycles(layout.time, self.season, timeline, along_time),
        )
