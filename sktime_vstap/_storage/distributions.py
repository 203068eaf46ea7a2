"""scipy's distributions by name and parameters, and any other as its table."""

from typing import Any

from scipy import stats

from .._math.marginals.tabulate import is_distribution, tabulate

#: The classes of scipy's newer interface, with their parameters.
_NEWER = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b"), "Logistic": (), "Binomial": ("n", "p")}


def describe_distribution(value: Any) -> tuple[Any, ...] | None:
    """Return a tag and its parts for a distribution or a family, and None for anything else."""
    family = getattr(value, "dist", value)
    name = getattr(family, "name", None)
    if isinstance(name, str) and type(family) is type(_classic(name)):
        return ("distribution", name) + (() if family is value else (list(value.args), value.kwds))
    for name, parameters in _NEWER.items():
        kind = getattr(stats, name, None)
        if kind and value is kind:
            return "distribution", name
        if kind and isinstance(value, kind):
            return "distribution", name, [], {p: float(getattr(value, p)) for p in parameters}
    return ("tabulated", tabulate(value)) if is_distribution(value) else None


def build_distribution(name: str, args: Any = None, keywords: Any = None) -> Any:
    """Look up a family that scipy ships, and freeze it if there are parameters."""
    family = getattr(stats, name) if name in _NEWER else _classic(name)
    if family is None:
        raise ValueError(f"{name!r} is not a distribution of scipy.stats")
    return family if args is None else family(*args, **keywords)


def _classic(name: str) -> Any:
    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None
