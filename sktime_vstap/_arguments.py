"""Checks of arguments, with messages that say what is allowed."""

from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np
from joblib import effective_n_jobs

from ._types import RandomState

#: Seeds of samples are below 2**62. Calibration uses seeds from 2**62 up, so the two never overlap.
SEED_BITS = 62
#: From here on, sums of counts overflow NumPy's integers.
_TOO_LARGE = 2**62
#: No machine runs this many threads or processes.
_TOO_MANY_JOBS = 2**16


def is_integer(value: object) -> TypeGuard[int]:
    """Return whether ``value`` is a Python or NumPy integer. A bool does not count."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_integer(name: str, value: object, least: int, *, or_none: bool = False) -> None:
    """Raise unless ``value`` is an integer of at least ``least``."""
    if is_integer(value) and value >= _TOO_LARGE:
        raise ValueError(f"{name}={value} is too large to count. Lower it.")
    if is_integer(value) and value >= least:
        return
    allowed = f"an integer of at least {least}"
    if or_none:
        if value is None:
            return
        allowed += ", or None"
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    choices = tuple(choices)
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_order(order: object) -> int | None:
    """Validate the ``order`` argument. Return it as an int, or None for "auto"."""
    if isinstance(order, str) and order == "auto":
        return None
    if not is_integer(order) or order < 0:
        raise ValueError(f"order must be an integer of at least 0, or 'auto'; got {order!r}.")
    return int(order)


def count_threads(n_jobs: object) -> int:
    """Return the number of threads that ``n_jobs`` stands for."""
    if n_jobs is None:
        return 1
    if not is_integer(n_jobs) or not 0 < abs(n_jobs) < _TOO_MANY_JOBS:
        raise ValueError(f"n_jobs must be None, a number of cores or -1 for all; got {n_jobs!r}.")
    return effective_n_jobs(n_jobs)


def check_verbose(verbose: object) -> None:
    """Raise unless ``verbose`` is a bool or an integer of at least 0."""
    if not isinstance(verbose, bool):
        check_integer("verbose", verbose, 0)


def check_real(name: str, value: object, least: float = -np.inf) -> None:
    """Raise unless ``value`` is a finite number of at least ``least``."""
    if not isinstance(value, Real) or not np.isfinite(float(value)) or value < least:
        limit = f" of at least {least}" if least > -np.inf else ""
        raise ValueError(f"{name} must be a finite number{limit}; got {value!r}.")


def check_random_state(random_state: object) -> None:
    """Raise unless :func:`draw_seed` can use ``random_state``."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState | None):
        return
    if not (is_integer(random_state) and random_state >= 0):
        raise ValueError(
            "random_state must be None, a non-negative integer, a numpy Generator or a "
            f"RandomState; got {random_state!r}."
        )


def draw_seed(random_state: RandomState) -> int:
    """Return a seed below ``2**SEED_BITS``.

    An integer always gives the same seed. A generator gives its next draw, and None gives a seed
    from fresh entropy.
    """
    check_random_state(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**SEED_BITS, dtype=np.int64))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**SEED_BITS))
    (word,) = np.random.SeedSequence(random_state).generate_state(1, np.uint64)
    return int(word) >> (64 - SEED_BITS)


def with_default(
    params: dict[str, Any], name: str, present: object, default: Callable[[], object]
) -> dict[str, Any]:
    """Return the ``params`` of ``set_params``, with a default for a nested estimator if needed.

    A parameter such as ``surrogate__order`` cannot be set while ``surrogate`` is None. So if
    ``params`` has a key that starts with ``name__`` and the estimator ``name`` would be None, it is
    set to ``default()``. ``present`` is that estimator's current value.
    """
    if params.get(name, present) is None and any(key.startswith(f"{name}__") for key in params):
        return params | {name: default()}
    return params
