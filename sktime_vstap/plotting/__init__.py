"""Plots of records, samples and models. They need matplotlib, and take and return its axes."""

from ._model import plot_marginal_fit, plot_psi
from ._reports import plot_comparison, plot_test
from ._samples import plot_correlations, plot_quantiles, plot_traces

__all__ = [
    "plot_comparison",
    "plot_correlations",
    "plot_marginal_fit",
    "plot_psi",
    "plot_quantiles",
    "plot_test",
    "plot_traces",
]
