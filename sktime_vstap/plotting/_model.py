"""Plots of the parts of a fitted :class:`~sktime_vstap.VSTAPSurrogate`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import ndtr

from .._estimators.vstap.estimator import VSTAPSurrogate
from .._math.numerics.arrays import Array
from .._types import TimeSeries
from ._canvas import (
    ACCENT,
    LITERAL,
    RECORD,
    SAMPLE,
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
    from matplotlib.collections import QuadMesh

#: The number of factors shown by default (one row), and the most column labels that fit under a
#: panel.
_FACTORS_SHOWN = 4
_LABELS_SHOWN = 16
#: The standard normal values at which a marginal is drawn. They cover all but 1 value in 2000.
_Z = np.linspace(-3.5, 3.5, 701)
#: The Gaussian correlations that psi is drawn at, closer together near 1, where it bends most.
_RHO = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))
#: The length of matplotlib's default colour cycle. Further lines are dashed.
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
    panel = get_axes(ax, 1, 1, (4.6, 4.2))[0, 0]
    panel.plot([-1, 1], [-1, 1], color="0.75", lw=0.8)
    lines = []
    for number, (i, j) in enumerate(positions):
        psi = model.psi(_RHO, i, j).reshape(-1, len(_RHO))[at]
        lines += panel.plot(_RHO, psi, ls="-" if number < _COLOURS else "--")

    # A legend would leave out labels that begin with "_", so they are written in afterwards.
    legend = panel.legend(lines, ["."] * len(lines), fontsize="small", frameon=False)
    for entry, (i, j) in zip(legend.get_texts(), positions):
        name = labels[i] if i == j else f"{labels[i]} with {labels[j]}"
        entry.set(text=text(name), **LITERAL)
    panel.set(xlabel="Gaussian correlation", ylabel="correlation of the output")
    panel.set_title(_season_name(model, at))
    return panel


def plot_loadings(
    model: VSTAPSurrogate,
    factors: Sequence[int] | None = None,
    *,
    variable: Hashable | None = None,
    axes: "AxesLike | None" = None,
) -> Array:
    """Plot the loadings of each factor: as a map for gridded data, and otherwise by column.

    Parameters
    ----------
    model : VSTAPSurrogate
        A model that was fitted with ``n_factors``.
    factors : list of int, optional
        The factors to show, counted from 0; by default the first four.
    variable : str, optional
        The variable of a Dataset to show as a map. By default all are shown along the columns,
        unless there is just one.
    axes : array of Axes, optional
        One for each factor.

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    sktime_vstap.VSTAPSurrogate : Has the numbers in ``loadings_``.

    Examples
    --------
    >>> from sktime_vstap import VSTAPSurrogate
    >>> from sktime_vstap.datasets import make_field
    >>> model = VSTAPSurrogate(1, n_factors="auto").fit(make_field(random_state=0))
    >>> plot_loadings(model, [0, 1]).shape
    (2,)
    """
    count = model.n_factors_
    if count is None:
        raise ValueError("model has no factors. Fit it with n_factors='auto', or a number.")
    chosen = list(range(min(count, _FACTORS_SHOWN)) if factors is None else factors)
    if not chosen or not set(chosen) <= set(range(count)):
        raise ValueError(f"factors must be numbers from 0 to {count - 1}; got {factors!r}.")

    loadings = model._loadings[: len(model.variables_)]
    maps = _as_maps(model.loadings_, variable)
    colour_limit = np.abs(loadings[:, chosen]).max()
    panels = get_panels(axes, len(chosen))
    for ax, factor in zip(panels, chosen):
        ax.set_title(f"factor {factor}: {np.mean(loadings[:, factor] ** 2):.0%} of variance")
        if maps is None:
            _draw_along_columns(ax, loadings[:, factor], model.variables_)
        else:
            mesh = _draw_map(ax, maps.isel(factor=factor), colour_limit)
    if maps is not None:
        panels[0].figure.colorbar(mesh, ax=list(panels), label="loading")
    return panels


def _as_maps(loadings: TimeSeries, variable: Hashable | None) -> xr.DataArray | None:
    """Return the loadings of one field as a DataArray with "factor" and two spatial dimensions.

    ``variable`` selects the field of a Dataset. Returns None if the loadings have another shape, or
    if there are several fields and none is selected.
    """
    fields: Mapping[Hashable, TimeSeries] = {None: loadings}
    if isinstance(loadings, xr.Dataset):
        fields = {name: array for name, array in loadings.items() if "factor" in array.dims}
    names = list(fields)
    if variable not in (None, *names):
        raise ValueError(f"variable={variable!r} is no variable of a Dataset that was fitted.")
    if variable is None and len(names) > 1:
        return None
    field = fields[names[0] if variable is None else variable]
    return field if isinstance(field, xr.DataArray) and field.ndim == 3 else None


def _draw_map(ax: "Axes", field: xr.DataArray, colour_limit: float) -> "QuadMesh":
    """Draw a 2-D field with colours from ``-colour_limit`` to ``colour_limit``. Return the mesh."""
    # A coordinate that is not numeric is replaced by positions.
    y, x = (
        field[dim] if field[dim].dtype.kind in "iuf" else np.arange(size)
        for dim, size in field.sizes.items()
    )
    ax.set_ylabel(text(field.dims[0]), **LITERAL)
    ax.set_xlabel(text(field.dims[1]), **LITERAL)
    ax.set_facecolor("0.8")
    return ax.pcolormesh(
        x, y, field, cmap="RdBu_r", vmin=-colour_limit, vmax=colour_limit, shading="nearest"
    )


def _draw_along_columns(ax: "Axes", loadings: Array, labels: Labels) -> None:
    """Draw one factor's (K,) loadings as a point per column."""
    positions = np.arange(len(labels))
    ax.axhline(0, color="0.75", lw=0.8)
    ax.plot(positions, loadings, ".", color=SAMPLE)
    ax.set(ylim=(-1, 1), ylabel="loading")
    if len(labels) > _LABELS_SHOWN:
        ax.set_xlabel("column")
    else:
        ax.set_xticks(
            positions, [text(label) for label in labels], rotation=90, fontsize="small", **LITERAL
        )


def _season_name(model: VSTAPSurrogate, at: int) -> str:
    """Return the season's name, such as "month 7", or "" for a model without seasons.

    ``at`` is a flat position in (cells, seasons).
    """
    seasons = model.seasons_
    if not seasons:
        return ""
    kind = model.season if isinstance(model.season, str) else "season"
    return f"{kind} {seasons[at % len(seasons)]}"
