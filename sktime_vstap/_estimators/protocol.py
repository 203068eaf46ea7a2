"""The interface of a surrogate, and how the package calls one, whoever wrote it."""

from collections.abc import Hashable
from typing import Protocol, runtime_checkable

import numpy as np
from sklearn.base import clone

from .._containers.layout import Layout, rows_to_steps
from .._containers.reading import read, realizations
from .._execution.batches import progress
from .._math.numerics.arrays import Array
from .._types import Dims, RandomState, TimeSeries, TimeSeriesLike
from .base import BaseSurrogate

#: Every NumPy generator takes a seed below this, ``RandomState`` included.
SEED_LIMIT = 2**32


@runtime_checkable
class Surrogate(Protocol):
    """What ``surrogate_test``, the augmenter and the sktime adapter need of a ``surrogate``.

    Any object with these two methods will do. It needs no base class, and it is copied before it
    is fitted.

    See Also
    --------
    VSTAPSurrogate, FourierSurrogate, SmoothSurrogate : The surrogates of this package.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_vstap import Surrogate
    >>> class Shuffle:
    ...     def fit(self, X):
    ...         self.rows = np.asarray(X)
    ...
    ...     def sample(self, n_realizations, random_state):
    ...         rng = np.random.default_rng(random_state)
    ...         return np.array([rng.permutation(self.rows) for _ in range(n_realizations)])
    >>> isinstance(Shuffle(), Surrogate)
    True
    """

    def fit(self, X: TimeSeriesLike, /) -> object:
        """Learn from a record.

        Parameters
        ----------
        X : ndarray of shape (n, K), DataFrame, Series, DataArray or Dataset
            Time runs along the rows, and NaN marks a gap.
        """

    def sample(self, *, n_realizations: int, random_state: int) -> TimeSeriesLike:
        """Draw series of the record's length.

        Parameters
        ----------
        n_realizations : int
            The number of series.
        random_state : int
            A seed below ``2**32``. Equal seeds must give equal series.

        Returns
        -------
        ndarray of shape (n_realizations, n, K)
            Or a list of containers like X, or one container with a leading level or dimension
            ``realization``.
        """


def time_dim_of(surrogate: Surrogate | None) -> Hashable | None:
    """Return the dimension that a surrogate takes for time, if it names one."""
    return getattr(surrogate, "time_dim", None)


def independent_dims_of(surrogate: Surrogate | None) -> Dims | None:
    """Return the dimensions along which a surrogate fits cells apart, if it names any."""
    return getattr(surrogate, "independent_dims", None)


def check_surrogate(surrogate: object) -> None:
    """Raise unless the ``surrogate`` argument is one, or None."""
    if isinstance(surrogate, type) or not (surrogate is None or isinstance(surrogate, Surrogate)):
        raise ValueError(
            "surrogate must be an estimator, such as VSTAPSurrogate(method='rank') or "
            f"FourierSurrogate(), or another object with fit and sample; got {surrogate!r}."
        )


def copy_surrogate(surrogate: Surrogate) -> "SurrogateCopy":
    """Check the ``surrogate`` argument, and copy it."""
    check_surrogate(surrogate)
    return SurrogateCopy.of(clone(surrogate, safe=False))


class SurrogateCopy:
    """A private copy of a surrogate, which is called as the protocol says."""

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate

    @staticmethod
    def of(surrogate: Surrogate) -> "SurrogateCopy":
        """Take charge of a surrogate that nothing else holds."""
        if isinstance(surrogate, BaseSurrogate):
            return _BuiltInCopy(surrogate)
        return SurrogateCopy(surrogate)

    @property
    def random_state(self) -> RandomState:
        """The surrogate's own seed, if it has one."""
        return getattr(self.surrogate, "random_state", None)

    def fit(self, X: TimeSeriesLike, random_state: RandomState, n_jobs: int | None = None) -> None:
        """Fit the copy, seeded by ``random_state`` if that is given and it has such a parameter."""
        if random_state is not None and hasattr(self.surrogate, "random_state"):
            self.surrogate.random_state = self._seed(random_state)
        self.surrogate.fit(X)

    def draw(
        self, layout: Layout, count: int, random_state: RandomState, **options: object
    ) -> list[Array]:
        """Return ``count`` realizations as (C, n, K) values, for training data of ``layout``."""
        drawn = self.surrogate.sample(
            n_realizations=count, random_state=self._seed(random_state), **options
        )
        if isinstance(drawn, np.ndarray) and drawn.shape == (count, len(layout.rows)):
            drawn = drawn[..., None]  # One variable needs no axis of its own.
        series = realizations(drawn, ndim=2)
        if len(series) != count:
            raise ValueError(
                f"{type(self.surrogate).__name__}.sample gave {len(series)} series for "
                f"n_realizations={count}. Make it return an array of shape (n_realizations, n, K)."
            )
        return [self._on_time_axis(one, layout) for one in series]

    def draw_like(
        self, X: TimeSeries, count: int, rng: np.random.Generator, verbose: int = 0
    ) -> Array:
        """Return (count, n, K) surrogates with the gaps of X, which is the training data."""
        record, layout = read(X, keep_blank=True)
        drawn = np.concatenate(self.draw(layout, count, rng))
        return np.where(np.isnan(record.values), np.nan, drawn)

    def _seed(self, random_state: RandomState) -> int:
        if isinstance(random_state, np.random.RandomState):
            return int(random_state.randint(SEED_LIMIT, dtype=np.int64))
        return int(np.random.default_rng(random_state).integers(SEED_LIMIT))

    def _on_time_axis(self, series: TimeSeriesLike, layout: Layout) -> Array:
        """Read one realization. Its rows are the steps of the record, or else the record's rows."""
        record, own = read(
            series,
            time_dim_of(self.surrogate),
            independent_dims_of(self.surrogate),
            like=layout,
            allow_flat=True,
        )
        values = np.asarray(record.values)
        length = len(layout.time.index)
        if own.time.clock is None and record.length == len(layout.rows):
            values = rows_to_steps(values, layout.rows, length)
        if values.shape[1:] != (length, len(layout.names.variables)):
            raise ValueError(
                f"{type(self.surrogate).__name__}.sample gave a series of shape "
                f"{values.shape[1:]}, and X has {(length, len(layout.names.variables))}. Make it "
                "return an array of shape (n_realizations, n, K)."
            )
        return values


class _BuiltInCopy(SurrogateCopy):
    """One of the package's own estimators, which also take generators, threads and templates."""

    surrogate: BaseSurrogate

    def fit(self, X: TimeSeriesLike, random_state: RandomState, n_jobs: int | None = None) -> None:
        if n_jobs is not None:
            self.surrogate.set_params(n_jobs=n_jobs)
        super().fit(X, random_state)

    def draw_like(
        self, X: TimeSeries, count: int, rng: np.random.Generator, verbose: int = 0
    ) -> Array:
        self.surrogate.set_params(random_state=rng)
        drawn = []
        with progress(verbose, count, "augment", "copy") as advance:
            for _ in range(count):
                drawn.append(np.asarray(self.surrogate.transform(X), float))
                advance(1)
        return np.array(drawn)

    def _seed(self, random_state: RandomState) -> RandomState:  # type: ignore[override]
        return random_state
