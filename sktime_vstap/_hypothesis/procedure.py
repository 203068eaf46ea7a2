"""``surrogate_test``: draw surrogates, compute a statistic, and rank the record among them."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from .. import statistics
from .._arguments import check_choice, check_integer, check_verbose, count_threads, draw_seed
from .._containers.measurements import (
    Measurement,
    as_text,
    in_order_of,
    joined_measurements,
    product_of,
    read_measurement,
)
from .._containers.mne import from_mne
from .._estimators.protocol import Surrogate, check_surrogate, instance_dim_of, time_dim_of
from .._execution.batches import progress
from .._execution.memory import check_memory
from .._math.inference.pvalues import ADJUSTERS, TAILS, Adjustment, Alternative, rank_pvalues
from .._math.numerics.arrays import Array, spans
from .._types import RandomState, TimeSeriesLike
from ..exceptions import summarised, warn
from .adequacy import SURROGATES_CHECKED, warn_if_inadequate
from .nulls import NULLS, NullName, as_linear, fit_surrogate
from .result import SurrogateTestResult
from .subjects import Subject

#: A batch of surrogates has about ``_BATCH_VALUES`` values (8 MB). It has at most
#: ``_MOST_IN_BATCH`` surrogates, so that a progress bar moves.
_BATCH_VALUES = 2**20
_MOST_IN_BATCH = 200
#: Ranking holds about six copies of the null distribution, in floats.
_BYTES_PER_STATISTIC = 48.0

#: The advice if a surrogate that the user gave lacks the record's linear structure.
_OTHER_SURROGATE = "Leave surrogate=None, which suits it to the record, or raise its order."

#: The built-in statistics that cannot see coupling.
_OF_ONE_VARIABLE = set(statistics.__all__) - {"transfer_entropy"}

Statistic = statistics.StatisticName | Callable[..., object]


def surrogate_test(
    X: TimeSeriesLike,
    statistic: Statistic | Sequence[Statistic],
    *,
    null: NullName = "linear",
    surrogate: Surrogate | None = None,
    n_surrogates: int = 999,
    alternative: Alternative = "two-sided",
    adjust: Adjustment = "fwer",
    time_dim: Hashable | None = None,
    instance_dim: Hashable | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: RandomState = None,
) -> SurrogateTestResult:
    """Test whether a statistic of a record is explained by its marginals and linear correlations.

    Parameters
    ----------
    X : array-like, Series, DataFrame, DataArray, Dataset, or MNE's Raw or Epochs
        The record, or a panel. Each series then has its own surrogates, and the built-in
        statistics pool the series. Raw is read as a frame, and Epochs as a panel of frames. Spans
        that are annotated as bad are gaps.
    statistic : callable or str, or a list of them
        One of "time_reversal", "mutual_information", "prediction_error" and "transfer_entropy", or
        a function of a container like X. It may return a number, an array, a Series, a frame, a
        DataArray, or a dict of these. An entry that is NaN for X, such as a masked cell, gets NaN.
        The statistics of a list share their surrogates, and are the entries of one result.
    null : {"linear", "independent"}, default="linear"
        "linear" is a stationary linear Gaussian process, with an increasing map applied to each
        variable. It keeps the cross-correlations, so a rejection is evidence of nonlinearity. Under
        "independent" each variable keeps its own dynamics and nothing else, so a rejection by a
        statistic of several variables is evidence of coupling.
    surrogate : Surrogate, optional
        A copy of it is fitted to X. By default the record decides between
        ``VSTAPSurrogate(method="matched")``, at an order chosen from it, and ``SmoothSurrogate()``.
        Under "independent" the default shifts the variables against each other, round a circle, or
        shuffles them between the trials of a panel.
    n_surrogates : int, default=999
        They are drawn in batches, so only their statistics need to fit in memory.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        Whether the record's statistic is expected to be less or greater than the surrogates'.
    adjust : {"fwer", "fdr"}, default="fwer"
        What ``adjusted_pvalue`` controls over the entries of the statistic: the chance of any false
        rejection, or the expected share of false ones among the rejections.
    time_dim, instance_dim : optional
        As in :class:`VSTAPSurrogate`; by default those of ``surrogate``.
    n_jobs : int, optional
        The threads that draw surrogates and compute statistics. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar.
    random_state : int, Generator or RandomState, optional
        By default that of ``surrogate``.

    Returns
    -------
    SurrogateTestResult

    See Also
    --------
    SurrogateTestResult : The p-values and the null distribution.
    sktime_vstap.statistics : The built-in statistics.

    References
    ----------
    Benjamini and Hochberg (1995). Controlling the false discovery rate. *Journal of the Royal
    Statistical Society B* 57.

    Schreiber and Schmitz (2000). Surrogate time series. *Physica D* 142.

    Westfall and Young (1993). *Resampling-Based Multiple Testing*. Wiley.

    Examples
    --------
    >>> from sktime_vstap.datasets import make_henon
    >>> x = make_henon(512, noise=0.2, random_state=0)
    >>> surrogate_test(x, "time_reversal", n_surrogates=99, random_state=0).pvalue
    0.02
    """
    check_choice("null", null, NULLS)
    check_integer("n_surrogates", n_surrogates, 1)
    check_choice("alternative", alternative, TAILS)
    check_choice("adjust", adjust, ADJUSTERS)
    check_verbose(verbose)
    check_surrogate(surrogate)
    threads = count_threads(n_jobs)
    surrogate = as_linear(surrogate)

    # What the caller leaves open is taken from the surrogate.
    if random_state is None:
        random_state = getattr(surrogate, "random_state", None)
    if time_dim is None:
        time_dim = time_dim_of(surrogate)
    if instance_dim is None:
        instance_dim = instance_dim_of(surrogate)

    rng = np.random.default_rng(draw_seed(random_state))
    subject = Subject(from_mne(X), surrogate, time_dim, instance_dim, _is_built_in(statistic))
    record = subject.record
    name, measure = _named_measure(statistic, subject, time_dim)

    observed = measure(record.values)
    is_ranked = ~np.isnan(observed.values)
    _check_rankable(observed.values[is_ranked], "X")
    needed = _BYTES_PER_STATISTIC * n_surrogates * observed.values.size
    what = f"A null distribution of {n_surrogates:,} x {observed.values.size:,} values"
    check_memory(needed, what, "Lower n_surrogates, or have statistic return fewer values.")
    fit = partial(fit_surrogate, seed=draw_seed(rng), n_jobs=n_jobs, time_dim=time_dim)
    hypothesis = NULLS[null].fit(subject, fit, surrogate, n_surrogates)
    alone = sorted(set(name.split(", ")) & _OF_ONE_VARIABLE)
    if alone and surrogate is None and not NULLS[null].keeps_coupling:
        warn(
            f"{alone[0]} looks at one variable at a time, and null={null!r} leaves each as it is, "
            "so its p-values mean nothing. Use null='linear' for it."
        )

    distribution = np.empty((n_surrogates, *observed.values.shape))
    batch_size = int(np.clip(_BATCH_VALUES // record.values.size, 2, _MOST_IN_BATCH))
    checked: list[Array] = []
    with (
        summarised("batches of surrogates"),
        progress(verbose, n_surrogates, "surrogates", "series") as advance,
        Parallel(threads, require="sharedmem") as parallel,
    ):
        for batch in spans(n_surrogates, batch_size):
            drawn = hypothesis.draw(batch.stop - batch.start, rng)
            checked += drawn[: SURROGATES_CHECKED - len(checked)]
            results = parallel(delayed(measure)(series) for series in drawn)
            distribution[batch] = [_aligned(result, observed) for result in results]
            _check_rankable(distribution[batch][:, is_ranked], "a surrogate")
            advance(len(results))
    remedy = NULLS[null].remedy if surrogate is None else _OTHER_SURROGATE
    warn_if_inadequate(record.values, checked, record.names, NULLS[null].keeps_coupling, remedy)

    pooled = np.concatenate([observed.values[None], distribution])
    plain, adjusted = rank_pvalues(pooled, TAILS[alternative], ADJUSTERS[adjust])
    index = _index_of(observed, name, record.names.variables)
    return SurrogateTestResult(
        statistic=_unwrapped(observed.values),
        pvalue=_unwrapped(plain),
        null_distribution=distribution,
        adjusted_pvalue=_unwrapped(adjusted),
        name=name,
        labels=[as_text(label) for label in index] if observed.values.ndim else [""],
        index=index,
        surrogate=hypothesis.surrogate,
        null=null,
        alternative=alternative,
        adjust=adjust,
    )


def _is_built_in(statistic: object) -> bool:
    """Return whether a statistic is built in, as a name or a function, or is a list of such."""
    if isinstance(statistic, list | tuple):
        return all(map(_is_built_in, statistic))
    function = statistic.func if isinstance(statistic, partial) else statistic
    return isinstance(function, str) or getattr(function, "__module__", "") == statistics.__name__


def _named_measure(
    statistic: Statistic | Sequence[Statistic], subject: Subject, time_dim: Hashable | None
) -> tuple[str, Callable[[Array], Measurement]]:
    """Return the name of a statistic, and the function that measures it in (C, n, K) values."""
    if callable(statistic):
        name = getattr(statistic, "__name__", "statistic")
        return name, lambda values: read_measurement(statistic(subject.container(values)))
    if not isinstance(statistic, list | tuple) or not statistic:
        check_choice("statistic, if not a function or a list,", statistic, statistics.__all__)
        name = str(statistic)
        built_in = partial(getattr(statistics, name), time_dim=time_dim)
        return name, lambda values: read_measurement(built_in(subject.for_built_in(values)))

    measures: dict[str, Callable[[Array], Measurement]] = {}
    for number, each in enumerate(statistic, 1):
        name, measure = _named_measure(each, subject, time_dim)
        measures[f"{name} ({number})" if name in measures else name] = measure

    def labelled(name: str, values: Array) -> Measurement:
        result = measures[name](values)
        labels = _index_of(result, name, subject.record.names.variables)
        if labels.names == ["to", "from"]:  # The names of the levels are about to be lost.
            labels = pd.Index([f"from {source} to {target}" for target, source in labels])
        return result._replace(labels=labels)

    def measure_all(values: Array) -> Measurement:
        return joined_measurements({name: labelled(name, values) for name in measures})

    return ", ".join(measures), measure_all


def _check_rankable(values: Array, whose: str) -> None:
    """Raise unless there are ``values`` and all are finite. ``whose`` names their series."""
    if not np.isfinite(values).all() or not values.size:
        raise ValueError(
            f"statistic returned NaN, an infinity or nothing for {whose}, which cannot be ranked. "
            "Make it handle gaps and constant columns."
        )


def _aligned(result: Measurement, observed: Measurement) -> Array:
    """Return a surrogate's ``result`` in the shape and order of the record's, or raise."""
    values = in_order_of(result, observed)
    if values is not None:
        return values
    if result.values.shape == observed.values.shape:
        raise ValueError(
            "statistic has other labels for a surrogate than for X. Make it return the same "
            "entries, or plain numbers to go by position."
        )
    raise ValueError(
        f"statistic has shape {observed.values.shape} for X and {result.values.shape} for a "
        "surrogate. Make it return one shape."
    )


def _index_of(observed: Measurement, name: str, variables: tuple[Hashable, ...]) -> pd.Index:
    """Return a label for each entry of the statistic, in flat order.

    These are the statistic's labels if it has any, and its ``name`` if it is a scalar. Otherwise
    they are the ``variables`` if every axis has length K, or else positions.
    """
    shape = observed.values.shape
    if observed.labels is not None:
        return observed.labels
    if not shape:
        return pd.Index([name])
    if set(shape) == {len(variables)}:
        index = product_of([pd.Index(variables, tupleize_cols=False)] * len(shape))
        if name == statistics.transfer_entropy.__name__ and len(shape) == 2:
            return index.set_names(["to", "from"])
        return index
    return product_of([pd.RangeIndex(size) for size in shape])


def _unwrapped(values: Array) -> float | Array:
    if values.ndim:
        return values
    return float(values)
