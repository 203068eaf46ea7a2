"""The built-in statistics of ``compare``.

Each is a class that is constructed from the record, which fixes its block sizes, levels and labels.
Its ``rows`` method then measures the record and each sample in the same way.
"""

from itertools import chain, product
from typing import Literal, Protocol

import numpy as np

from .._math.data import summaries
from .._math.data.entities import share_between
from .._math.data.messages import Names
from .._math.data.record import standardise
from .._math.data.summaries import is_intermittent
from .._math.data.times import scattered
from .._math.numerics.arrays import Array, observed_mean, ratio
from .._time.cycles import Year, steps_per_year, visible_cycles, visible_seasons
from .stretches import Stretch

#: Maps the name of a row of the table to its (K,) values, one for each variable.
Rows = dict[str, Array]

#: The lengths of blocks in a dated record, in days: an hour, a day, a week, a month, and 1, 5 and
#: 25 years.
_BLOCK_DAYS = (1 / 24, 1, 7, 365.2425 / 12, 365.2425, 5 * 365.2425, 25 * 365.2425)
#: The lengths of blocks in an undated record, in steps.
_BLOCK_STEPS = (5, 25, 125, 625)
#: The fewest blocks for the standard deviation of block means, and for the mean of block maxima.
_BLOCKS_FOR_SPREAD = 8
_BLOCKS_FOR_MAXIMA = 4
#: The yield that the storage must supply, as a share of the mean flow. It is high enough for the
#: storage to span droughts.
_YIELD = 0.9
#: Values above this quantile are extreme. A record of a few hundred steps still has several.
_EXTREME = 0.95
#: Volatility clustering shows at lag 1, and lasts for tens of steps.
_VOLATILITY_LAGS = {"lag 1": range(1, 2), "lags 2 to 20": range(2, 21)}
#: The most seasons that get a row each. More would swamp the table.
_MOST_SEASONS = 60
#: Spells are measured in the lowest and the highest tenth, as those of low flow usually are.
_SPELL_SHARE = 0.1
#: The percentages of a variable's values that may count as its extremes. The first one that covers
#: at least ``_STEPS_FOR_MEAN`` steps is used.
_EXTREME_PERCENTAGES = (1, 5)
_STEPS_FOR_MEAN = 20
#: The most variables whose extremes are conditioned on, since each adds rows for all the others.
_MOST_DRIVERS = 6
#: The meteorological seasons, indexed by ``month % 12 // 3``.
_QUARTERS = ("December to February", "March to May", "June to August", "September to November")
#: The sign that turns each tail into the upper tail.
_ENDS = {"lowest": -1, "highest": 1}
EXTREMES = {"maximum": 1, "minimum": -1}
#: The usual return periods of design, in years.
_RETURN_PERIODS = np.array([10, 50, 100])
#: The names of the rows that a report of a panel, or of labels, always shows.
BETWEEN, SHARE, LEAVING = "share of variance between series", "share", "chance of a change"
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Statistic(Protocol):
    """One kind of statistic. By default, a subclass suits every variable."""

    #: The advice to show when samples differ from the record: a remedy, or a limit of the model.
    hint: str = ""
    #: The advice to show instead when the samples' value is above the record's, if it differs.
    hint_if_above: str = ""
    #: Whether it is a positive magnitude, which is compared by ratios rather than differences.
    is_size: bool = False
    #: Whether it is for the indicators of labels. Any other is by default only for numbers.
    is_of_labels: bool = False

    def rows(self, stretch: Stretch) -> Rows:
        """Return the (K,) values of each row, for a stretch of the record or of a sample."""

    def suits(self, series: Array) -> Array:
        """Return a (K,) mask of the variables of the (K, n) record that get it by default."""
        return np.ones(len(series), bool)


def _block_sizes(record: Stretch, fewest_blocks: int) -> list[int]:
    """Return the block lengths, in steps, of which the record holds at least ``fewest_blocks``.

    A dated record uses calendar lengths, unless none of them fits.
    """
    year = steps_per_year(record.axis)
    sizes = list(_BLOCK_STEPS)
    if year is not None:
        sizes = [round(days * year / 365.2425) for days in _BLOCK_DAYS]
    longest = record.series.shape[1] / fewest_blocks
    fitting = [size for size in sizes if 1 < size <= longest]
    return fitting or [size for size in _BLOCK_STEPS if size <= longest]


