"""Hold statistics of a record against those of its samples, and find the clear discrepancies."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._arguments import check_choice
from .._containers.measurements import as_text, read_measurement
from .._containers.tables import variable_series
from .._math.inference.pvalues import central_band, family_wise_pvalues, standard_scores
from .._math.numerics.arrays import Array
from .built_in import BUILT_IN, BuiltInName, Rows, Statistic
from .ensemble import Ensemble
from .stretches import Stretch, stretches

OneStatistic: TypeAlias = BuiltInName | Callable[..., object]
StatisticsLike: TypeAlias = OneStatistic | Sequence[OneStatistic] | Mapping[str, OneStatistic]

#: The chance that samples from the record's own process get any discrepancy at all.
_FALSE_ALARM = 0.05
#: With fewer stretches than this, no rank is that unlikely.
FEWEST_STRETCHES = 20
#: A value this near to its band, as a share of its size, is off by rounding alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class StatisticsTable:
    """A row for each statistic and variable, from ``n_stretches`` stretches of the samples.

    Beside the columns that users see, it has each row's ``score`` and the ends of its band in
    standard deviations, whether it is ``flagged``, and the ``hint`` of its kind.
    """

    rows: pd.DataFrame
    n_stretches: int

    @classmethod
    def of(
        cls,
        ensemble: Ensemble,
        asked: StatisticsLike | None,
        defaults: Sequence[BuiltInName] = tuple(BUILT_IN),
    ) -> "StatisticsTable":
        """Measure what was ``asked`` for, or else those ``defaults`` that suit each variable."""
        pieces = stretches(ensemble)
        record = next(pieces)
        chosen = _choose(defaults if asked is None else asked, record, ensemble)
        # A row's key is its statistic's position in ``chosen``, its name and its variable's.
        own = _measure(chosen, record)
        keys = [
            (kind, name, variable)
            for (kind, name), values in own.items()
            for variable in np.flatnonzero(np.isfinite(values))
            if asked is not None or chosen[kind].suits(record.series[[variable]])[0]
        ]
        measured = [own]
        if keys:
            measured += [_measure(chosen, stretch) for stretch in pieces]
        pooled = np.array([_in_order(each, keys) for each in measured], float)

        usable = np.isfinite(pooled[1:]).any(axis=0)
        keys = [key for key, keep in zip(keys, usable) if keep]
        statistics = [chosen[kind] for kind, _, _ in keys]
        index = pd.MultiIndex.from_arrays(
            [
                [name for _, name, _ in keys],
                pd.Index([ensemble.variables[k] for _, _, k in keys], tupleize_cols=False),
            ],
            names=["statistic", "variable"],
        )
        return cls(_summarise(pooled[:, usable], statistics, index), len(measured) - 1)

    @property
    def flagged(self) -> pd.DataFrame:
        """The rows that differ by more than chance, allowing for their number; clearest first."""
        return self.rows[self.rows["flagged"]].sort_values("score", key=np.abs, ascending=False)


def _summarise(pooled: Array, statistics: list[Statistic], index: pd.Index) -> pd.DataFrame:
    """Tabulate values whose row 0 is the record's."""
    if not pooled.size:
        pooled = np.empty((2, 0))
    # A stretch in which a statistic is undefined takes the usual value.
    pooled = np.where(np.isfinite(pooled), pooled, np.nan)
    pooled = np.where(np.isnan(pooled), np.nanmedian(pooled[1:], axis=0), pooled)
    record = pooled[0]
    low, median, high = central_band(pooled[1:])
    slack = _ROUNDING * np.abs(median)
    outside = (record < low - slack) | (record > high + slack)

    # A size that is a quarter of the record's is as far off as one that is four times it.
    by_ratio = np.array([each.is_size for each in statistics], bool) & (pooled > 0).all(axis=0)
    scores = standard_scores(np.log(pooled, out=pooled.copy(), where=by_ratio))
    flagged = outside.copy()
    if scores.size:
        flagged &= (
            family_wise_pvalues(_excess_over_kind(np.abs(scores), statistics)) <= _FALSE_ALARM
        )
    low_score, _, high_score = central_band(scores[1:])
    columns = {
        "record": record,
        "median": median,
        "low": low,
        "high": high,
        "outside": outside,
        "score": scores[0],
        "low_score": low_score,
        "high_score": high_score,
        "flagged": flagged,
        "hint": [
            (is_above and each.hint_if_above) or each.hint
            for each, is_above in zip(statistics, median > record)
        ],
    }
    return pd.DataFrame(columns, index)


def _excess_over_kind(sizes: Array, statistics: list[Statistic]) -> Array:
    """Take from each score the size that the largest of its kind usually has.

    The mean cycle has dozens of rows, and so a large score by chance. That must not raise the bar
    for the one row of storage.
    """
    excess = sizes.copy()
    kinds = np.array([id(each) for each in statistics])
    for kind in np.unique(kinds):
        own = kinds == kind
        excess[:, own] -= sizes[:, own].max(axis=1).mean()
    return excess


def _in_order(
    measured: dict[tuple[int, str], Array], keys: list[tuple[int, str, np.intp]]
) -> list[float]:
    """Return the value of each row in one stretch; NaN if the stretch has no such row."""
    values = [np.nan] * len(keys)
    for row, (kind, name, variable) in enumerate(keys):
        if (kind, name) in measured:
            values[row] = measured[kind, name][variable]
    return values


def _measure(chosen: list[Statistic], stretch: Stretch) -> dict[tuple[int, str], Array]:
    return {
        (kind, name): values
        for kind, statistic in enumerate(chosen)
        for name, values in statistic.rows(stretch).items()
    }


def _choose(asked: StatisticsLike, record: Stretch, ensemble: Ensemble) -> list[Statistic]:
    named: list[tuple[str | None, object]]
    if isinstance(asked, Mapping):
        named = list(asked.items())
    elif isinstance(asked, list | tuple):
        named = [(None, each) for each in asked]
    else:
        named = [(None, asked)]

    chosen: list[Statistic] = []
    taken: list[str] = []
    for name, each in named:
        if callable(each):
            name = name or getattr(each, "__name__", "statistic")
            taken.append(name)
            if taken.count(name) > 1:  # Lambdas are all called the same.
                name = f"{name} {taken.count(name)}"
            chosen.append(_UsersStatistic(name, each, ensemble.variables, ensemble.labelled))
        else:
            check_choice("statistics, if not a function,", each, BUILT_IN)
            chosen.append(BUILT_IN[each](record, ensemble.record.names))  # type: ignore[index]
    return chosen


@dataclass(frozen=True)
class _UsersStatistic(Statistic):
    """A user's function of one variable: a Series, or an array if the record has no labels."""

    name: str
    function: Callable[..., object]
    variables: tuple[Hashable, ...]
    labelled: bool

    def rows(self, stretch: Stretch) -> Rows:
        rows: Rows = {}
        for k, (values, label) in enumerate(zip(stretch.series, self.variables)):
            argument = values.copy()
            if self.labelled:
                argument = variable_series(argument, stretch.axis, label)
            result, labels = read_measurement(self.function(argument))
            names = [self.name]
            if result.ndim:
                entries = range(result.size) if labels is None else labels
                names = [f"{self.name}, {as_text(entry)}" for entry in entries]
            for name, value in zip(names, result.ravel()):
                rows.setdefault(name, np.full(len(self.variables), np.nan))[k] = value
        return rows
