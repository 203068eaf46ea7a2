"""The inside of a fitted :class:`~sktime_vstap.VSTAPSurrogate`."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from .._estimators.vstap import VSTAPSurrogate
from .._math.numerics.arrays import Array
from ._canvas import (
    ACCENT,
    LITERAL,
    RECORD,
    AxesLike,
    Labels,
    add_legend,
    choose,
    get_axes,
    get_panels,
    text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The z that a marginal is drawn at: all but one value in 2000.
_Z = np.linspace(-3.5, 3.5, 701)
#: The Gaussian correlations that psi is drawn at, closer together near 1, where it bends most.
_RHO = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))
#: matplotlib's colours repeat after so many lines.
_COLOURS = 10


def plot_marginal_fit(
    model: VSTAPSurrogate,
    *,
    variables: Labels | None = None,
    at: int = 0,
    axes: "AxesLike | None" = None,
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

    See Also
    --------
    sktime_vstap.VSTAPSurrogate.piecewise_map : The values of the fit.
    plot_psi : What the marginals do to correlations.

    References
    ----------
    Kugiumtzis and Bora-Senta (2014). Simulation of multivariate non-Gaussian autoregressive time
    series with given autocovariance and marginals. *Simulation Modelling Practice and Theory* 44.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import make_var2_2
    >>> model = VSTAPSurrogate().fit(make_var2_2(power=3, random_state=0))
    >>> axes = plot_marginal_fit(model)
    """
    labels = model.components_
    shown = choose(labels, variables)
    breakpoints = np.unique(model.breakpoints_)
    # A point on each side of a breakpoint shows any jump there.
    z = np.sort(np.concatenate([_Z, breakpoints - 1e-9, breakpoints + 1e-9]))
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
        ax.set_title(f"{text(labels[k])}\n{_season_name(model, at)}".strip(), **LITERAL)
        ax.set_xlabel("z")
    add_legend(panels, axes is None)
    return panels


def plot_psi(
    model: VSTAPSurrogate,
    pairs: Sequence[tuple[Hashable, Hashable]] | None = None,
    *,
    at: int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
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

    See Also
    --------
    sktime_vstap.VSTAPSurrogate.psi : The numbers that are plotted.
    plot_marginal_fit : The maps behind it.

    References
    ----------
    Kugiumtzis and Bora-Senta (2014). Simulation of multivariate non-Gaussian autoregressive time
    series with given autocovariance and marginals. *Simulation Modelling Practice and Theory* 44.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import make_var2_2
    >>> model = VSTAPSurrogate().fit(make_var2_2(power=3, random_state=0))
    >>> ax = plot_psi(model, pairs=[(0, 1)])
    """
    labels = model.components_
    if pairs:
        positions = [choose(labels, pair) for pair in pairs]
    else:
        positions = [[k, k] for k in choose(labels, None)]
    own = get_axes(ax, 1, 1, (4.6, 4.2))[0, 0]
    own.plot([-1, 1], [-1, 1], color="0.75", lw=0.8)
    lines = []
    for number, (i, j) in enumerate(positions):
        psi = model.psi(_RHO, i, j).reshape(-1, len(_RHO))[at]
        lines += own.plot(_RHO, psi, ls="-" if number < _COLOURS else "--")

    # A legend would leave out labels that begin with "_", so they are written in afterwards.
    legend = own.legend(lines, ["."] * len(lines), fontsize="small", frameon=False)
    for entry, (i, j) in zip(legend.get_texts(), positions):
        name = labels[i] if i == j else f"{labels[i]} with {labels[j]}"
        entry.set(text=text(name), **LITERAL)
    own.set(xlabel="Gaussian correlation", ylabel="correlation of the output")
    own.set_title(_season_name(model, at))
    return own


def _season_name(model: VSTAPSurrogate, at: int) -> str:
    """Name the season at a position among the cells and seasons, as in "month 7"."""
    seasons = model.seasons_
    if not seasons:
        return ""
    kind = model.season if isinstance(model.season, str) else "season"
    return f"{kind} {seasons[at % len(seasons)]}"