def spell_levels(series: Array) -> Array:
    """Return the (K,) thresholds between dry and wet steps of (K, n) series.

    The threshold is zero for an intermittent variable, and the median for any other.
    """
    return np.where(is_intermittent(series), 0.0, np.nanmedian(series, axis=1))


class BlockMeans(Statistic):
    """The standard deviation of block means, which long memory keeps high in long blocks."""

    hint = (
        "Block means: correlations are matched only up to order. Set memory= to the longest "
        "block or more, and cycles= if the record has a cycle."
    )
    is_size = True

    def __init__(self, record: Stretch, names: Names) -> None:
        self._sizes = _block_sizes(record, _BLOCKS_FOR_SPREAD)

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each block length."""
        return {
            f"spread of {size}-step means": summaries.spread_of_block_means(stretch.series, size)
            for size in self._sizes
        }


class Spells(Statistic):
    """The mean lengths of dry and wet spells: those at or below the spell level, and above it."""

    hint = (
        "Spells: if that column is zero or an amount, set kinds=Intermittent() for it, which "
        "matches its wet and dry sequence as well as its correlations."
    )
    is_size = True

    def __init__(self, record: Stretch, names: Names) -> None:
        self._levels = spell_levels(record.series)[:, None]

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for dry spells and a row for wet spells."""
        return {
            "mean dry spell": summaries.mean_spell(stretch.series <= self._levels),
            "mean wet spell": summaries.mean_spell(stretch.series > self._levels),
        }

    def suits(self, series: Array) -> Array:
        """Mark the intermittent variables, such as rain."""
        return is_intermittent(series)


class QuantileSpells(Statistic):
    """The mean lengths of the spells below a low quantile, and above a high one."""

    hint = (
        "Quantile spells: under Gaussian dependence, low spells last as long as high ones. Set "
        "innovations='empirical', and cycles= if the record has a cycle."
    )
    is_size = True

    def __init__(self, record: Stretch, names: Names) -> None:
        pass

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for the lower tail and a row for the upper tail."""
        return {
            f"mean spell in the {end} {_SPELL_SHARE:.0%}": summaries.mean_spell(
                summaries.is_above_quantile(sign * stretch.series, 1 - _SPELL_SHARE)
            )
            for end, sign in _ENDS.items()
        }

    def suits(self, series: Array) -> Array:
        """Mark the variables that are not intermittent."""
        return ~is_intermittent(series)


class BlockMaxima(Statistic):
    """The mean annual maximum, or that of the longest block that fits the record four times."""

    hint = (
        "Block maxima: tail='pareto' or marginals= reach past the record. For extremes that "
        "come as sudden, short peaks, set innovations='empirical'."
    )
    hint_if_above = (
        "Block maxima: those of the samples are too high. If the record's high values come in long "
        "runs, raise order or set memory=. If a tail or a family reaches too far, set bounds=."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        year = steps_per_year(record.axis) or np.inf
        sizes = _block_sizes(record, _BLOCKS_FOR_MAXIMA)
        self._sizes = [size for size in sizes if size <= year + 1][-1:] or sizes[:1]

    def rows(self, stretch: Stretch) -> Rows:
        """Return one row, or none if the record is too short for any block length."""
        return {
            f"mean {size}-step maximum": summaries.mean_block_maximum(stretch.series, size)
            for size in self._sizes
        }


class BlockMinima(BlockMaxima):
    """The mean minimum, over the same blocks as :class:`BlockMaxima`."""

    hint = (
        "Block minima: those of the samples are too low. If the record's low values come in long, "
        "quiet runs, set innovations='empirical'. If a tail reaches too far, set bounds=."
    )
    hint_if_above = (
        "Block minima: tail='pareto' or marginals= reach past the record. For extremes that come "
        "as sudden, short dips, set innovations='empirical'."
    )

    def rows(self, stretch: Stretch) -> Rows:
        """Return one row, or none if the record is too short for any block length."""
        return {
            f"mean {size}-step minimum": -summaries.mean_block_maximum(-stretch.series, size)
            for size in self._sizes
        }

    def suits(self, series: Array) -> Array:
        """Mark the variables that are not intermittent, whose minimum is not simply zero."""
        return ~is_intermittent(series)


class ReturnLevels(Statistic):
    """The annual maxima and minima that are passed once in 10, 50 and 100 years.

    Only the periods that the record spans have rows.
    """

    hint = (
        "Return levels: tail='pareto' reaches past the record, on one side or both. For extremes "
        "that come as sudden peaks, or in long runs, set innovations='empirical' or memory=."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        self._year = steps_per_year(record.axis) or np.inf
        self._periods = _RETURN_PERIODS[record.series.shape[1] + 1 >= _RETURN_PERIODS * self._year]

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each period and end, or none unless a year has several steps."""
        rows: Rows = {}
        for end, sign in EXTREMES.items() if self._periods.size and self._year > 2 else ():
            maxima = summaries.annual_maxima(sign * stretch.series, self._year)
            levels = sign * summaries.return_levels(maxima, self._periods).T + 0.0
            rows |= {f"{years}-year {end}": row for years, row in zip(self._periods, levels)}
        return rows


