"""A report on how well samples match a record."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import check_choice, check_integer
from .._math.correlation.measures import RECORD_MEASURES, Correlation
from .._math.data.record import Record
from .._math.numerics.arrays import Array, divide, position_of
from .._time.seasons import Season
from .._types import TimeSeriesLike
from .built_in import BETWEEN, BUILT_IN, LEAVING, SHARE
from .display import Report, as_html, as_plain_text
from .ensemble import Ensemble, SamplesLike, correlations_of
from .realism import realism_of
from .return_levels import table_of_levels
from .statistics_table import FEWEST_STRETCHES, StatisticsLike, StatisticsTable

if TYPE_CHECKING:
    from ..plotting._canvas import AxesLike

#: The lags looked at by default, as in ``score``.
_MAX_LAG = 20
#: A printed report shows the largest discrepancy of each kind, for at most this many kinds. So
#: no built-in kind crowds out another, though a user's statistics may have any number of rows.
_DISCREPANCIES_SHOWN = len(BUILT_IN)
#: Follows the hints about a panel, if any names an option that random effects exclude.
_BESIDE_EFFECTS = (
    "If the model has random_effects, keep them: innovations and memory would turn them off, and "
    "samples would lose their levels and their static columns."
)
_SUMMARY = ["record", "median", "low", "high"]


def compare(
    X: TimeSeriesLike,
    samples: SamplesLike,
    order: int = 5,
    max_lag: int | None = None,
    *,
    season: Season = None,
    statistics: StatisticsLike | None = None,
    correlation: Correlation = "pearson",
    time_dim: Hashable | None = None,
    instance_dim: Hashable | None = None,
) -> "Comparison":
    """Measure how well samples have the marginals, correlations and other statistics of a record.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
        The record. If it is a panel of m series, every m samples count as one realization. With
        over 1000 variables, each is correlated with a fixed random sample of the others, and the
        other statistics use 200 of the variables. A column of labels is compared by an indicator of
        each, with a name such as "sky=fog".
    samples : same kind as X, or a list of such
        One realization or many, as ``sample`` returns them, of any length.
    order : int, default=5
        The highest lag that the samples were meant to match.
    max_lag : int, optional
        The highest lag to look at past ``order``; by default 20, or twice ``order`` if more.
    season : int or str, optional
        Compare marginals and correlations season by season, as in :class:`VSTAPSurrogate`.
    statistics : str or callable, or a list or dict of them, optional
        Names among "block_means", "spells", "quantile_spells", "block_maxima", "block_minima",
        "return_levels", "storage", "changes", "asymmetry", "absolute_values", "joint_extremes",
        "mean_in_extremes", "seasonal_correlations", "mean_cycle", "between_series", "label_shares"
        and "transitions"; or functions of one variable, which get a Series, or an array if X is
        one. By default, the built-in ones that suit X.
    correlation : {"pearson", "spearman", "normal_scores"}, default="pearson"
        The measure, as in :class:`VSTAPSurrogate`.
    time_dim : str, optional
        For xarray or a long table, as in :class:`VSTAPSurrogate`.
    instance_dim : str, optional
        For xarray or a long table, as in :class:`VSTAPSurrogate`.

    Returns
    -------
    Comparison

    See Also
    --------
    Comparison : The report.
    lagged_correlations : The correlations that are compared.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> samples = VSTAPSurrogate(method="matched").fit(X).sample(None, 10, random_state=0)
    >>> compare(X, samples).realization_error < 0.001
    True
    """
    check_integer("order", order, 0)
    check_integer("max_lag", max_lag, 0, or_none=True)
    check_choice("correlation", correlation, RECORD_MEASURES)
    measure = RECORD_MEASURES[correlation]
    if max_lag is None:
        max_lag = max(_MAX_LAG, 2 * order)
    ensemble = Ensemble.read(X, samples, season, time_dim, instance_dim, max_lag)
    max_lag = ensemble.longest_lag(max_lag)

    groups = ensemble.groups()
    # Variable k first occurs at ``groups[group[k], member[k]]``.
    _, places = np.unique(groups, return_index=True)
    group, member = np.divmod(places, groups.shape[1])

    def with_partners(record: Record) -> Array:
        """Return the (S, lags, K, partners) correlations of each variable with its group."""
        correlations = correlations_of(measure.of_record(record), max_lag, groups)
        return np.moveaxis(correlations[group, :, :, member], 0, 2)

    target = with_partners(ensemble.record)
    total = np.zeros_like(target)
    squares = np.zeros_like(target)
    for sample in ensemble.samples:
        error = with_partners(sample) - target
        total += error
        squares += error * error
    count = len(ensemble.samples)
    distances = np.array([marginal_distances(ensemble, k) for k in range(len(ensemble.variables))])
    # The default statistics are computed on first use. Those that the user asked for are computed
    # here, so that any error in them is raised by this call.
    table = None if statistics is None else StatisticsTable.of(ensemble.narrowed(), statistics)
    order = min(order, max_lag)
    return Comparison(
        ensemble,
        order,
        total / count,
        squares / count,
        groups[group],
        distances,
        table,
        correlation,
    )


def marginal_distances(ensemble: Ensemble, variable: int) -> Array:
    """Return the (2,) Kolmogorov and Wasserstein distances between two marginals of a variable.

    One is the record's, and the other that of all samples pooled. The Wasserstein distance is in
    standard deviations of the record. Both are means over the seasons in which both have values, or
    NaN if there is none.
    """
    found = []
    for season in range(ensemble.record.seasons.count):
        observed, by_sample = ensemble.observed(variable, season)
        drawn = np.concatenate(by_sample)
        if observed.size and drawn.size:
            # For distribution functions F and G, they are max |F - G| and the integral of |F - G|.
            at = np.union1d(observed, drawn)
            gap = np.abs(_share_up_to(observed, at) - _share_up_to(drawn, at))
            found.append([gap.max(), divide(gap[:-1] @ np.diff(at), observed.std())])
    if not found:
        return np.full(2, np.nan)
    return np.mean(found, axis=0)


def _share_up_to(values: Array, at: Array) -> Array:
    """Return the empirical distribution function of ``values`` at the points ``at``."""
    return np.searchsorted(np.sort(values), at, "right") / len(values)


def _root_mean(squares: Array) -> float:
    """Return the root of the mean of the ``squares`` that are not NaN, or NaN if all are."""
    known = squares[~np.isnan(squares)]
    if not known.size:
        return np.nan
    return float(np.sqrt(known.mean()))


class WorstError(TypedDict):
    """Where the ensemble's error in a correlation is largest, and its size."""

    pair: tuple[Hashable, Hashable]
    lag: int
    season: int | None
    miss: float


