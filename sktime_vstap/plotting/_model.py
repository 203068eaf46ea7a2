"""The inside of a fitted :class:`~sktime_vstap.VSTAPSurrogate`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._math.arrays import Array
from ._canvas import ACCENT, LITERAL, RECORD, add_legend, choose, get_axes, get_panels, text


def plot_marginal_fit(
    model: Any, *, variables: Sequence[Any] | None = None, at: int = 0, axes: Any = None
) -> Array:
    """Plot each marginal as a function of z, with its piecewise linear fit.

    Parameters
    ----------
    model : VSTAPSurrogate
        A fitted model.
    variables : list, optional
        The labels of the variables to show; by default the first 12.
    at : int, default=0
        The position of the season or cell to show.
    axes : array of Axes, optional

    Returns
    -------
    ndarray of Axes
    """
    labels = model.variables_
    shown, breakpoints = choose(labels, variables), np.unique(model.breakpoints_)
    z = np.sort(
        np.concatenate([np.linspace(-3.5, 3.5, 701), breakpoints - 1e-9, breakpoints + 1e-9])
    )
    fits = model.piecewise_map(z).reshape(-1, len(z), len(labels))[at]
    marginals = np.array(model.marginals_, dtype=object).reshape(-1, len(labels))[at]
    panels = get_panels(axes, len(shown))
    for ax, k in zip(panels, shown):
        quantile = getattr(marginals[k], "ppf", None) or marginals[k].icdf
        ax.plot(z, quantile(ndtr(z)), color=RECORD, lw=2, label="marginal")
        if breakpoints.size:
            ax.plot(z, fits[:, k], color=ACCENT, lw=1, label="piecewise fit")
            bottom = np.full(len(breakpoints), 0.02)
            ax.plot(
                breakpoints,
                bottom,
                "|",
                color=ACCENT,
                transform=ax.get_xaxis_transform(),
                label="breakpoints",
            )
        ax.set_title(text(labels[k]), **LITERAL)
        ax.set_xlabel("z")
    add_legend(panels, axes is None)
    return panels


def plot_psi(
    model: Any, pairs: Sequence[tuple[Any, Any]] | None = None, *, at: int = 0, ax: Any = None
) -> Any:
    """Plot the correlation of the output against the Gaussian correlation behind it.

    Parameters
    ----------
    model : VSTAPSurrogate
        A fitted model.
    pairs : list of (label, label), optional
        The pairs of variables to show; by default each of the first 12 with itself.
    at : int, default=0
        The position of the season or cell to show.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    labels = model.variables_
    positions = (
        [choose(labels, p) for p in pairs] if pairs else [[k, k] for k in choose(labels, None)]
    )
    rho = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))
    ax = get_axes(ax, 1, 1, (4.6, 4.2))[0, 0]
    ax.plot([-1, 1], [-1, 1], color="0.75", lw=0.8)
    lines, names = [], []
    for number, (i, j) in enumerate(positions):
        lines += ax.plot(
            rho, model.psi(rho, i, j).reshape(-1, len(rho))[at], ls="--" if number >= 10 else "-"
        )
        names.append(text(labels[i] if i == j else f"{labels[i]} with {labels[j]}"))
    for label, name in zip(
        ax.legend(lines, ["."] * len(lines), fontsize="small", frameon=False).get_texts(), names
    ):
        label.set(text=name, **LITERAL)
    ax.set(xlabel="Gaussian correlation", ylabel="correlation of the output")
    return ax
