"""What is tested: one series, or a panel of them."""

from collections.abc import Callable, Hashable
from typing import Protocol

import numpy as np

from .._containers.layout import Layout
from .._containers.members import read_members
from .._containers.panel_forms import Panel, PanelLike, find_panel
from .._containers.reading import read
from .._estimators.protocol import Surrogate, SurrogateCopy, copy_surrogate, independent_dims_of
from .._estimators.vstap.drawing import prepare_transform
from .._estimators.vstap.estimator import VSTAPSurrogate
from .._math.data.record import Record
from .._math.numerics.arrays import Array
from .._types import RandomState, TimeSeriesLike
from ..exceptions import summarised
from .nulls import Fitter, Null
from .result import Fitted

#: The steps between the series of a panel, which is more than the built-in statistics and the
#: check of the surrogates look back.
_GAP = 50


class Subject(Protocol):
    """The data of a test, as a ``record``."""

    record: Record

    def container(self, values: Array) -> PanelLike:
        """Return a container like X with these (C, n, K) values, for a user's statistic."""

    def for_built_in(self, values: Array) -> PanelLike:
        """Return the values in a form that the built-in statistics read without more arguments."""

    def fit_null(self, null: type[Null], fit: Fitter, surrogate: Surrogate | None) -> "FittedNull":
        """Fit the surrogates of a null hypothesis."""


class FittedNull(Protocol):
    """The part of a :class:`Null` that is left to use once it is fitted."""

    keeps_coupling: bool

    @property
    def surrogate(self) -> Fitted:
        """What was fitted."""

    def draw(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return some surrogates as (C, n, K) values."""


def read_subject(
    X: TimeSeriesLike,
    surrogate: Surrogate | None,
    time_dim: Hashable | None,
    instance_dim: Hashable | None,
) -> Subject:
    """Read X, along the dimensions that are named."""
    panel = find_panel(X, time_dim, instance_dim)
    if panel is None:
        return _OneSeries(X, surrogate, time_dim)
    return _ManySeries(X, panel, surrogate, time_dim)


class _OneSeries:
    def __init__(
        self, X: TimeSeriesLike, surrogate: Surrogate | None, time_dim: Hashable | None
    ) -> None:
        self._X = X
        chunked, self._layout = read(X, time_dim, independent_dims_of(surrogate), allow_flat=True)
        self.record = chunked.load()

    def container(self, values: Array) -> PanelLike:
        return self._layout.refill(self._X, values)

    for_built_in = container

    def fit_null(self, null: type[Null], fit: Fitter, surrogate: Surrogate | None) -> FittedNull:
        return null(fit, surrogate, self._X, self.record, self._layout)


class _ManySeries:
    def __init__(
        self, X: PanelLike, panel: Panel, surrogate: Surrogate | None, time_dim: Hashable | None
    ) -> None:
        self._X = X
        self._series = panel.series
        chunked, self._members = read_members(panel, _GAP, time_dim, independent_dims_of(surrogate))
        self.record = chunked.load()

    def container(self, values: Array) -> PanelLike:
        return self._members.refill(self._X, values)

    def for_built_in(self, values: Array) -> PanelLike:
        return np.hstack(list(values))

    def fit_null(self, null: type[Null], fit: Fitter, surrogate: Surrogate | None) -> FittedNull:
        """Give each series surrogates of its own. Only a VSTAP model is fitted to them all."""
        if isinstance(surrogate, VSTAPSurrogate):
            pooled = copy_surrogate(surrogate)
            if isinstance(self._series[0], np.ndarray):  # They have been turned to time first.
                pooled.surrogate.time_dim = 1  # type: ignore[attr-defined]
            pooled.fit(self._series, random_state=None)

            def fit(
                surrogate: Surrogate | None, X: TimeSeriesLike, record: Record, layout: Layout
            ) -> SurrogateCopy:
                return _OneOfPooled(pooled.surrogate, X)

        nulls = []
        with summarised("other series"):
            for number, (one, layout) in enumerate(zip(self._series, self._members.layouts)):
                record = self._members.member(self.record.values, number).load()
                nulls.append(null(fit, surrogate, one, record, layout))
        return _NullOfEach(nulls, self._members.joined)


class _OneOfPooled(SurrogateCopy):
    """Draws like one series, from a model of the whole panel."""

    surrogate: VSTAPSurrogate

    def __init__(self, surrogate: Surrogate, X: TimeSeriesLike) -> None:
        super().__init__(surrogate)
        self._record, _ = self.surrogate._read_like_training(X)

    def draw(
        self, layout: Layout, count: int, random_state: RandomState, **options: object
    ) -> list[Array]:
        model = self.surrogate
        seeding = model._seeding(random_state)
        job, _ = prepare_transform(model._labelled, model._output, self._record, layout, seeding)
        return list(job.run(count).astype(float))


class _NullOfEach:
    def __init__(self, nulls: list[Null], join: Callable[[list[Array]], Array]) -> None:
        self._nulls = nulls
        self._join = join
        self.keeps_coupling = nulls[0].keeps_coupling

    @property
    def surrogate(self) -> Fitted:
        return [null.surrogate for null in self._nulls]

    def draw(self, count: int, rng: np.random.Generator) -> list[Array]:
        return list(self._join([np.array(null.draw(count, rng)) for null in self._nulls]))
