"""Samples beside their record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._diagnostics.ensemble import Ensemble, correlations_of
from .._math.arrays import Array
from ._canvas import ACCENT, LITERAL, RECORD, SAMPLE, add_legend, choose, get_axes, get_panels, text

_BAND = (2.5, 97.5)


def plot_traces(
    X: Any,
    samples: Any,
    n_realizations: int = 2,
    *,
    variables: Sequence[Any] | None = None,
    time_dim: Any = None,
    axes: Any = None,
) -> Array:
    """Plot the record and some realizations side by side, a row per variable.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    n_realizations : int, default=2
        The most realizations to show.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes of shape (variables, 1 + realizations), optional

    Returns
    -------
    ndarray of Axes
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    series = [ensemble.record, *ensemble.samples[:n_realizations]]
    grid = get_axes(axes, len(shown), len(series), (3.6, 1.1), sharex="col", sharey="row")
    for column, (record, axis) in enumerate(zip(series, ensemble.axes)):
        time = axis.plottable(record.length)
        grid[0, column].set_title(f"realization {column - 1}" if column else "record")
        for ax, k in zip(grid[:, column], shown):
            ax.plot(time, record.values[0, :, k], lw=0.5, color=SAMPLE if column else RECORD)
        grid[-1, column].set_xlabel(text(axis.index.name or "time"), **LITERAL)
        grid[-1, column].tick_params("x", labelrotation=45 * (time.dtype.kind == "M"))
    for ax, k in zip(grid[:, 0], shown):
        ax.set_ylabel(text(ensemble.variables[k], 14), **LITERAL)
    return grid


def plot_quantiles(
    X: Any,
    samples: Any,
    *,
    variables: Sequence[Any] | None = None,
    time_dim: Any = None,
    axes: Any = None,
) -> Array:
    """Plot the quantiles of the samples against the record's, a panel per variable.

    Parameters
    ----------
    X, samples
        As for :func:`~sktime_vstap.compare`.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    time_dim : str, optional
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown = choose(ensemble.variables, variables)
    panels = get_panels(axes, len(shown))
    for ax, k in zip(panels, shown):
        observed, drawn = ensemble.observed(k)
        reach = -ndtri(0.5 / max(len(observed), 2))
        levels = ndtr(np.linspace(-reach, reach, 80))
        own = np.quantile(observed, levels)
        quantiles = np.array([np.quantile(values, levels) for values in drawn])
        ax.fill_between(
            own,
            *np.percentile(quantiles, _BAND, axis=0),
            color=SAMPLE,
            alpha=0.25,
            lw=0,
            label="95% of samples",
        )
        ax.plot(own, np.median(quantiles, axis=0), ".", ms=4, color=SAMPLE, label="median")
        ax.plot(own[[0, -1]], own[[0, -1]], lw=0.8, color=RECORD, label="equal")
        ax.set_title(text(ensemble.variables[k]), **LITERAL)
        ax.set(xlabel="record", ylabel="samples")
    add_legend(panels, axes is None)
    return panels


def plot_correlations(
    X: Any,
    samples: Any,
    max_lag: int = 10,
    *,
    variables: Sequence[Any] | None = None,
    time_dim: Any = None,
    axes: Any = None,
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
    """
    ensemble = Ensemble.read(X, samples, time_dim=time_dim)
    shown, lags = (
        choose(ensemble.variables, variables),
        np.arange(ensemble.longest_lag(max_lag) + 1),
    )
    target = correlations_of(ensemble.record, lags[-1], shown)[0]
    drawn = np.array([correlations_of(sample, lags[-1], shown)[0] for sample in ensemble.samples])
    band, mean = np.percentile(drawn, _BAND, axis=0), drawn.mean(axis=0)
    half = 1.96 / np.sqrt(max(ensemble.record.length - 3, 1))
    fisher = np.tanh(np.add.outer([-half, half], np.arctanh(target.clip(-1 + 1e-9, 1 - 1e-9))))
    side = float(np.clip(8 / len(shown), 1.05, 3.2))
    grid = get_axes(axes, len(shown), len(shown), (side, 0.85 * side), sharex=True, sharey=True)
    for (i, j), ax in np.ndenumerate(grid):
        ax.fill_between(
            lags, *band[..., i, j], color=SAMPLE, alpha=0.25, lw=0, label="95% of samples"
        )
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
