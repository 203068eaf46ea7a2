"""Plots of records, samples and models. They need matplotlib, and take and return its axes."""

from ._model import plot_loadings, plot_marginal_fit, plot_psi
from ._reports import plot_comparison, plot_statistics, plot_test
from ._samples import plot_correlations, plot_fan, plot_quantiles, plot_traces
from ._validation import plot_duration_curves, plot_mean_cycle, plot_return_levels, plot_spells

__all__ = [
    "plot_comparison",
    "plot_correlations",
    "plot_duration_curves",
    "plot_fan",
    "plot_loadings",
    "plot_marginal_fit",
    "plot_mean_cycle",
    "plot_psi",
    "plot_quantiles",
    "plot_return_levels",
    "plot_spells",
    "plot_statistics",
    "plot_test",
    "plot_traces",
]
