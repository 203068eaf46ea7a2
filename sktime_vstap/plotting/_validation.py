"""Validation plots from hydrology and energy modelling: the record against the samples' band."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from .._arguments import check_choice
from .._compare.built_in import EXTREMES, spell_levels
from .._compare.ensemble import Ensemble, SamplesLike
from .._compare.return_levels import AnnualExtremes
from .._compare.stretches import stretches
from .._math.data.summaries import is_intermittent, means_by_part, spell_lengths
from .._math.numerics.arrays import Array
from .._time.cycles import visible_seasons
from .._time.seasons import Season
from .._types import TimeSeriesLike
from ._canvas import (
    BAND,
    LITERAL,
    RECORD,
    SAMPLE,
    AxesLike,
    Labels,
    add_legend,
    choose,
    draw_against_band,
    get_axes,
    get_panels,
    log_scale_for,
    text,
)

#: The number of points on a duration curve, and the ticks of its axis in percent of the time.
_DURATION_POINTS = 120
_DURATION_TICKS = np.array([0.01, 1, 20, 80, 99, 99.99])
#: A return level that fewer years exceed is mostly noise, and is not drawn.
_FEWEST_EXCEEDANCES = 10


def plot_mean_cycle(
    X: TimeSeriesLike,
    samples: SamplesLike,
    season: Season = None,
    *,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the mean in each season, a panel per variable.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    season : int or str, optional
        As in :class:`~sktime_vstap.VSTAPSurrogate`. By default "hour" for a record with several
        steps a day, and otherwise "month", or "dayofweek" if it is shorter than a year.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    sktime_vstap.compare : Measures it as the statistic "mean_cycle".

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["temp_max"]
    >>> samples = VSTAPSurrogate(cycles="year").fit(X).sample(n_realizations=20)
    >>> axes = plot_mean_cycle(X, samples)
    """
    if season is None:
        season = _usual_season(Ensemble.read(X, X, time_dim=time_dim))
    ensemble = Ensemble.read(X, samples, season, time_dim)
    labels = np.array(ensemble.record.names.seasons)
    record, *drawn = (
        means_by_part(stretch.series, stretch.seasons, np.arange(len(labels)))
        for stretch in stretches(ensemble)
    )
    shown = choose(ensemble.variables, variables)
    panels = get_panels(axes, len(shown))
    for ax, k in zip(panels, shown):
        draw_against_band(ax, labels, record[k], np.array(drawn)[:, k])
        ax.set_title(text(ensemble.variables[k]), **LITERAL)
        ax.set_xlabel(season if isinstance(season, str) else f"step in a cycle of {season}")
        ax.locator_params("x", integer=True)
    panels[0].set_ylabel("mean")
    add_legend(panels, axes is None)
    return panels


def _usual_season(ensemble: Ensemble) -> Season:
    """Return the first of "hour", "month" and "dayofweek" whose cycle the record can show."""
    seasons = visible_seasons(ensemble.axes[0])
    for season in "hour", "month", "dayofweek":
        if season in seasons:
            return season
    raise ValueError("X has no dates that show a cycle. Pass its period, as in season=12.")