class Storage(Statistic):
    """The reservoir size that supplies ``_YIELD`` of the mean flow, by the sequent peak method.

    Its unit is a year's mean flow for a dated record of two years or more, and otherwise a step's.
    """

    hint = (
        "Storage: long droughts come from correlations far past order, so do not size storage on "
        "these samples. Set memory= to two years of steps or more, with cycles='year'."
    )
    hint_if_above = (
        "Storage: the droughts of the samples are too long or too deep. Set cycles= or trend= if "
        "the record has them, or memory= to match the correlations far past order."
    )
    is_size = True

    def __init__(self, record: Stretch, names: Names) -> None:
        year = steps_per_year(record.axis)
        self._unit = "steps"
        self._steps = 1.0
        if year is not None and record.series.shape[1] >= 2 * year:
            self._unit = "years"
            self._steps = year

    def rows(self, stretch: Stretch) -> Rows:
        """Return one row, whose name gives the unit."""
        return {f"storage in {self._unit}": summaries.storage(stretch.series, _YIELD) / self._steps}

    def suits(self, series: Array) -> Array:
        """Mark the variables that are never negative, and so could be a flow."""
        return summaries.is_never_negative(series)


class Changes(Statistic):
    """The mean size of the changes from step to step, and their autocorrelation.

    The lags are 1, and the steps in the shortest of a day, a week and a year that the record shows.
    """

    hint = (
        "Changes: raise order, or set cycles= or trend= if the record has them. If small changes "
        "are mixed with a few large ones, set innovations='empirical'."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        cycles = [cycle for cycle in visible_cycles(record.axis) if cycle.season]
        per_day = (steps_per_year(record.axis) or 0) / Year.days
        periods = [round(cycle.days * per_day) for cycle in cycles[:1]]
        # A correlation needs a few pairs of periods.
        self._lags = sorted(lag for lag in {1, *periods} if 0 < 3 * lag < record.series.shape[1])

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for the size, and one for each lag."""
        changes = np.diff(stretch.series)
        rows = {"mean size of changes": observed_mean(np.abs(changes))}
        for lag in self._lags:
            rows[f"autocorrelation of changes, lag {lag}"] = summaries.autocorrelation(changes, lag)
        return rows


class Asymmetry(Statistic):
    """The skewness of the changes from step to step."""

    hint = "Asymmetry: a Gaussian process rises as fast as it falls. Set innovations='empirical'."

    def __init__(self, record: Stretch, names: Names) -> None:
        pass

    def rows(self, stretch: Stretch) -> Rows:
        """Return one row, which is positive for quick rises and slow falls."""
        return {"asymmetry of rises and falls": summaries.asymmetry(stretch.series)}


class AbsoluteValues(Statistic):
    """The autocorrelation of absolute values, which shows volatility clustering."""

    hint = (
        "Absolute values: for volatility that clusters, set innovations='empirical'. If the "
        "spread follows a cycle, set cycles= or season=."
    )
    hint_if_above = (
        "Absolute values: large ones follow one another more in the samples than in the record. "
        "Set memory=, or cycles= if the record oscillates with a fixed period."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        length = record.series.shape[1]
        self._lags = {name: lags for name, lags in _VOLATILITY_LAGS.items() if lags.stop < length}

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each range of lags, with the mean autocorrelation over it."""
        return {
            f"autocorrelation of absolute values, {name}": summaries.autocorrelation_of_sizes(
                stretch.series, lags
            )
            for name, lags in self._lags.items()
        }


class JointExtremes(Statistic):
    """The share of the other variables that are extreme when one is."""

    hint = (
        "Joint extremes: under Gaussian dependence, the correlation sets how often extremes "
        "coincide. Set innovations='empirical'."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        pass

    def rows(self, stretch: Stretch) -> Rows:
        """Return one row, which is NaN if there is only one variable."""
        return {"joint extremes": summaries.joint_extremes(stretch.series, _EXTREME)}


class MeanInExtremes(Statistic):
    """The mean of each variable where another is extreme, such as load in the hottest hours."""

    hint = (
        "Mean in extremes: under Gaussian dependence, one variable follows another alike over its "
        "whole range. Set innovations='empirical'."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        width, length = record.series.shape
        self._drivers = scattered(width, _MOST_DRIVERS)
        self._labels = [names.variables[k] for k in self._drivers]
        self._percentages = [
            percentage
            for percentage in _EXTREME_PERCENTAGES
            if percentage * length >= 100 * _STEPS_FOR_MEAN
        ][:1]

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each tail of each conditioning variable. Its own entry is NaN."""
        rows: Rows = {}
        for percentage, (end, sign) in product(self._percentages, _ENDS.items()):
            drivers = sign * stretch.series[self._drivers]
            extreme = summaries.is_above_quantile(drivers, 1 - percentage / 100)
            means = summaries.means_where(stretch.series, extreme).T
            means[np.arange(len(means)), self._drivers] = np.nan
            for label, given_driver in zip(self._labels, means):
                rows[f"mean in the {end} {percentage}% of {label}"] = given_driver
        return rows


class SeasonalCorrelations(Statistic):
    """The mean correlation with the other variables, in each quarter of the year or each season.

    A pair whose correlation over the whole record is negative enters with its sign reversed.
    """

    hint = (
        "Seasonal correlations: cycles= changes the marginals alone. Set innovations='empirical' "
        "as well, or season= in its place."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        self._has_year = "month" in visible_seasons(record.axis)
        self._labels = [f"season {label}" for label in names.seasons]
        if self._has_year:
            self._labels = list(_QUARTERS)
        if len(self._labels) > _MOST_SEASONS:
            self._labels = []
        self._signs = np.sign(summaries.same_step_correlations(record.series))
        np.fill_diagonal(self._signs, np.nan)

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each quarter or season that occurs in the stretch."""
        parts = stretch.date_field("month") % 12 // 3 if self._has_year else stretch.seasons
        return {
            f"correlation with the others in {label}": observed_mean(
                self._signs * summaries.same_step_correlations(stretch.series[:, parts == part])
            )
            for part, label in enumerate(self._labels)
            if (parts == part).any()
        }


def _when(field: str, part: int) -> str:
    """Name a value of a date field for the label of a row, as in "on Mondays" or "in month 3"."""
    if field == "dayofweek":
        return f"on {_WEEKDAYS[part]}s"
    return f"in {field} {part}"


class MeanCycle(Statistic):
    """The mean in each hour, weekday and month, or in each season of an undated record."""

    hint = (
        "Mean cycle: list that cycle in cycles=, as in cycles=['day', 'year'], or set season= to "
        "that part of the date."
    )

    def __init__(self, record: Stretch, names: Names) -> None:
        self._parts = {
            season: np.unique(record.date_field(season)) for season in visible_seasons(record.axis)
        }
        is_by_season = not self._parts and len(names.seasons) <= _MOST_SEASONS
        self._seasons = names.seasons if is_by_season else ()

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each part of each cycle."""
        rows: Rows = {}
        for name, parts in self._parts.items():
            means = summaries.means_by_part(stretch.series, stretch.date_field(name), parts)
            rows |= {f"mean {_when(name, part)}": mean for part, mean in zip(parts, means.T)}
        if self._seasons:
            seasons = np.arange(len(self._seasons))
            means = summaries.means_by_part(stretch.series, stretch.seasons, seasons)
            rows |= {f"mean in season {label}": mean for label, mean in zip(self._seasons, means.T)}
        return rows


class BetweenSeries(Statistic):
    """The share of the variance that lies between the means of the series of a panel."""

    hint = "Between series: set random_effects=True, which gives each series its own level."
    hint_if_above = "Between series: a few large values may decide this share. Check the outliers."

    def __init__(self, record: Stretch, names: Names) -> None:
        pass

    def rows(self, stretch: Stretch) -> Rows:
        """Return one row, or none for a single series."""
        if len(stretch.starts) == 1:
            return {}
        return {BETWEEN: share_between(standardise(stretch.series), stretch.starts)}


class LabelShares(Statistic):
    """The share of each label, and the chance that the next step has another."""

    hint = "Labels: set cycles= if their shares follow one, and an order of 1 or more."
    is_of_labels = True

    def __init__(self, record: Stretch, names: Names) -> None:
        self._is_label = np.isin(np.arange(len(record.series)), list(chain(*record.labels)))

    def rows(self, stretch: Stretch) -> Rows:
        """Return two rows, which are NaN for variables that are not labels."""
        x = np.where(self._is_label[:, None], stretch.series, np.nan)
        leaves = np.where(x[:, :-1] == 1, 1 - x[:, 1:], np.nan)
        return {SHARE: observed_mean(x), LEAVING: observed_mean(leaves)}


class Transitions(Statistic):
    """The chance of each other label at the next step, given the present one."""

    hint = (
        "Transitions: samples keep how long each label lasts, but only roughly which comes next. "
        "They cannot rule a transition out."
    )
    is_of_labels = True

    def __init__(self, record: Stretch, names: Names) -> None:
        self._labels, self._names = record.labels, names.variables

    def rows(self, stretch: Stretch) -> Rows:
        """Return a row for each next label, of the columns that have more than two."""
        rows: Rows = {}
        for own in (list(each) for each in self._labels if len(each) > 2):
            x = np.nan_to_num(stretch.series[own])
            counts = x[:, :-1] @ x[:, 1:].T
            chances = np.full((len(own), len(stretch.series)), np.nan)
            chances[:, own] = ratio(counts, counts.sum(axis=1, keepdims=True)).T
            chances[np.arange(len(own)), own] = np.nan
            rows |= {f"chance of {self._names[k]} next": row for k, row in zip(own, chances)}
        return rows


BuiltInName = Literal[
    "block_means",
    "spells",
    "quantile_spells",
    "block_maxima",
    "block_minima",
    "return_levels",
    "storage",
    "changes",
    "asymmetry",
    "absolute_values",
    "joint_extremes",
    "mean_in_extremes",
    "seasonal_correlations",
    "mean_cycle",
    "between_series",
    "label_shares",
    "transitions",
]


class StatisticMaker(Protocol):
    """Makes a statistic for a record, given the labels of its variables and seasons."""

    def __call__(self, record: Stretch, names: Names) -> Statistic: ...


BUILT_IN: dict[BuiltInName, StatisticMaker] = {
    "block_means": BlockMeans,
    "spells": Spells,
    "quantile_spells": QuantileSpells,
    "block_maxima": BlockMaxima,
    "block_minima": BlockMinima,
    "return_levels": ReturnLevels,
    "storage": Storage,
    "changes": Changes,
    "asymmetry": Asymmetry,
    "absolute_values": AbsoluteValues,
    "joint_extremes": JointExtremes,
    "mean_in_extremes": MeanInExtremes,
    "seasonal_correlations": SeasonalCorrelations,
    "mean_cycle": MeanCycle,
    "between_series": BetweenSeries,
    "label_shares": LabelShares,
    "transitions": Transitions,
}
