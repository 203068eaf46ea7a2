"""The public interface of a surrogate, whoever wrote it."""

from collections.abc import Hashable
from typing import Protocol, runtime_checkable

from .._types import Dims, TimeSeriesLike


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


def instance_dim_of(surrogate: Surrogate | None) -> Hashable | None:
    """Return the dimension along which a surrogate finds the series of a panel, if it names one."""
    return getattr(surrogate, "instance_dim", None)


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
