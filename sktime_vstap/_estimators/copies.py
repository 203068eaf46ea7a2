"""The one interface through which the bag, the imputer, the augmenter and the tests use a model.

Each of them works on a private copy of the user's surrogate. :class:`SurrogateCopy` needs only the
public ``Surrogate`` protocol. Its subclasses do the same jobs better or faster for the package's
own estimators, so that no other file has to ask what kind of surrogate it has.
"""

import inspect
from collections.abc import Callable
from copy import copy
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from sklearn.base import clone

from .._containers.layout import Layout, rows_to_steps
from .._containers.members import Members
from .._containers.reading import read, realizations
from .._execution.batches import progress
from .._execution.chunks import ChunkedRecord
from .._execution.filling import Filler
from .._math.numerics.arrays import Array
from .._types import Order, RandomState, TimeSeries, TimeSeriesLike
from .auto.estimator import AutoVSTAP
from .base import BaseSurrogate
from .protocol import Surrogate, check_surrogate, independent_dims_of, time_dim_of
from .vstap.estimator import VSTAPSurrogate
from .vstap.known_values import Data
from .vstap.parameters import Parameters, is_left_to_choose

#: Every NumPy generator takes a seed below this, ``RandomState`` included.
SEED_LIMIT = 2**32

#: Reads data that must be like the training data.
Reader = Callable[[TimeSeriesLike], tuple[ChunkedRecord, Layout]]


def copy_surrogate(surrogate: Surrogate) -> "SurrogateCopy":
    """Check the ``surrogate`` argument, and return an unfitted copy of it."""
    check_surrogate(surrogate)
    return wrap(clone(surrogate, safe=False))


def wrap(surrogate: Surrogate) -> "SurrogateCopy":
    """Take charge of a surrogate that is a copy already."""
    by_type: dict[type, type[SurrogateCopy]] = {
        AutoVSTAP: _AutoCopy,
        VSTAPSurrogate: _VSTAPCopy,
        BaseSurrogate: _BuiltInCopy,
        object: SurrogateCopy,
    }
    return next(by_type[kind] for kind in type(surrogate).__mro__ if kind in by_type)(surrogate)


class SurrogateCopy:
    """A private copy of a surrogate, which is called as the protocol says."""

    #: Whether one fit can learn from all the series of a panel, and then draw like each.
    pools_series: ClassVar[bool] = False

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate

    @property
    def order(self) -> Order | None:
        """The order that it asks for, if that is the order of a VSTAP model."""
        return None

    def configure(self, **params: object) -> None:
        """Set those of the parameters that it has. A value of None leaves one as it is."""
        for name, value in params.items():
            if value is not None and hasattr(self.surrogate, name):
                setattr(self.surrogate, name, value)

    def fit(self, X: TimeSeriesLike, random_state: RandomState, n_jobs: int | None = None) -> None:
        """Fit the copy, seeded by ``random_state`` if that is given and it has such a parameter."""
        if random_state is not None and hasattr(self.surrogate, "random_state"):
            self.surrogate.random_state = self._seed(random_state)
        self.surrogate.fit(X)

    def fit_to_fill(self, X: TimeSeriesLike, random_state: RandomState, **params: Any) -> None:
        """Fit the copy for :meth:`fill`. Only a VSTAP model takes the further ``params``."""
        arguments = inspect.signature(self.surrogate.sample).parameters
        if "given" not in arguments and all(p.kind != p.VAR_KEYWORD for p in arguments.values()):
            raise ValueError(
                "surrogate must be able to draw given some values, and "
                f"{type(self.surrogate).__name__}.sample has no argument 'given'. Pass a "
                "VSTAPSurrogate, or None."
            )
        self.fit(X, random_state)

    def settled(self, original: Surrogate) -> Surrogate:
        """Return the ``original`` of this fitted copy, with any choices of the fit set in it."""
        return original

    def for_each_series(self, record: ChunkedRecord, members: Members) -> list["SurrogateCopy"]:
        """Return what draws like each series of the training data."""
        return [self] * len(members.layouts)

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

    def draw_one(self, ndim: int, random_state: int, **options: object) -> TimeSeries:
        """Return one realization of ``ndim`` dimensions, without a level for realizations."""
        drawn = self.surrogate.sample(n_realizations=1, random_state=random_state, **options)
        return realizations(drawn, ndim)[0]

    def transform(self, X: TimeSeriesLike, rng: np.random.Generator, reader: Reader) -> TimeSeries:
        """Return one surrogate with the labels and gaps of X, which the ``reader`` checks."""
        _, layout = reader(X)
        return layout.refill(X, self.draw_like(X, 1, rng))

    def draw_as_cells(
        self, block: Array, count: int, rng: np.random.Generator, verbose: int
    ) -> Array | None:
        """Fit a model to each of (series, n, K) arrays at once, and draw ``count`` from each.

        Returns (count, series, n, K) values, or None if the series have to be fitted one by one.
        """
        return None

    def fill(
        self, X: TimeSeriesLike, series: Data, gaps: Array, filler: Filler, seed: RandomState
    ) -> Array:
        """Return the (C, n, K) values of X, which was read as ``series``, with ``gaps`` filled."""
        draws = self.draw(series.layout, filler.n_draws, seed, given=X)
        values = series.record.load().values.copy()
        values[gaps] = filler.combine(np.array([one[gaps] for one in draws]))
        return values

    def _seed(self, random_state: RandomState) -> int:
        if isinstance(random_state, np.random.RandomState):
            return int(random_state.randint(SEED_LIMIT, dtype=np.int64))
        return int(np.random.default_rng(random_state).integers(SEED_LIMIT))

    def _on_time_axis(self, series: TimeSeriesLike, layout: Layout) -> Array:
        """Read one realization. Its rows are the steps of the record, or else the record's rows."""
        record, found = read(
            series,
            time_dim_of(self.surrogate),
            independent_dims_of(self.surrogate),
            like=layout,
            allow_flat=True,
        )
        values = np.asarray(record.values)
        length = len(layout.time.index)
        if found.time.clock is None and record.length == len(layout.rows):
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

    surrogate: Any

    def fit(self, X: TimeSeriesLike, random_state: RandomState, n_jobs: int | None = None) -> None:
        self.configure(n_jobs=n_jobs)
        super().fit(X, random_state)

    def draw_like(
        self, X: TimeSeries, count: int, rng: np.random.Generator, verbose: int = 0
    ) -> Array:
        self.configure(random_state=rng)
        drawn = []
        with progress(verbose, count, "augment", "copy") as advance:
            for _ in range(count):
                drawn.append(np.asarray(self.surrogate.transform(X), float))
                advance(1)
        return np.array(drawn)

    def draw_one(self, ndim: int, random_state: int, **options: object) -> TimeSeries:
        return self.surrogate.sample(random_state=random_state, **options)

    def transform(self, X: TimeSeriesLike, rng: np.random.Generator, reader: Reader) -> TimeSeries:
        return copy(self.surrogate).set_params(random_state=rng).transform(X)

    def _seed(self, random_state: RandomState) -> RandomState:  # type: ignore[override]
        return random_state