def plot_spells(
    X: TimeSeriesLike,
    samples: SamplesLike,
    *,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the share of dry and of wet spells that reach each length, a row per variable.

    For a variable without zeros, the spells are those below and above the record's median.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    variables : list, optional
        The labels of the variables to show; by default those with zeros, or else the first 12.
    time_dim : str, optional
    axes : array of Axes of shape (variables, 2), optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    sktime_vstap.Intermittent : The kind of column that keeps wet and dry spells.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["precipitation"]
    >>> samples = VSTAPSurrogate().fit(X).sample(n_realizations=20)
    >>> plot_spells(X, samples).shape
    (1, 2)
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    series = np.array([stretch.series for stretch in stretches(ensemble)])
    intermittent = is_intermittent(series[0])
    levels = spell_levels(series[0])
    shown = choose(ensemble.variables, variables)
    if variables is None and intermittent[shown].any():
        shown = [k for k in shown if intermittent[k]]

    grid = get_axes(axes, len(shown), 2, (3.4, 2.3))
    for (left, right), k in zip(grid, shown):
        names = ["spells below the median", "spells above the median"]
        if intermittent[k]:
            names = ["dry spells", "wet spells"]
        sides = series[:, k] <= levels[k], series[:, k] > levels[k]
        for ax, name, inside in zip((left, right), names, sides):
            spells = [spell_lengths(mask) for mask in inside]
            lengths = np.arange(1, spells[0].max(initial=1) + 1)
            record, *drawn = (_share_at_least(durations, lengths) for durations in spells)
            draw_against_band(ax, lengths, record, np.array(drawn))
            ax.set_title(f"{text(ensemble.variables[k])} {name}".strip(), size="medium", **LITERAL)
            ax.set(xlabel="steps", yscale="log", ylim=(0.5 / max(len(spells[0]), 1), 1.2))
        left.set_ylabel("share at least that long")
    add_legend(grid, axes is None)
    return grid


def _share_at_least(spells: Array, lengths: Array) -> Array:
    """Return, for each of ``lengths``, the fraction of the ``spells`` that last at least as long.

    ``spells`` holds the length of every spell in one series.
    """
    shorter = np.searchsorted(np.sort(spells), lengths)
    return (len(spells) - shorter) / max(len(spells), 1)


def plot_duration_curves(
    X: TimeSeriesLike,
    samples: SamplesLike,
    *,
    log: bool | None = None,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the value that is exceeded for each share of the time, a panel per variable.

    That share is on a normal scale, which spreads out both the floods and the droughts.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    log : bool, optional
        Put the values on a log scale. By default this is done for variables that are positive.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    plot_quantiles : The same marginals, one against the other.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> samples = VSTAPSurrogate().fit(X).sample(n_realizations=20)
    >>> axes = plot_duration_curves(X, samples)
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    series = np.array([stretch.series[shown] for stretch in stretches(ensemble)])
    z_limit = -ndtri(0.5 / max(series.shape[-1], 2))
    z = np.linspace(-z_limit, z_limit, _DURATION_POINTS)
    ticks = _DURATION_TICKS[np.abs(ndtri(_DURATION_TICKS / 100)) < z_limit]

    panels = get_panels(axes, len(shown))
    for ax, k, values in zip(panels, shown, series.swapaxes(0, 1)):
        curves = np.nanquantile(values, ndtr(-z), axis=1).T
        draw_against_band(ax, z, curves[0], curves[1:])
        if log or (log is None and curves[0].min() > 0):
            ax.set_yscale(**log_scale_for(curves[0]))
        ax.set_xticks(ndtri(ticks / 100), [f"{tick:g}" for tick in ticks], size="small")
        ax.set_title(text(ensemble.variables[k]), **LITERAL)
        ax.set_xlabel("% of the time exceeded")
    add_legend(panels, axes is None)
    return panels


def plot_return_levels(
    X: TimeSeriesLike,
    samples: SamplesLike,
    extreme: Literal["maximum", "minimum"] = "maximum",
    *,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the annual extremes against their return period, a panel per variable.

    The band is that of samples of the record's length. The line is from all years of all samples,
    and goes on to the period that they exceed ten times.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`. X needs dates, and two years or more.
    extreme : {"maximum", "minimum"}, default="maximum"
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    sktime_vstap.Comparison.return_levels : The same levels as a table.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["precipitation"]
    >>> samples = VSTAPSurrogate(tail="pareto").fit(X).sample(n_realizations=100)
    >>> axes = plot_return_levels(X, samples)
    """
    check_choice("extreme", extreme, EXTREMES)
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    annual = AnnualExtremes.of(ensemble, EXTREMES[extreme])
    shown = choose(ensemble.variables, variables)
    panels = get_panels(axes, len(shown))
    for ax, k in zip(panels, shown):
        count = np.sum(~np.isnan(annual.record[k]))
        periods = (count + 1) / np.arange(count, 0, -1)
        levels = annual.levels(periods)
        ax.fill_between(periods, levels["low"][k], levels["high"][k], **BAND)
        longest = max(annual.pooled.shape[1] / _FEWEST_EXCEEDANCES, count + 1)
        farther = np.geomspace(periods.min(initial=2), longest, _DURATION_POINTS)
        ax.plot(farther, annual.levels(farther)["samples"][k], color=SAMPLE, label="all samples")
        ax.plot(periods, levels["record"][k], ".", color=RECORD, label="record")
        ax.set(xscale="log", xlabel="return period, years")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_title(text(ensemble.variables[k]), **LITERAL)
    panels[0].set_ylabel(f"annual {extreme}")
    add_legend(panels, axes is None)
    return panels
