"""The outcomes of ``compare`` and ``surrogate_test``."""

from typing import Any

import numpy as np

from .._math.arrays import Array, divide
from ._canvas import ACCENT, LITERAL, RECORD, SAMPLE, add_legend, get_axes, text

_MOST_ROWS = 20


def plot_comparison(comparison: Any, *, axes: Any = None) -> Array:
    """Plot the errors by lag, and the largest distances between marginals.

    Parameters
    ----------
    comparison : Comparison
    axes : two Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    left, right = panels = get_axes(axes, 1, 2, (4.2, 3.2))[0]
    by_lag = comparison.to_frame("lag")
    left.plot(by_lag["realization_error"], "o-", ms=3, color=ACCENT, label="realization error")
    left.plot(by_lag["ensemble_error"], "o-", ms=3, color=SAMPLE, label="ensemble error")
    left.axvline(comparison.order, color="0.6", ls=":", label="order")
    left.set(xlabel="lag", ylabel="RMS error of the correlations", ylim=(0, None))
    left.locator_params("x", integer=True)
    distances = comparison.to_frame()["ks"].nlargest(_MOST_ROWS)[::-1]
    right.barh(range(len(distances)), distances, color=SAMPLE)
    right.set_yticks(range(len(distances)), list(map(text, distances.index)), **LITERAL)
    right.set(
        xlabel="Kolmogorov distance between marginals", xlim=(0, max(1.05 * distances.max(), 0.01))
    )
    add_legend(panels, False)
    return panels


def plot_test(result: Any, *, ax: Any = None) -> Any:
    """Plot the record's statistic against those of the surrogates.

    A number is shown on a histogram. An array gets a row for each of its 20 most significant
    entries, in standard deviations of the surrogates.

    Parameters
    ----------
    result : SurrogateTestResult
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    null = result.null_distribution.reshape(len(result.null_distribution), -1)
    observed, adjusted = np.ravel(result.statistic), np.ravel(result.adjusted_pvalue)
    shown = np.sort(np.argsort(adjusted, kind="stable")[:_MOST_ROWS])[::-1]
    own_figure = ax is None
    panels = get_axes(ax, 1, 1, (5.5, max(2.8, 0.28 * len(shown))))
    ax = panels[0, 0]
    if len(observed) == 1:
        ax.hist(null[:, 0], bins="sqrt", color=SAMPLE, alpha=0.6, label="surrogates")
        ax.axvline(observed[0], color=RECORD, lw=2, label=f"record (p = {adjusted[0]:.3g})")
        ax.set_xlabel(result.name, **LITERAL)
        ax.set_ylabel("count")
    else:
        scores = divide(np.vstack([observed, null]) - null.mean(axis=0), null.std(axis=0))[:, shown]
        rows = np.arange(len(shown))
        low, high = np.percentile(scores[1:], (2.5, 97.5), axis=0)
        ax.hlines(rows, low, high, color=SAMPLE, alpha=0.6, lw=6, label="95% of surrogates")
        ax.plot(scores[0], rows, "o", color=RECORD, label="record")
        labels = [f"{text(result.labels[k], 40)} (adj. p = {adjusted[k]:.2g})" for k in shown]
        ax.set_yticks(rows, labels, fontsize="small", **LITERAL)
        ax.set_ylim(-0.6, len(rows) - 0.4)
        ax.set_xlabel(f"{result.name}, standardised", **LITERAL)
    add_legend(panels, own_figure)
    return ax
