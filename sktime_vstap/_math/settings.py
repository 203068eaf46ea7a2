"""The estimator's parameters in the form that the mathematics takes: validated, and as objects."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..kinds import Above, Angle, Intermittent, Kind
from .correlation.measures import Measure
from .correlation.psi import PsiSolver
from .data.times import CycleScale
from .marginals.fitted import MarginalChoices
from .marginals.trend_curves import TrendCurve
from .numerics.arrays import Array, Cached, Result, places_in
from .outputs.base import OutputMethod

OneKind = TypeVar("OneKind", bound=Kind)


class LabelSet(NamedTuple):
    """The labels of the column at the position ``column``, from the rarest to the commonest.

    ``codes`` has the numbers that stand for them in the record, and ``texts`` their printed names.
    """

    column: int
    codes: tuple[float, ...]
    texts: tuple[str, ...]

    @property
    def n_added(self) -> int:
        """The number of components that it needs beside the column's own: L - 2 for L labels."""
        return max(len(self.codes) - 2, 0)


@dataclass(frozen=True)
class ColumnKinds:
    """The kind of each column that has one. All columns are given by their positions.

    ``speeds`` maps the column of a direction to the column of its speed, where the record's calms
    identify one. ``labels`` has those of each ``Categorical`` column.
    """

    by_column: dict[int, Kind] = field(default_factory=dict)
    speeds: dict[int, int] = field(default_factory=dict)
    labels: tuple[LabelSet, ...] = ()

    def of(self, kind: type[OneKind]) -> dict[int, OneKind]:
        """Return the entries of ``by_column`` that are instances of the class ``kind``."""
        return {k: declared for k, declared in self.by_column.items() if isinstance(declared, kind)}

    @property
    def n_added(self) -> int:
        """The number of components that the kinds add to those of the columns."""
        return len(self.owners(0))

    def owners(self, width: int) -> list[int]:
        """Return the column that each component comes from, if there are ``width`` columns."""
        answers = [each.column for each in self.labels for _ in range(each.n_added)]
        return [*range(width), *self.of(Angle), *answers, *self.of(Intermittent)]

    @cached_property
    def below(self) -> dict[int, tuple[int, ...]]:
        """A map from each column of the kind ``Above`` to the columns that it stays above."""
        return {
            column: tuple(np.ravel(cast(ArrayLike, above.other)).tolist())
            for column, above in self.of(Above).items()
        }


class Switch(NamedTuple):
    """A ``column`` that is zero whenever the column ``flag`` has the value ``off``, and not ``on``.

    ``has_other_zeros`` says whether it is zero at some other steps too.
    """

    column: int
    flag: int
    off: float
    on: float
    has_other_zeros: bool


@dataclass(frozen=True)
class Memo(Cached):
    """The costly results that several fits to one record share, as a pilot and the final fit do."""


@dataclass(frozen=True)
class Settings:
    """The options with which the stages and the correlations of a model are fitted.

    Correlations are fitted at lags up to ``max_lag``, which is ``order`` unless there is a long
    memory. ``bounds`` maps a column to its stated floor and ceiling, either of which may be
    infinite.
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
    #: False if the innovations make the latent series non-Gaussian.
    latent_is_gaussian: bool = True
    #: Whether a column that was observed only in an unusual period is extended from the others.
    extends_columns: bool = False
    cycles: Sequence[CycleScale] = ()
    #: The variables that lack some of the cycles, each with the positions of those in ``cycles``.
    lacking: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    #: The variables whose spread and skew do not follow the cycles.
    level_only: Sequence[int] = ()
    #: The variables that have each class of trend curve. In a block of a wide record, a class may
    #: have no variables.
    trends: Mapping[type[TrendCurve], Sequence[int]] = field(default_factory=dict)
    #: The variables that have a stochastic trend, or None if no block of the record has one.
    wandering: Sequence[int] | None = None
    #: Whether such variables may be tied together. They cannot be if they are fitted in blocks.
    ties_columns: bool = True
    kinds: ColumnKinds = field(default_factory=ColumnKinds)
    switches: tuple[Switch, ...] = ()
    #: With random effects, the variables that are static or rise by one step in every entity.
    #: Without them it is None.
    fixed: Sequence[int] | None = None
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo)

    @cached_property
    def trending(self) -> set[int]:
        """The variables that have a trend of any sort."""
        return set(self.wandering or ()).union(*self.trends.values())

    def follows_trend(self, column: int) -> bool:
        """Return whether a variable has a trend, or is above a variable that follows one."""
        lower = self.kinds.below.get(column, ())
        return column in self.trending or any(map(self.follows_trend, lower))

    def without_limits_of(self, columns: Collection[int]) -> Self:
        """Return the settings in which some columns have no bounds and no tails."""
        bounds = {k: pair for k, pair in self.bounds.items() if k not in columns}
        tails = {k: sides for k, sides in self.marginals.tails.items() if k not in columns}
        return replace(self, bounds=bounds, marginals=replace(self.marginals, tails=tails))

    def for_columns(self, columns: Array) -> Self:
        """Return the settings for the columns at the given positions, without their kinds."""
        positions = columns.tolist()

        def renumbered(by_column: Mapping[int, Result]) -> dict[int, Result]:
            return {new: by_column[k] for new, k in enumerate(positions) if k in by_column}

        choices = tuple(self.marginals.per_variable[k] for k in positions)
        tails = renumbered(self.marginals.tails)
        return replace(
            self,
            marginals=replace(self.marginals, per_variable=choices, tails=tails),
            kinds=ColumnKinds(),
            lacking=renumbered(self.lacking),
            level_only=places_in(columns, self.level_only),
            trends={curve: places_in(columns, listed) for curve, listed in self.trends.items()},
            wandering=None if self.wandering is None else places_in(columns, self.wandering),
            bounds=renumbered(self.bounds),
        )
