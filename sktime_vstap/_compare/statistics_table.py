"""Compare statistics of a record with those of its samples, and flag significant discrepancies."""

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

#: The family-wise error rate: the probability that any row is flagged if the samples come from the
#: record's own process.
_FALSE_ALARM = 0.05
#: The fewest stretches of samples for a report to judge the statistics. The smallest possible
#: p-value is 1 / (1 + stretches), which must reach that level.
FEWEST_STRETCHES = 20
#: A value that is outside its band by less than this share of the median differs by rounding error.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class StatisticsTable:
    """A row for each statistic and variable, from ``n_stretches`` stretches of the samples.

    Users see the columns ``record``, ``median``, ``low``, ``high`` and ``outside``. The others are:

    - ``score``: the record's value as a standard score, among the record and the samples;
    - ``low_score`` and ``high_score``: the samples' 95% band on that scale;
    - ``flagged``: whether the discrepancy is significant, allowing for the number of rows;
    - ``hint``: the statistic's advice for that discrepancy.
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
        """Measure the ``asked`` statistics on the record and on each stretch of the samples.

        If ``asked`` is None, each variable gets those of ``defaults`` that suit it. A row is left
        out if it is undefined for the record, or for every stretch of the samples.
        """
        all_stretches = stretches(ensemble)
        record = next(all_stretches)
        chosen = _choose(defaults if asked is None else asked, record, ensemble)
        # A row's key is (position of the statistic in ``chosen``, name of the row, variable).
        of_record = _measure(chosen, record)
        keys = [
            (kind, name, variable)
            for (kind, name), values in of_record.items()
            for variable in np.flatnonzero(np.isfinite(values))
            if asked is not None or _suits(chosen[kind], record, variable)
        ]
        measured = [of_record]
        if keys:
            measured += [_measure(chosen, stretch) for stretch in all_stretches]
        pooled = np.array([_in_order(of_stretch, keys) for of_stretch in measured], float)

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
        """The rows with a significant discrepancy, by decreasing absolute score."""
        return self.rows[self.rows["flagged"]].sort_values("score", key=np.abs, ascending=False)


def _suits(statistic: Statistic, record: Stretch, variable: np.intp) -> bool:
    """Return whether a variable gets a statistic by default."""
    is_label = any(variable in positions for positions in record.labels)
    return statistic.is_of_labels == is_label and statistic.suits(record.series[[variable]])[0]


def _summarise(pooled: Array, statistics: list[Statistic], index: pd.Index) -> pd.DataFrame:
    """Return the frame of :class:`StatisticsTable`, given (1 + stretches, rows) values.

    ``pooled[0]`` has the record's values. ``statistics`` has the statistic that made each row of
    the table, and ``index`` its label.
    """
    if not pooled.size:
        pooled = np.empty((2, 0))
    # Where a statistic is undefined in a stretch, it takes the median of the samples.
    pooled = np.where(np.isfinite(pooled), pooled, np.nan)
    pooled = np.where(np.isnan(pooled), np.nanmedian(pooled[1:], axis=0), pooled)
    record = pooled[0]
    low, median, high = central_band(pooled[1:])
    slack = _ROUNDING * np.abs(median)
    outside = (record < low - slack) | (record > high + slack)

    # Magnitudes are compared on a log scale, where a quarter of the record's value is as far off as
    # four times it.
    by_ratio = np.array([statistic.is_size for statistic in statistics], bool) & (pooled > 0).all(
        axis=0
    )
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
            (is_above and statistic.hint_if_above) or statistic.hint
            for statistic, is_above in zip(statistics, median > record)
        ],
    }
    return pd.DataFrame(columns, index)


def _excess_over_kind(absolute_scores: Array, statistics: list[Statistic]) -> Array:
    """Centre (1 + stretches, rows) absolute scores separately for each kind of statistic.

    From each score, subtract the mean over all stretches of the largest score of its kind. The mean
    cycle has dozens of rows, so its largest score is high by chance. Without this step, that would
    raise the threshold for a statistic with one row, such as storage.
    """
    excess = absolute_scores.copy()
    kinds = np.array([id(statistic) for statistic in statistics])
    for kind in np.unique(kinds):
        in_kind = kinds == kind
        excess[:, in_kind] -= absolute_scores[:, in_kind].max(axis=1).mean()
    return excess


def _in_order(
    measured: dict[tuple[int, str], Array], keys: list[tuple[int, str, np.intp]]
) -> list[float]:
    """Return the value for each of ``keys`` in one result of :func:`_measure`; NaN if absent."""
    values = [np.nan] * len(keys)
    for row, (kind, name, variable) in enumerate(keys):
        if (kind, name) in measured:
            values[row] = measured[kind, name][variable]
    return values


def _measure(chosen: list[Statistic], stretch: Stretch) -> dict[tuple[int, str], Array]:
    """Return a stretch's (K,) values, by (position of the statistic, name of the row)."""
    return {
        (kind, name): values
        for kind, statistic in enumerate(chosen)
        for name, values in statistic.rows(stretch).items()
    }


def _choose(asked: StatisticsLike, record: Stretch, ensemble: Ensemble) -> list[Statistic]:
    """Turn the ``statistics`` argument of ``compare`` into a list of statistics for the record."""
    named: list[tuple[str | None, object]]
    if isinstance(asked, Mapping):
        named = list(asked.items())
    elif isinstance(asked, list | tuple):
        named = [(None, entry) for entry in asked]
    else:
        named = [(None, asked)]

    chosen: list[Statistic] = []
    function_names: list[str] = []
    for name, entry in named:
        if callable(entry):
            name = name or getattr(entry, "__name__", "statistic")
            function_names.append(name)
            if function_names.count(name) > 1:  # All lambdas have the same name.
                name = f"{name} {function_names.count(name)}"
            chosen.append(_UsersStatistic(name, entry, ensemble.variables, ensemble.labelled))
        else:
            check_choice("statistics, if not a function,", entry, BUILT_IN)
            chosen.append(BUILT_IN[entry](record, ensemble.record.names))  # type: ignore[index]
    return chosen


@dataclass(frozen=True)
class _UsersStatistic(Statistic):
    """A user's function, applied to each variable in turn.

    It receives a Series, or an array if the record has no labels. Each entry of its result becomes
    a row.
    """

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
