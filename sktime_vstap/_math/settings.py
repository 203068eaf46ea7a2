"""The estimator's parameters as the mathematics takes them: checked, and made objects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..kinds import Above, Angle, Intermittent, Kind
from .correlation.measures import Measure
from .correlation.psi import PsiSolver
from .data.times import CycleScale
from .marginals.fitted import MarginalChoices
from .marginals.trend_curves import TrendCurve
from .numerics.arrays import Array, places_in
from .outputs.base import OutputMethod

OneKind = TypeVar("OneKind", bound=Kind)


@dataclass(frozen=True)
class ColumnKinds:
    """The kind of each column that has one. All columns are given by their positions.

    ``speeds`` has the column of the speed of each direction, if calms show one.
    """

    by_column: dict[int, Kind] = field(default_factory=dict)
    speeds: dict[int, int] = field(default_factory=dict)

    def of(self, kind: type[OneKind]) -> dict[int, OneKind]:
        """Return the columns of one kind."""
        return {column: own for column, own in self.by_column.items() if isinstance(own, kind)}

    @property
    def n_added(self) -> int:
        """The number of components beyond the columns: a sine or an indicator for each split."""
        return len(self.of(Angle)) + len(self.of(Intermittent))

    @property
    def below(self) -> dict[int, tuple[int, ...]]:
        """The lower columns of each one that is above some."""
        return {
            column: tuple(np.ravel(cast(ArrayLike, above.other)).tolist())
            for column, above in self.of(Above).items()
        }


@dataclass(frozen=True)
class Settings:
    """What the stages and the correlations of a model are fitted with.

    Correlations are aimed at up to ``max_lag``, which is ``order`` unless there is a long memory.
    ``bounds`` has the stated floor and ceiling of some columns, either of which may be infinite.
    """

    order: int
    max_lag: int
    n_breakpoints: int | None
    marginals: MarginalChoices
    solver: PsiSolver
    tol: float
    output: OutputMethod
    measure: Measure
    calibrate: bool = False
    #: False if the innovations give the latent series another distribution than the normal.
    latent_is_gaussian: bool = True
    #: Whether a column that was observed only in an unusual period is extended from the others.
    extends_columns: bool = False
    cycles: Sequence[CycleScale] = ()
    #: The variables whose spread and skew do not follow the cycles.
    level_only: Sequence[int] = ()
    #: The variables whose trend follows each curve. A block of a wide record may have none.
    trends: Mapping[type[TrendCurve], Sequence[int]] = field(default_factory=dict)
    kinds: ColumnKinds = field(default_factory=ColumnKinds)
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def trending(self) -> set[int]:
        """The variables that have a trend of their own."""
        return set().union(*self.trends.values())

    def follows_trend(self, column: int) -> bool:
        """Tell whether a variable has a trend, or is above one that follows a trend."""
        lower = self.kinds.below.get(column, ())
        return column in self.trending or any(map(self.follows_trend, lower))

    def for_columns(self, columns: Array) -> Self:
        """Return those of the columns at some positions, none of which is of a kind."""
        positions = columns.tolist()
        choices = tuple(self.marginals.per_variable[k] for k in positions)
        return replace(
            self,
            marginals=replace(self.marginals, per_variable=choices),
            level_only=places_in(columns, self.level_only),
            trends={curve: places_in(columns, own) for curve, own in self.trends.items()},
            bounds={new: self.bounds[k] for new, k in enumerate(positions) if k in self.bounds},
        )
