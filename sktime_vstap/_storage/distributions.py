"""Encode distributions: scipy's by name and parameters, and any other as a table of its map."""

from collections.abc import Callable

from scipy import stats

from .._math.marginals.distributions import (
    Distribution,
    Family,
    Marginal,
    ZeroInflated,
    is_distribution,
    tabulate,
)
from .._math.marginals.segments import Segments

#: The classes of scipy's newer interface, with their parameters.
_NEWER = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b"), "Logistic": (), "Binomial": ("n", "p")}


def describe(value: Distribution) -> tuple[object, ...] | None:
    """Return a tag, followed by the arguments of its function in ``BUILDERS``.

    Returns None if ``value`` is neither a distribution nor a family of them.
    """
    if isinstance(value, ZeroInflated):
        return "zero_inflated", value.zero_share, value.positive

    family = getattr(value, "dist", value)
    name = getattr(family, "name", None)
    if isinstance(name, str) and type(family) is type(_classic_family(name)):
        if family is value:
            return "distribution", name
        return "distribution", name, list(value.args), value.kwds

    for name, parameters in _NEWER.items():
        kind = getattr(stats, name, None)  # Older versions of scipy lack some.
        if kind and value is kind:
            return "distribution", name
        if kind and isinstance(value, kind):
            return "distribution", name, [], {key: float(getattr(value, key)) for key in parameters}

    if not is_distribution(value):
        return None
    table = value.table if isinstance(value, Marginal) else tabulate(value)
    return "tabulated", table.knots, table.intercepts, table.slopes


def _from_scipy(
    name: str, args: list[float] | None = None, keywords: dict[str, float] | None = None
) -> Distribution:
    """Look up a family that scipy ships, and freeze it if there are parameters."""
    family = getattr(stats, name) if name in _NEWER else _classic_family(name)
    if family is None:
        raise ValueError(f"{name!r} is not a distribution of scipy.stats")
    if args is None or keywords is None:
        return family
    return family(*args, **keywords)


def _classic_family(name: str) -> Family | None:
    """Return the family ``scipy.stats.<name>``, such as gamma, or None if there is none."""
    family = vars(stats).get(name)
    if isinstance(family, Family):
        return family
    return None


BUILDERS: dict[str, Callable[..., object]] = {
    "distribution": _from_scipy,
    "zero_inflated": ZeroInflated,
    "tabulated": lambda knots, intercepts, slopes: Marginal(Segments(knots, intercepts, slopes)),
}
