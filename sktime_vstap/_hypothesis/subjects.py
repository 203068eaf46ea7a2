"""What is tested: one series, or a panel of them."""

from collections.abc import Hashable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from .._containers.members import Members, read_members
from .._containers.panel_forms import PanelLike
from .._estimators.copies import SurrogateCopy, copy_surrogate, wrap
from .._estimators.protocol import Surrogate, independent_dims_of
from .._math.numerics.arrays import Array
from .._types import TimeSeriesLike
from ..exceptions import summarised
from .nulls import Fitter, Null
from .result import Fitted

#: The steps between the series of a panel, which is more than the built-in statistics and the
#: check of the surrogates look back.
_GAP = 50


class FittedNull(NamedTuple):
    """The null hypothesis of each series of the ``members``, fitted."""

    nulls: list[Null]
    members: Members

    @property
    def surrogate(self) -> Fitted:
        """What was fitted. For a panel it is a list, with an entry for each series."""
        fitted: list[Fitted] = [null.surrogate for null in self.nulls]
        return fitted if self.members.is_panel else fitted[0]

    def draw(self, count: int, rng: np.random.Generator) -> list[Array]:
        """Return ``count`` surrogates of the whole record, as (C, n, K) values."""
        return list(self.members.joined([np.array(null.draw(count, rng)) for null in self.nulls]))


class Subject:
    """The data of a test. Its ``record`` has all its series, end to end."""

    def __init__(
        self,
        X: TimeSeriesLike,
        surrogate: Surrogate | None,
        time_dim: Hashable | None,
        instance_dim: Hashable | None,
    ) -> None:
        dims = time_dim, instance_dim, independent_dims_of(surrogate)
        self._X = X
        self._chunked, self._members = read_members(X, _GAP, *dims, allow_flat=True)
        self.record = self._chunked.load()

    def container(self, values: Array) -> PanelLike:
        """Return a container like X with these (C, n, K) values, for a user's statistic."""
        return self._members.refill(self._X, values)

    def for_built_in(self, values: Array) -> PanelLike:
        """Return the values in a form that the built-in statistics read without more arguments."""
        return np.hstack(list(values)) if self._members.is_panel else self.container(values)

    def fit_null(self, null: type[Null], fit: Fitter, surrogate: Surrogate | None) -> FittedNull:
        """Fit surrogates to each series, or to all together if the surrogate pools series."""
        members, series = self._members, self._members.form.split(self._X)
        fitters = [fit] * len(series)
        if members.is_panel and surrogate is not None and wrap(surrogate).pools_series:
            pooled = copy_surrogate(surrogate)
            if isinstance(series[0], np.ndarray):  # They have been turned to time first.
                pooled.configure(time_dim=1)
            pooled.fit(series, random_state=None)
            fitters = list(map(_fitted_already, pooled.for_each_series(self._chunked, members)))

        nulls = []
        with summarised("other series") if members.is_panel else nullcontext():
            for number, (fitter, one, layout) in enumerate(zip(fitters, series, members.layouts)):
                record = members.member(self.record.values, number).load()
                nulls.append(null(fitter, surrogate, one, record, layout))
        return FittedNull(nulls, members)


def _fitted_already(model: SurrogateCopy) -> Fitter:
    return lambda *_: model
