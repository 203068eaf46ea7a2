"""What is tested: one series, or a panel of them."""

from collections.abc import Callable, Hashable
from contextlib import nullcontext
from typing import NamedTuple, TypeAlias

import numpy as np

from .._containers.layout import Layout
from .._containers.members import read_members
from .._containers.panel_forms import PanelLike
from .._estimators.copies import SurrogateCopy, copy_surrogate, wrap
from .._estimators.protocol import Surrogate, independent_dims_of
from .._math.data.record import Record
from .._math.numerics.arrays import Array
from .._types import TimeSeriesLike
from ..exceptions import summarised

#: The steps between the series of a panel, which is more than the built-in statistics and the
#: check of the surrogates look back.
_GAP = 50


#: What was fitted: a surrogate, one for each variable, or for a panel a list of these.
Fitted: TypeAlias = "Surrogate | dict[Hashable, Surrogate] | list[Fitted] | None"
#: A function (surrogate, X, record, layout) that returns a fitted copy of the surrogate, or of the
#: default one for None. ``record`` and ``layout`` are what was read from X.
Fitter = Callable[[Surrogate | None, TimeSeriesLike, Record, Layout], SurrogateCopy]
#: A function (model, layout, count, rng) that returns ``count`` (C, n, K) surrogates of one series.
Drawer = Callable[[SurrogateCopy, Layout, int, np.random.Generator], list[Array]]


class FittedNull(NamedTuple):
    """The fitted ``surrogate`` of a null hypothesis.

    ``draw(count, rng)`` returns that many surrogates of the whole record, as (C, n, K) values.
    """

    surrogate: Fitted
    draw: Callable[[int, np.random.Generator], list[Array]]


class Subject:
    """The data of a test. Its ``record`` has all the series of its ``members``, end to end.

    ``takes_gaps`` is whether the statistic is known to allow gaps: it is built in, or X has some.
    """

    def __init__(
        self,
        X: TimeSeriesLike,
        surrogate: Surrogate | None,
        time_dim: Hashable | None,
        instance_dim: Hashable | None,
        is_built_in: bool,
    ) -> None:
        dims = time_dim, instance_dim, independent_dims_of(surrogate)
        self._X = X
        self._chunked, self.members = read_members(X, _GAP, *dims, allow_flat=True)
        self.record = self._chunked.load()
        is_whole = np.isfinite(self.record.values[:, self.record.is_open]).all()
        self.takes_gaps = is_built_in or not is_whole

    def container(self, values: Array) -> PanelLike:
        """Return a container like X with these (C, n, K) values, for a user's statistic."""
        return self.members.refill(self._X, values)

    def for_built_in(self, values: Array) -> PanelLike:
        """Return the values in a form that the built-in statistics read without more arguments."""
        return np.hstack(list(values)) if self.members.is_panel else self.container(values)

    def fit_each(self, fit: Fitter, surrogate: Surrogate | None, draw: Drawer) -> FittedNull:
        """Fit surrogates to each series, or to all together if the surrogate pools series."""
        members, series = self.members, self.members.form.split(self._X)
        if members.is_panel and surrogate is not None and wrap(surrogate).pools_series:
            pooled = copy_surrogate(surrogate)
            if isinstance(series[0], np.ndarray):  # They have been turned to time first.
                pooled.configure(time_dim=1)
            pooled.fit(series, random_state=None)
            models = pooled.for_each_series(self._chunked, members)
        else:
            with summarised("other series") if members.is_panel else nullcontext():
                models = [
                    fit(surrogate, one, members.member(self.record.values, number).load(), layout)
                    for number, (one, layout) in enumerate(zip(series, members.layouts))
                ]

        def draw_all(count: int, rng: np.random.Generator) -> list[Array]:
            drawn = [np.array(draw(*each, count, rng)) for each in zip(models, members.layouts)]
            # Each surrogate gets the gaps of the record, so that only its values differ.
            return list(np.where(np.isnan(self.record.values), np.nan, members.joined(drawn)))

        fitted: list[Fitted] = [model.surrogate for model in models]
        return FittedNull(fitted if members.is_panel else fitted[0], draw_all)
