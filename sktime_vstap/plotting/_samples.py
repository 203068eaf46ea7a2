"""Plots that compare samples with their record."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._arguments import check_integer, is_integer
from .._compare.ensemble import Ensemble, SamplesLike, correlations_of
from .._math.inference.pvalues import central_band
from .._math.numerics.arrays import Array
from .._types import TimeSeriesLike
from ._canvas import (
    ACCENT,
    BAND,
    LITERAL,
    RECORD,
    SAMPLE,
    AxesLike,
    Labels,
    add_legend,
    choose,
    get_axes,
    get_panels,
    log_scale_for,
    text,
)

#: The number of quantiles compared. They are evenly spaced in z, so that the tails are well
#: covered.
_QUANTILES = 80
#: In inches: the target width of a grid of panels, and the minimum and maximum width of one panel.
_GRID_WIDTH = 8
_PANEL_WIDTHS = (1.05, 3.2)
#: The quantiles of a fan.
_FAN = (0.05, 0.25, 0.5, 0.75, 0.95)

Window = int | slice | tuple[object, object]


def plot_traces(
    X: TimeSeriesLike,
    samples: SamplesLike,
    n_realizations: int = 2,
    *,
    window: Window | None = None,
    log: bool = False,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the record and some realizations side by side, a row per variable.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    n_realizations : int, default=2
        The maximum number of realizations to show.
    window : int, slice or (start, stop), optional
        The part to show. An integer is a number of steps from the start. A slice or pair gives
        positions, or dates as in ``X.loc``.
    log : bool, default=False
        Put the values on a log scale, which is linear near zero for a variable that reaches it.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes of shape (variables, 1 + realizations), optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    plot_quantiles, plot_correlations : Compare the marginals and the correlations.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> samples = VSTAPSurrogate().fit(X).sample(n_realizations=20)
    >>> plot_traces(X, samples, window=200).shape
    (1, 3)
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    series = [ensemble.record, *ensemble.samples[:n_realizations]]
    grid = get_axes(axes, len(shown), len(series), (3.6, 1.1), sharex="col", sharey="row")
    for column, (record, axis) in enumerate(zip(series, ensemble.axes)):
        time = axis.plottable(record.length)
        steps = _steps_in(window, time)
        colour = SAMPLE if column else RECORD
        for ax, k in zip(grid[:, column], shown):
            ax.plot(time[steps], record.values[0, steps, k], lw=0.5, color=colour)
            if log:
                ax.set_yscale(**log_scale_for(ensemble.record.values[0, :, k]))
        grid[0, column].set_title(f"realization {column - 1}" if column else "record")
        grid[-1, column].set_xlabel(text(axis.index.name or "time"), **LITERAL)
        if time.dtype.kind == "M":
            grid[-1, column].tick_params("x", labelrotation=45)
    for ax, k in zip(grid[:, 0], shown):
        ax.set_ylabel(text(ensemble.variables[k], 20), rotation=0, ha="right", **LITERAL)
    return grid


def _steps_in(window: Window | None, time: Array) -> slice:
    """Return the slice of steps that ``window`` selects, given the (n,) ``time`` of each step."""
    if window is None:
        return slice(None)
    if isinstance(window, slice):
        steps = window
    elif isinstance(window, tuple | list):
        steps = slice(*window)
    else:
        steps = slice(window)
    if not all(end is None or is_integer(end) for end in (steps.start, steps.stop)):
        try:
            steps = pd.Index(time).slice_indexer(steps.start, steps.stop)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"window must be a number of steps, or two positions or dates; got {window!r}."
            ) from error
    if not time[steps].size:
        raise ValueError(f"window has no steps of a series from {time[0]} to {time[-1]}. Move it.")
    return steps


def plot_fan(
    history: TimeSeriesLike,
    futures: SamplesLike,
    n_paths: int = 3,
    *,
    observed: TimeSeriesLike | None = None,
    window: Window | None = None,
    log: bool = False,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot a history, and then the 50% and 90% bands of its futures, a row per variable.

    Parameters
    ----------
    history : one series
    futures : realizations that follow it
        As ``sample(..., history=history)`` or ``VSTAPForecaster.predict_paths`` returns them.
    n_paths : int, default=3
        The number of single futures that are drawn over the bands.
    observed : like ``history``, optional
        What really happened at the steps of the futures.
    window : int, slice or (start, stop), optional
        The part of the history to show, as in :func:`plot_traces`. By default it is its end, four
        times as long as the futures.
    log : bool, default=False
        Put the values on a log scale.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    plot_traces : Realizations over the record's own dates.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> futures = VSTAPSurrogate().fit(X).sample(14, n_realizations=100, history=X)
    >>> plot_fan(X, futures).shape
    (1,)
    """
    check_integer("n_paths", n_paths, 0)
    ensemble = Ensemble.read(history, futures, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    record, paths = ensemble.record, np.array([sample.values[0] for sample in ensemble.samples])
    before = ensemble.axes[0].plottable(record.length)
    after = ensemble.axes[1].plottable(paths.shape[1])
    if after.dtype.kind != "M" and after[0] <= before[-1]:  # Rows that are only counted.
        after = after - after[0] + before[-1] + 1
    steps = _steps_in(slice(-4 * len(after), None) if window is None else window, before)
    happened = None if observed is None else Ensemble.read(history, [observed], time_dim=time_dim)

    panels = get_axes(axes, len(shown), 1, (8, 2), sharex=True)[:, 0]
    for ax, k in zip(panels, shown):
        ax.plot(before[steps], record.values[0, steps, k], lw=1, color=RECORD, label="record")
        lowest, low, median, high, highest = np.quantile(paths[..., k], _FAN, axis=0)
        ax.fill_between(after, lowest, highest, **BAND | {"alpha": 0.15, "label": "90% of futures"})
        ax.fill_between(after, low, high, **BAND | {"label": "50%"})
        ax.plot(after, median, lw=1.2, color=SAMPLE, label="median")
        for number, path in enumerate(paths[:n_paths, :, k]):
            label = None if number else "single futures"
            ax.plot(after, path, lw=0.5, color=ACCENT, alpha=0.7, label=label)
        if happened is not None:
            values = happened.samples[0].values[0, : len(after), k]
            ax.plot(after[: len(values)], values, ".", ms=2.5, color=RECORD, label="observed")
        if log:
            ax.set_yscale(**log_scale_for(record.values[0, :, k]))
        ax.set_ylabel(text(ensemble.variables[k], 20), **LITERAL)
    add_legend(panels, axes is None)
    return panels


def plot_quantiles(
    X: TimeSeriesLike,
    samples: SamplesLike,
    *,
    log: bool = False,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the quantiles of the samples against the record's, a panel per variable.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    log : bool, default=False
        Put both axes on a log scale, which is linear near zero for a variable that reaches it.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    plot_duration_curves : The same marginals, with both tails spread out.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["precipitation"]
    >>> samples = VSTAPSurrogate(tail="pareto").fit(X).sample(n_realizations=20)
    >>> axes = plot_quantiles(X, samples, log=True)
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    panels = get_panels(axes, len(shown))
    for ax, k in zip(panels, shown):
        observed, drawn = ensemble.observed(k)
        z_limit = -ndtri(0.5 / max(len(observed), 2))
        levels = ndtr(np.linspace(-z_limit, z_limit, _QUANTILES))
        quantiles = np.quantile(observed, levels)
        low, median, high = central_band(
            np.array([np.quantile(sample, levels) for sample in drawn])
        )
        ax.fill_between(quantiles, low, high, **BAND)
        ax.plot(quantiles, median, ".", ms=4, color=SAMPLE, label="median")
        ax.plot(quantiles[[0, -1]], quantiles[[0, -1]], lw=0.8, color=RECORD, label="equal")
        if log:
            ax.set_xscale(**log_scale_for(observed))
            ax.set_yscale(**log_scale_for(observed))
        ax.set_title(text(ensemble.variables[k]), **LITERAL)
        ax.set(xlabel="record", ylabel="samples")
    add_legend(panels, axes is None)
    return panels


def plot_correlations(
    X: TimeSeriesLike,
    samples: SamplesLike,
    max_lag: int = 10,
    *,
    variables: Labels | None = None,
    time_dim: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the lagged correlations of the record and the samples, a panel per pair.

    Row i and column j show ``corr(x_i(t), x_j(t - lag))``. The 95% Fisher intervals around the
    record assume independent Gaussian rows, so they are a lower bound on its uncertainty.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    max_lag : int, default=10
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes of shape (variables, variables), optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    sktime_vstap.lagged_correlations : The numbers that are plotted.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()[["precipitation", "wind"]]
    >>> samples = VSTAPSurrogate().fit(X).sample(n_realizations=20)
    >>> plot_correlations(X, samples).shape
    (2, 2)
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    max_lag = ensemble.longest_lag(max_lag)
    lags = np.arange(max_lag + 1)
    target = correlations_of(ensemble.record, max_lag, shown)[0]
    drawn = np.array([correlations_of(sample, max_lag, shown)[0] for sample in ensemble.samples])
    low, _, high = central_band(drawn)
    mean = drawn.mean(axis=0)
    # Fisher: atanh(r) is about normal, with variance 1 / (n - 3).
    half_width = 1.96 / np.sqrt(max(ensemble.record.length - 3, 1))
    fisher = np.tanh(
        np.add.outer([-half_width, half_width], np.arctanh(target.clip(-1 + 1e-9, 1 - 1e-9)))
    )

    side = float(np.clip(_GRID_WIDTH / len(shown), *_PANEL_WIDTHS))
    grid = get_axes(axes, len(shown), len(shown), (side, 0.85 * side), sharex=True, sharey=True)
    for (i, j), ax in np.ndenumerate(grid):
        ax.fill_between(lags, low[:, i, j], high[:, i, j], **BAND)
        ax.plot(lags, mean[:, i, j], color=SAMPLE, lw=1.5, label="their mean")
        ax.plot(lags, target[:, i, j], ".", color=RECORD, ms=1.5 + side, label="record")
        ax.plot(
            lags, fisher[..., i, j].T, "--", color=ACCENT, lw=0.6, label=["Fisher interval", None]
        )
        ax.locator_params("x", integer=True, nbins=4)
    for k, top, left, bottom in zip(shown, grid[0], grid[:, 0], grid[-1]):
        label = text(ensemble.variables[k], int(11 * side))
        top.set_title(label, fontsize="medium", **LITERAL)
        left.set_ylabel(label, **LITERAL)
        bottom.set_xlabel("lag")
    add_legend(grid, axes is None)
    return grid