@dataclass(frozen=True, repr=False)
class Comparison:
    """The outcome of :func:`compare`. Print it, or use :meth:`to_frame` and :meth:`plot`.

    The *ensemble error* is the RMS, over all pairs and lags, of the mean correlation of the
    samples minus the record's. The *realization error* is that RMS without averaging first.

    See Also
    --------
    compare : Makes one.
    sktime_vstap.plotting.plot_comparison : Plots its errors.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate, compare
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> report = compare(X, VSTAPSurrogate().fit(X).sample(n_realizations=20, random_state=0))
    >>> report.ensemble_error < report.realization_error
    True
    """

    _ensemble: Ensemble
    order: int
    #: The mean and the mean square of the samples' errors in correlation, (S, lags, K, partners).
    _mean_error: Array
    _mean_square: Array
    #: The (K, partners) positions of the variables that each variable is correlated with.
    _partners: Array
    #: The (K, 2) Kolmogorov and Wasserstein distances between the marginals.
    _distances: Array
    #: The table of the statistics that the user asked for, or None for the default ones.
    _asked_for: StatisticsTable | None
    correlation: Correlation = "pearson"

    @property
    def max_lag(self) -> int:
        """The highest lag looked at."""
        return self._mean_error.shape[1] - 1

    @property
    def season(self) -> Season:
        """The season by which marginals and correlations were compared."""
        return self._ensemble.season

    @property
    def ensemble_error(self) -> float:
        """The ensemble error at lags 0 to ``order``."""
        return self._errors()["ensemble_error"]

    @property
    def realization_error(self) -> float:
        """The realization error at lags 0 to ``order``."""
        return self._errors()["realization_error"]

    @property
    def ensemble_error_beyond(self) -> float:
        """The ensemble error past ``order``."""
        return self._errors()["ensemble_error_beyond"]

    @property
    def realization_error_beyond(self) -> float:
        """The realization error past ``order``."""
        return self._errors()["realization_error_beyond"]

    @property
    def worst(self) -> WorstError:
        """The largest ensemble error up to ``order``: its pair, lag, season and signed size."""
        names = self._ensemble.record.names
        errors = np.nan_to_num(self._mean_error[:, : self.order + 1])
        season, lag, i, j = position_of(np.abs(errors).argmax(), errors)
        return {
            "pair": (names.variables[i], names.variables[self._partners[i, j]]),
            "lag": lag,
            "season": names.seasons[season] if names.seasons else None,
            "miss": float(errors[season, lag, i, j]),
        }

    @property
    def statistics(self) -> pd.DataFrame:
        """By statistic and variable: the ``record``, the samples' ``median``, and their 95% band.

        ``outside`` says whether the record lies outside ``low`` to ``high``, as one row in twenty
        does by chance. :attr:`misses` allows for that.
        """
        return self._table.rows[[*_SUMMARY, "outside"]].copy()

    @property
    def misses(self) -> pd.DataFrame:
        """The statistics that differ by more than chance, clearest first, each with a ``hint``.

        If the samples come from the record's own process, the table is empty in 95% of comparisons.
        """
        return self._table.flagged[[*_SUMMARY, "hint"]].copy()

    @cached_property
    def _table(self) -> StatisticsTable:
        return self._asked_for or StatisticsTable.of(self._ensemble.narrowed(), None)

    def _errors(self, variables: int | slice = slice(None)) -> dict[str, float]:
        """Return both RMS errors of some variables, up to ``order`` and beyond it."""
        within = self._errors_at(slice(self.order + 1), variables)
        beyond = self._errors_at(slice(self.order + 1, None), variables)
        return within | {f"{name}_beyond": error for name, error in beyond.items()}

    def _errors_at(
        self, lags: int | slice, variables: int | slice = slice(None)
    ) -> dict[str, float]:
        return {
            "ensemble_error": _root_mean(self._mean_error[:, lags, variables] ** 2),
            "realization_error": _root_mean(self._mean_square[:, lags, variables]),
        }

    def to_frame(self, by: Literal["variable", "lag"] = "variable") -> pd.DataFrame:
        """Return the errors of the marginals and correlations as a table.

        Parameters
        ----------
        by : {"variable", "lag"}, default="variable"
            By variable, the table also has the Kolmogorov distance between the marginals and
            their Wasserstein distance in standard deviations.

        Returns
        -------
        DataFrame
        """
        check_choice("by", by, ("variable", "lag"))
        if by == "lag":
            return pd.DataFrame(map(self._errors_at, range(self.max_lag + 1))).rename_axis("lag")
        rows = [
            {"ks": ks, "wasserstein": wasserstein, **self._errors(k)}
            for k, (ks, wasserstein) in enumerate(self._distances)
        ]
        return pd.DataFrame(
            rows, pd.Index(self._ensemble.variables, name="variable", tupleize_cols=False)
        )

    def return_levels(self, periods: ArrayLike = (2, 10, 50, 100)) -> pd.DataFrame:
        """Return the annual maxima and minima that are passed once in each of ``periods`` years.

        Years are counted from the first step, so start X where your water year does.

        Parameters
        ----------
        periods : array-like, default=(2, 10, 50, 100)
            The return periods in years, each above 1.

        Returns
        -------
        DataFrame
            By extreme, variable and period. ``samples`` is the model's level, from all years of all
            samples. ``record`` is the record's, and ``low`` and ``high`` hold 95% of the levels of
            samples of its length. A level is NaN if there are fewer years than its period.
        """
        return table_of_levels(self._ensemble.narrowed(), periods)

    def realism(self) -> pd.Series:
        """Say whether the samples look like the record, and whether they are more than copies.

        Both figures are taken on windows of 8 steps in the record's normal scores, and are means
        over up to five realizations.

        Returns
        -------
        Series
            ``auc`` is how well a classifier separates the record's windows from the samples': 0.5
            is no better than chance, and 1 is perfect. Samples that reuse the record can fall below
            0.5, so a record that the model has not seen is the fairer test.
            ``novelty`` is near 0 for copies of the record, and near 1 for new series. It is NaN if
            the record repeats itself.
        """
        return realism_of(self._ensemble.narrowed())

    def plot(self, axes: "AxesLike | None" = None) -> Array:
        """Plot the errors by lag, and the distances between marginals.

        Parameters
        ----------
        axes : two matplotlib Axes, optional

        Returns
        -------
        ndarray of Axes
        """
        from ..plotting import plot_comparison

        return plot_comparison(self, axes=axes)

    def __repr__(self) -> str:
        return as_plain_text(self._report())

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def _report(self) -> Report:
        errors = {f"lags 0 to {self.order}": (self.ensemble_error, self.realization_error)}
        if self.max_lag > self.order:
            lags = f"lags {self.order + 1} to {self.max_lag}"
            errors[lags] = (self.ensemble_error_beyond, self.realization_error_beyond)
        worst = self.worst
        place = f"{worst['pair'][0]!r} with {worst['pair'][1]!r} at lag {worst['lag']}"
        if worst["season"] is not None:
            place += f" in season {worst['season']}"
        ensemble = self._ensemble
        measure = "" if self.correlation == "pearson" else f" ({self.correlation})"
        return [
            f"Realizations: {len(ensemble.samples)}. Record: {ensemble.record.n_open} steps.",
            "Distance between marginals (0 is a perfect match)",
            self.to_frame()[["ks", "wasserstein"]].rename_axis(None).round(4),
            f"RMS error of the correlations{measure}",
            pd.DataFrame(errors, ["ensemble", "realization"]).T.round(4),
            f"Worst: {place}, off by {worst['miss']:+.4f}",
            *self._report_on_entities(),
            *self._report_on_statistics(),
        ]

    def _report_on_entities(self) -> Report:
        """Report the lengths and the levels of a panel's series, and the shares of any labels."""
        report: Report = []
        if lengths := self._ensemble.mean_lengths:
            report.append(
                "Mean length of a series: {:.4g}, and {:.4g} in the samples.".format(*lengths)
            )
        titles = {
            "Share of the variance between series": [BETWEEN],
            "Labels: their shares, and the chance of a change at the next step": [SHARE, LEAVING],
        }
        rows = self._table.rows[["record", "median"]].rename(columns={"median": "samples"})
        for title, names in titles.items():
            tables = {name: rows.loc[name] for name in names if name in rows.index.levels[0]}
            if tables:
                table = pd.concat(tables, axis=1).rename_axis(None).round(3)
                report += [title, table if len(names) > 1 else table.droplevel(0, axis=1)]
        return report

    def _report_on_statistics(self) -> Report:
        table = self._table
        count = len(table.rows)
        if not count:
            return []
        if table.n_stretches < FEWEST_STRETCHES:
            return [
                f"To judge {count} other statistics, draw {FEWEST_STRETCHES} realizations or more."
            ]
        flagged = table.flagged
        if flagged.empty:
            return [f"None of {count} other statistics differs by more than chance."]
        # Rows with the same hint are one kind. A user's statistics have no hint, so go by name.
        kinds = flagged["hint"].where(flagged["hint"] != "", flagged.index.get_level_values(0))
        clearest = flagged[~kinds.duplicated()][:_DISCREPANCIES_SHOWN]
        hints = list(filter(None, clearest["hint"]))
        if (
            BETWEEN in table.rows.index
            and clearest["hint"].str.contains("innovations|memory").any()
        ):
            hints.append(_BESIDE_EFFECTS)
        return [
            f"Of {count} other statistics, chance cannot explain {len(flagged)}. The clearest:",
            clearest[_SUMMARY].rename_axis([None, None]),
            *hints,
        ]