class _VSTAPCopy(_BuiltInCopy):
    """A ``VSTAPSurrogate``, whose fitted model is reached through its ``Drawing``."""

    surrogate: VSTAPSurrogate

    pools_series = True

    @property
    def order(self) -> Order:
        return self.surrogate.order

    def fit_to_fill(self, X: TimeSeriesLike, random_state: RandomState, **params: Any) -> None:
        self.configure(random_state=random_state, **params)
        self.surrogate._fit(X, keep_blank=True)

    def for_each_series(self, record: ChunkedRecord, members: Members) -> list[SurrogateCopy]:
        if not members.is_panel:
            return [self]
        numbers = range(len(members.layouts))
        return [_LikeOneSeries(self.surrogate, members.member(record.values, k)) for k in numbers]

    def draw_as_cells(
        self, block: Array, count: int, rng: np.random.Generator, verbose: int
    ) -> Array | None:
        model = self.surrogate
        params = model.get_params(deep=False)
        # The cells of a grid have no labels of their own, and would share whatever is chosen.
        is_chosen = model.order == "auto" or any(map(is_left_to_choose, params.values()))
        if is_chosen or Parameters.of(params).needs_labels:
            return None
        model.set_params(time_dim="time", independent_dims="instance", instance_dim=None)
        self.configure(random_state=rng, verbose=verbose or None)
        try:
            model.fit(xr.DataArray(block, dims=("instance", "time", "channel")))
        except ValueError:
            return None  # One by one, the error will name its series.
        return np.where(np.isnan(block), np.nan, model.sample(n_realizations=count))

    def fill(
        self, X: TimeSeriesLike, series: Data, gaps: Array, filler: Filler, seed: RandomState
    ) -> Array:
        return self.surrogate._drawing(seed).fill(series, gaps, filler)


class _AutoCopy(_VSTAPCopy):
    surrogate: AutoVSTAP

    def settled(self, original: Surrogate) -> Surrogate:
        return clone(self.surrogate.surrogate_)


class _LikeOneSeries(SurrogateCopy):
    """Draws on the time axis and with the gaps of one series, from a model of the whole panel."""

    surrogate: VSTAPSurrogate

    def __init__(self, surrogate: VSTAPSurrogate, record: ChunkedRecord) -> None:
        super().__init__(surrogate)
        self._record = record

    def draw(
        self, layout: Layout, count: int, random_state: RandomState, **options: object
    ) -> list[Array]:
        job, _ = self.surrogate._drawing(random_state).like(self._record, layout)
        return list(job.run(count).astype(float))
