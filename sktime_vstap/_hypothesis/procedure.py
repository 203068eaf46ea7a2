"""Draw surrogates, measure them, and rank the record among them."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike

from .. import statistics
from .._arguments import check_choice, check_integer, count_threads, draw_seed
from .._containers.reading import read
from .._estimators.protocol import Surrogate, copy_surrogate, independent_dims_of, time_dim_of
from .._estimators.vstap import VSTAPSurrogate
from .._execution.progress import progress
from .._math.arrays import Array, spans
from .._types import RandomState, TimeSeriesLike
from ..exceptions import summarised
from .pvalues import TAILS, Alternative, rank_pvalues
from .result import SurrogateTestResult

#: Surrogates are drawn about 8 MB at a time, and few enough for a progress bar to move.
_BATCH_VALUES = 2**20
_MOST_IN_BATCH = 200


def surrogate_test(
    X: TimeSeriesLike,
    statistic: statistics.StatisticName | Callable[..., ArrayLike],
    *,
    surrogate: Surrogate | None = None,
    n_surrogates: int = 999,
    alternative: Alternative = "two-sided",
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
    surrogate : Surrogate, optional
        A copy of it is fitted to X. The default is ``VSTAPSurrogate(method="matched")``.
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
    check_choice("alternative", alternative, TAILS)
    threads = count_threads(n_jobs)
    model = copy_surrogate(surrogate, VSTAPSurrogate(method="matched"))
    if random_state is None:
        random_state = model.random_state
    rng = np.random.default_rng(draw_seed(random_state))
    name, function = _named_function(statistic, time_dim_of(surrogate))

    record, layout = read(
        X, time_dim_of(surrogate), independent_dims_of(surrogate), allow_flat=True
    )
    values = np.asarray(record.values)

    def measure(series: Array, whose: str) -> Array:
        # Each series gets X's gaps and container, so that only its values differ.
        container = layout.refill(X, np.where(np.isnan(values), np.nan, series))
        return _as_numbers(function(container), whose)

    observed = measure(values, "X")
    model.fit(values[0] if layout.features is None else X, draw_seed(rng), n_jobs)
    null = np.empty((n_surrogates, *observed.shape))
    batch_size = int(np.clip(_BATCH_VALUES // values.size, 2, _MOST_IN_BATCH))
    with (
        summarised("batches of surrogates"),
        progress(verbose, n_surrogates, "surrogates", "series") as advance,
        Parallel(threads, prefer="threads") as parallel,
    ):
        for batch in spans(n_surrogates, batch_size):
            drawn = model.draw(layout, batch.stop - batch.start, rng)
            results = parallel(delayed(measure)(series, "a surrogate") for series in drawn)
            _check_shapes(results, observed.shape)
            null[batch] = results
            advance(len(results))

    plain, adjusted = rank_pvalues(np.concatenate([observed[None], null]), TAILS[alternative])
    return SurrogateTestResult(
        statistic=_unwrapped(observed),
        pvalue=_unwrapped(plain),
        null_distribution=null,
        adjusted_pvalue=_unwrapped(adjusted),
        name=name,
        labels=_labels(observed.shape, layout.names.variables),
    )


def _named_function(
    statistic: str | Callable[..., ArrayLike], time_dim: Hashable | None
) -> tuple[str, Callable[..., ArrayLike]]:
    if callable(statistic):
        return getattr(statistic, "__name__", "statistic"), statistic
    check_choice("statistic, if not a function,", statistic, statistics.__all__)
    return statistic, partial(getattr(statistics, statistic), time_dim=time_dim)


def _as_numbers(result: object, whose: str) -> Array:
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


def _check_shapes(results: list[Array], shape: tuple[int, ...]) -> None:
    for result in results:
        if result.shape != shape:
            raise ValueError(
                f"statistic has shape {shape} for X and {result.shape} for a surrogate. Make it "
                "return one shape."
            )


def _labels(shape: tuple[int, ...], variables: tuple[Hashable, ...]) -> list[str]:
    """Name each entry by its variables if every axis is as long as they are, else by position."""
    if set(shape) != {len(variables)}:
        variables = tuple(range(max(shape, default=0)))
    return [", ".join(str(variables[k]) for k in index) for index in np.ndindex(shape)]


def _unwrapped(values: Array) -> float | Array:
    if values.ndim:
        return values
    return float(values)
