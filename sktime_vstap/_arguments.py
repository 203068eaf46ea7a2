"""Checks of arguments, with messages that say what is allowed."""

from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs

RandomState = int | np.random.Generator | np.random.RandomState | None


def is_integer(value: Any) -> bool:
    """Tell an integer from a bool, a float and anything else."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_integer(name: str, value: Any, least: int, *, or_none: bool = False) -> None:
    """Raise unless ``value`` is an integer of at least ``least``."""
    if not (is_integer(value) and value >= least) and not (or_none and value is None):
        allowed = f"an integer of at least {least}" + ", or None" * or_none
        raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def count_threads(n_jobs: Any) -> int:
    """Return the number of threads that ``n_jobs`` stands for."""
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer or -1 for all; got {n_jobs!r}.")
    return 1 if n_jobs is None else effective_n_jobs(n_jobs)


def check_random_state(random_state: Any) -> None:
    """Raise unless :func:`draw_seed` can use ``random_state``."""
    generator = isinstance(random_state, np.random.Generator | np.random.RandomState | None)
    if not generator and not (is_integer(random_state) and random_state >= 0):
        raise ValueError(
            "random_state must be None, a non-negative integer, a numpy Generator or a "
            f"RandomState; got {random_state!r}."
        )


def draw_seed(random_state: RandomState) -> int:
    """Return a 62-bit seed: fixed for an integer, the next from a generator, fresh for None."""
    check_random_state(random_state)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**62, dtype=np.int64))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**62))
    return int(np.random.SeedSequence(random_state).generate_state(1, np.uint64)[0]) >> 2
