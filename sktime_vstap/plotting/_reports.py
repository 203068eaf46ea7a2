"""Plots of the results of ``compare`` and ``surrogate_test``."""

from typing import TYPE_CHECKING

import numpy as np

from .._compare.comparison import Comparison
from .._containers.measurements import as_text
from .._hypothesis.result import SurrogateTestResult
from .._math.inference.pvalues import central_band
from .._math.numerics.arrays import Array, divide
from ._canvas import ACCENT, LITERAL, RECORD, SAMPLE, AxesLike, add_legend, get_axes, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most rows in a plot, and the height of each in inches.
_MOST_ROWS = 20
_ROW_HEIGHT = 0.28
#: If not all rows fit, each kind of statistic gets at most this many, to leave room for the others.
_ROWS_PER_KIND = 4


def plot_comparison(comparison: Comparison, *, axes: "AxesLike | None" = None) -> Array:
    """Plot the errors by lag, and the largest distances between marginals.

    Parameters
    ----------
    comparison : Comparison
    axes : two Axes, optional

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    sktime_vstap.compare : Makes the comparison.
    plot_statistics : Plot its other statistics.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate, compare
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> report = compare(X, VSTAPSurrogate().fit(X).sample(n_realizations=20, random_state=0))
    >>> errors, distances = plot_comparison(report)
    """
    panels = get_axes(axes, 1, 2, (4.2, 3.2))[0]
    left, right = panels
    by_lag = comparison.to_frame("lag")
    left.plot(by_lag["realization_error"], "o-", ms=3, color=ACCENT, label="realization error")
    left.plot(by_lag["ensemble_error"], "o-", ms=3, color=SAMPLE, label="ensemble error")
    left.axvline(comparison.order, color="0.6", ls=":", label="order")
    left.set(xlabel="lag", ylabel="RMS error of the correlations", ylim=(0, None))
    left.locator_params("x", integer=True)

    distances = comparison.to_frame()["ks"].nlargest(_MOST_ROWS)[::-1]
    right.barh(range(len(distances)), distances, color=SAMPLE)
    right.set_yticks(range(len(distances)), list(map(text, distances.index)), **LITERAL)
    right.set_xlabel("Kolmogorov distance between marginals")
    right.set_ylim(-1, len(distances))  # A single bar would otherwise fill the panel.
    right.set_xlim(0, max(1.05 * distances.max(), 0.01))
    if comparison.season is not None:
        for ax in panels:
            ax.set_title(f"within each season (season={comparison.season!r})", size="medium")
    add_legend(panels, own_figure=False)
    return panels


def plot_statistics(comparison: Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the record against the samples' band, for the statistics in which they differ most.

    Parameters
    ----------
    comparison : Comparison
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    sktime_vstap.compare : Makes the comparison.
    plot_comparison : Plot its correlations and marginals.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate, compare
    >>> from sktime_vstap.datasets import load_seattle_weather
    >>> X = load_seattle_weather()["wind"]
    >>> report = compare(X, VSTAPSurrogate().fit(X).sample(n_realizations=20, random_state=0))
    >>> ax = plot_statistics(report)
    """
    table = comparison._table.rows
    if table.empty:
        raise ValueError("comparison has no statistics. Leave statistics=None, or name some.")
    table = table.sort_values("score", key=np.abs, ascending=False)
    if len(table) > _MOST_ROWS:
        table = table[(table.groupby("hint").cumcount() < _ROWS_PER_KIND) | (table["hint"] == "")]
    table = table[:_MOST_ROWS][::-1]

    labels = [
        f"{text(as_text(label), 70)}: {row.record:.3g} against {row.median:.3g}"
        for label, row in zip(table.index, table.itertuples())
    ]
    panels = get_axes(ax, 1, 1, (8.5, max(2.0, _ROW_HEIGHT * len(table))))
    panel = panels[0, 0]
    _draw_rows(panel, labels, table["low_score"], table["high_score"], table["score"], "samples")
    flagged = np.flatnonzero(table["flagged"])
    panel.plot(table["score"].iloc[flagged], flagged, "o", color=ACCENT, label="beyond chance")
    panel.set_xlabel("standard deviations")
    add_legend(panels, ax is None)
    return panel


def plot_test(result: SurrogateTestResult, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the record's statistic against those of the surrogates.

    A scalar statistic is shown on a histogram. An array gets a row for each of its 20 most
    significant entries, in standard deviations of the surrogates.

    Parameters
    ----------
    result : SurrogateTestResult
    ax : Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    sktime_vstap.surrogate_test : Runs the test.

    Examples
    --------
    >>> from sktime_vstap import surrogate_test
    >>> from sktime_vstap.datasets import make_henon
    >>> x = make_henon(512, random_state=0)
    >>> result = surrogate_test(x, "prediction_error", n_surrogates=19, random_state=0)
    >>> ax = plot_test(result)
    """
    null = result.null_distribution.reshape(len(result.null_distribution), -1)
    observed = np.ravel(result.statistic)
    adjusted = np.ravel(result.adjusted_pvalue)
    shown = np.sort(np.argsort(adjusted, kind="stable")[:_MOST_ROWS])[::-1]
    panels = get_axes(ax, 1, 1, (5.5, max(2.8, _ROW_HEIGHT * len(shown))))
    panel = panels[0, 0]
    if len(observed) == 1:
        panel.hist(null[:, 0], bins="sqrt", color=SAMPLE, alpha=0.6, label="surrogates")
        panel.axvline(observed[0], color=RECORD, lw=2, label=f"record (p = {adjusted[0]:.3g})")
        panel.set_xlabel(result.name, **LITERAL)
        panel.set_ylabel("count")
    else:
        scores = divide(np.vstack([observed, null]) - null.mean(axis=0), null.std(axis=0))[:, shown]
        low, _, high = central_band(scores[1:])
        labels = [f"{text(result.labels[k], 40)} (adj. p = {adjusted[k]:.2g})" for k in shown]
        _draw_rows(panel, labels, low, high, scores[0], "surrogates")
        panel.set_xlabel(f"{result.name}, standardised", **LITERAL)
    add_legend(panels, ax is None)
    return panel


def _draw_rows(
    ax: "Axes", labels: list[str], low: Array, high: Array, record: Array, band_name: str
) -> None:
    """Draw a row for each label: a band from ``low`` to ``high``, and a point at ``record``.

    The three arrays are (rows,). ``band_name`` is "samples" or "surrogates", for the legend.
    """
    rows = np.arange(len(labels))
    ax.hlines(rows, low, high, color=SAMPLE, alpha=0.6, lw=6, label=f"95% of {band_name}")
    ax.plot(record, rows, "o", color=RECORD, label="record")
    ax.set_yticks(rows, labels, fontsize="small", **LITERAL)
    ax.set_ylim(-0.6, len(rows) - 0.4)
