"""The surrogate data test."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from . import statistics
from ._arguments import RandomState, check_choice, check_integer, count_threads, draw_seed
from ._containers.reading import read, realizations
from ._estimators.base import clone_surrogate
from ._estimators.vstap import VSTAPSurrogate
from ._math.arrays import Array, divide, spans
from ._progress import progress
from .exceptions import summarised

_BATCH_VALUES, _BATCH_SURROGATES = 2**20, 200


@dataclass(frozen=True)
class SurrogateTestResult:
    """The outcome of :func:`surrogate_test`.

    Attributes
    ----------
    statistic : float or ndarray
        The statistic of the record.
    pvalue : float or ndarray
        The share of all series, the record included, that are at least as extreme. Never 0.
    null_distribution : ndarray of shape (n_surrogates, ...)
        The statistic of each surrogate.
    adjusted_pvalue : float or ndarray
        The p-values with the family-wise error controlled over all entries, by the largest
        standardised statistic of each series (Westfall and Young 1993).
    name : str
        The name of the statistic.
    labels : list of str
        A label for each entry of the flattened statistic.
    """

    statistic: Any
    pvalue: Any
    null_distribution: Array = field(repr=False)
    adjusted_pvalue: Any
    name: str = field(repr=False)
    labels: list[str] = field(repr=False)

    def plot(self, ax: Any = None) -> Any:
        """Plot the record's statistic against those of the surrogates.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes
        """
        from .plotting import plot_test

        return plot_test(self, ax=ax)


def surrogate_test(
    X: Any,
    statistic: str | Callable[[Any], Any],
    *,
    surrogate: Any = None,
    n_surrogates: int = 999,
    alternative: str = "two-sided",
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomState = None,
) -> SurrogateTestResult:
    """Test whether a statistic of a record is explained by its marginals and linear correlations.

    The default null is a stationary Gaussian VAR of order 5, seen through a monotone map of each
    variable. Surrogates keep the cross-correlations, so a rejection speaks of nonlinearity, not
    of dependence between the variables.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray or Dataset
        The record.
    statistic : callable or str
        A function from a container like X to a number or an array, or one of "time_reversal",
        "mutual_information", "prediction_error" and "transfer_entropy".
    surrogate : estimator, optional
        A clone of it is fitted to X. The default is ``VSTAPSurrogate(method="matched")``.
    n_surrogates : int, default=999
        They are drawn in batches, so memory does not grow with their number.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        On which side of the surrogates' the record's statistic is expected.
    n_jobs : int, optional
        The threads that draw surrogates and compute statistics. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar.
    random_state : int, Generator or RandomState, optional
        By default that of ``surrogate``.

    Returns
    -------
    SurrogateTestResult

    Examples
    --------
    >>> from sktime_vstap.datasets import make_henon
    >>> x = make_henon(512, noise=0.2, random_state=0)
    >>> surrogate_test(x, "time_reversal", n_surrogates=99, random_state=0).pvalue
    0.02
    """
    check_integer("n_surrogates", n_surrogates, 1)
    check_choice("alternative", alternative, ("two-sided", "less", "greater"))
    threads = count_threads(n_jobs)
    model = clone_surrogate(surrogate, VSTAPSurrogate(method="matched"))
    rng = np.random.default_rng(
        draw_seed(model.random_state if random_state is None else random_state)
    )
    model.set_params(random_state=draw_seed(rng), n_jobs=n_jobs or model.n_jobs)
    name = statistic if isinstance(statistic, str) else getattr(statistic, "__name__", "statistic")
    if not callable(statistic):
        check_choice("statistic, if not a function,", statistic, tuple(statistics.__all__))
        statistic = partial(getattr(statistics, statistic), time_dim=model.time_dim)

    dims = model.time_dim, getattr(model, "independent_dims", None)
    record, layout = read(X, *dims, allow_flat=True)
    values = np.asarray(record.values)

    def measure(series: Array, whose: str) -> Array:
        # Each series gets X's gaps and container, so that only its values differ.
        result = statistic(layout.refill(X, np.where(np.isnan(values), np.nan, series)))
        return _checked(result, whose)

    observed = measure(values, "X")
    model.fit(values[0] if layout.features is None else X)
    null = np.empty((n_surrogates, *observed.shape))
    with (
        summarised("batches of surrogates"),
        progress(verbose, n_surrogates, "surrogates", "series") as tick,
        Parallel(threads, prefer="threads") as parallel,
    ):
        for batch in spans(
            n_surrogates, int(np.clip(_BATCH_VALUES // values.size, 2, _BATCH_SURROGATES))
        ):
            drawn = model.sample(n_realizations=batch.stop - batch.start, random_state=rng)
            series = (
                np.asarray(read(one, *dims, like=layout)[0].values)
                for one in realizations(drawn, 2)
            )
            results = parallel(delayed(measure)(one, "a surrogate") for one in series)
            if shapes := {result.shape for result in results} - {observed.shape}:
                raise ValueError(
                    f"statistic has shape {observed.shape} for X and {shapes.pop()} for a "
                    "surrogate. Make it return one shape."
                )
            null[batch] = results
            tick(len(results))

    plain, adjusted = _pvalues(np.concatenate([observed[None], null]), alternative)
    labels = _labels(observed.shape, layout.names.variables)
    return SurrogateTestResult(
        _plain(observed), _plain(plain), null, _plain(adjusted), name, labels
    )


def _checked(result: Any, whose: str) -> Array:
    try:
        values = np.array(result, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"statistic must return numbers; got {result!r}.") from error
    if not np.isfinite(values).all() or not values.size:
        raise ValueError(
            f"statistic returned NaN, an infinity or nothing for {whose}, which cannot be ranked. "
            "Make it handle gaps and constant columns."
        )
    return values


def _pvalues(pooled: Array, alternative: str) -> tuple[Array, Array]:
    """Rank row 0 among all rows, entry by entry and over all entries at once."""
    slack = 1e-12 * np.abs(pooled).max(axis=0)  # Rounding must not break a tie.
    less = np.mean(pooled <= pooled[0] + slack, axis=0)
    greater = np.mean(pooled >= pooled[0] - slack, axis=0)
    scores = divide(
        pooled - pooled.mean(axis=0), pooled.std(axis=0) * (np.ptp(pooled, axis=0) > slack)
    )
    plain, scores = {
        "less": (less, -scores),
        "greater": (greater, scores),
        "two-sided": (np.minimum(2 * np.minimum(less, greater), 1), np.abs(scores)),
    }[alternative]
    if plain.size == 1:
        return plain, plain
    largest = scores.reshape(len(scores), -1).max(axis=1)
    return plain, np.maximum(np.mean(largest >= scores[0, ..., None] - 1e-9, axis=-1), plain)


def _labels(shape: tuple[int, ...], variables: tuple[Any, ...]) -> list[str]:
    names = variables if set(shape) == {len(variables)} else range(max(shape, default=0))
    return [", ".join(str(names[k]) for k in index) for index in np.ndindex(shape)]


def _plain(values: Array) -> Any:
    return values if values.ndim else float(values)
