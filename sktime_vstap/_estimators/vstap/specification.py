"""Read the ``marginals`` argument and the specification of ``from_spec``."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..._containers.frames import FrameLayout, in_label_order
from ..._containers.layout import Layout
from ..._containers.plain import ArrayLayout
from ..._math.marginals.distributions import is_distribution
from ..._math.marginals.families import as_family
from ..._math.numerics.arrays import Array
from ..._types import MarginalsLike, OneMarginal
from .column_options import by_position

#: The rounding error that is allowed in the unit diagonal and the symmetry of lag 0.
_ROUNDING = 1e-8


def per_variable(marginals: MarginalsLike, layout: Layout) -> tuple[OneMarginal, ...]:
    """Return a distribution, a family or None (empirical) for each variable."""
    variables = layout.names.variables
    if isinstance(marginals, list | tuple) and len(marginals) != len(variables):
        if len(marginals) != len(layout.value_labels):
            raise ValueError(
                f"marginals has {len(marginals)} entries for {len(variables)} variables. Give one "
                "for each, or a single distribution for all."
            )
        # The list also has entries for the all-NaN columns, which are not modelled.
        marginals = dict(zip(layout.value_labels, marginals))

    if isinstance(marginals, list | tuple):
        choices = tuple(marginals)
    else:
        chosen = by_position("marginals", marginals, layout)
        choices = tuple(chosen.get(column) for column in range(len(variables)))
    for variable, choice in zip(variables, choices):
        if choice is not None and not is_distribution(choice) and as_family(choice) is None:
            raise ValueError(
                f"marginals has {choice!r} for column {variable!r}, which is no scipy "
                "distribution. Pass a frozen one such as stats.gamma(2), an object such as "
                "stats.Normal(), or a family such as stats.gamma."
            )
    return choices


def read_spec(marginals: MarginalsLike, correlations: ArrayLike) -> tuple[Array, Layout]:
    """Check a specification. Return its (order+1, K, K) target, and the layout of samples."""
    labels = list(marginals) if isinstance(marginals, Mapping) else None
    correlations, labels = in_label_order(correlations, labels)
    target = _as_target(correlations)
    width = target.shape[-1]

    # Start from integer dtypes. They widen to floats where a distribution has other values.
    layout: Layout
    if labels is None:
        layout = ArrayLayout.without_rows(width, np.int64)
    elif len(labels) == width:
        layout = FrameLayout.without_rows(labels)
    else:
        raise ValueError(
            f"marginals has {len(labels)} entries and correlations is for {width} variables. "
            "Give one distribution for each."
        )

    choices = per_variable(marginals, layout)
    for variable, choice in zip(layout.names.variables, choices):
        if not is_distribution(choice):
            raise ValueError(
                f"The marginal of column {variable!r} has no parameters, and from_spec has no data "
                "to fit them to. Freeze it, as in stats.gamma(2)."
            )
    return target, layout


def _as_target(correlations: ArrayLike) -> Array:
    """Check the ``correlations`` of ``from_spec``, and return them as (order + 1, K, K)."""
    shapes = "(K, K), (order + 1, K, K), or (order + 1,) for one variable"
    try:
        target = np.array(correlations, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"correlations must be numbers of shape {shapes}: {error}") from error
    given_shape = target.shape
    if target.ndim == 1:
        target = target[:, None, None]
    elif target.ndim == 2:
        target = target[None]

    if target.ndim != 3 or target.shape[1] != target.shape[2] or not target.size:
        raise ValueError(f"correlations must have shape {shapes}; got {given_shape}.")
    if not np.isfinite(target).all():
        raise ValueError("correlations has NaN or infinite entries. Give every entry, 0 for none.")
    if np.abs(target[0].diagonal() - 1).max() > _ROUNDING:
        raise ValueError(
            "correlations must have ones on the diagonal at lag 0. Put lag 0 first, and scale a "
            "covariance by the standard deviations."
        )
    if np.abs(target[0] - target[0].T).max() > _ROUNDING:
        raise ValueError("correlations must be symmetric at lag 0. Give [i, j] and [j, i] alike.")
    return target
