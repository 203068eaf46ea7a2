"""Surrogates of many series, each from a model of its own."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._containers.tables import Table
from ..._execution.batches import progress
from ..._math.numerics.arrays import Array
from ..._types import Order
from ..protocol import Surrogate, copy_surrogate
from ..vstap.estimator import VSTAPSurrogate
from ..vstap.parameters import is_set

#: Short series lower the default order to leave so many rows for each parameter.
_ROWS_PER_PARAMETER = 2
#: These options speak of the labels of a series, which one grid of many series has not.
_NEED_LABELS = ("season", "cycles", "kinds", "marginals", "bounds")


@dataclass(frozen=True)
class Drawer:
    """Fits copies of ``surrogate``, or else of ``default``, and draws from them."""

    surrogate: Surrogate | None
    default: VSTAPSurrogate
    rng: np.random.Generator
    verbose: int = 0

    @property
    def _chosen(self) -> Surrogate:
        return self.default if self.surrogate is None else self.surrogate

    def order(self, length: int, width: int) -> Order:
        """Return the order that was asked for, or else the highest that the data can bear."""
        if isinstance(self.surrogate, VSTAPSurrogate):
            return self.surrogate.order
        return int(np.clip(length // (_ROWS_PER_PARAMETER * width) - 1, 0, int(self.default.order)))

    def of_one(self, series: Table, count: int, order: Order, verbose: int = 0) -> Array:
        """Return (count, n, K) surrogates that have the gaps of ``series``."""
        model = copy_surrogate(self._chosen)
        if isinstance(model.surrogate, VSTAPSurrogate):
            model.surrogate.set_params(order=order)
        model.fit(series, self.rng)
        return model.draw_like(series, count, self.rng, verbose)

    def of_each(
        self, series: list[Array], counts: Array, label: Callable[[int, Array], Table]
    ) -> dict[int, Array]:
        """Return ``counts[i]`` surrogates of each (n, K) series i that is to have any."""
        by_length = defaultdict(list)
        for number in np.flatnonzero(counts).tolist():
            by_length[len(series[number])].append(number)
        drawn = {}
        with progress(self.verbose, int(np.sum(counts > 0)), "augment", "series") as advance:
            for numbers in by_length.values():
                block = np.array([series[k] for k in numbers])
                together = self._together(block, counts[numbers].max())
                for position, number in enumerate(numbers):
                    if together is None:
                        own = label(number, series[number])
                        drawn[number] = self._alone(number, own, counts[number])
                    else:
                        drawn[number] = together[: counts[number], position]
                    advance(1)
        return drawn

    def _alone(self, number: int, series: Table, count: int) -> Array:
        try:
            return self.of_one(series, count, self.order(*np.shape(series)))
        except ValueError as error:
            raise ValueError(f"Instance {number} of X: {error}") from error

    def _together(self, block: Array, count: int) -> Array | None:
        """Draw (count, instances, n, K) as the cells of a grid, which have a stream each.

        Returns None if the instances have to be drawn one by one.
        """
        surrogate = self._chosen
        if not isinstance(surrogate, VSTAPSurrogate) or len(block) == 1:
            return None
        if (
            any(is_set(getattr(surrogate, name)) for name in _NEED_LABELS)
            or surrogate.order == "auto"
        ):
            return None
        model = copy_surrogate(surrogate).surrogate
        assert isinstance(model, VSTAPSurrogate)
        model.set_params(
            order=self.order(*block.shape[1:]),
            time_dim="time",
            independent_dims="instance",
            instance_dim=None,
            random_state=self.rng,
            verbose=self.verbose or model.verbose,
        )
        try:
            model.fit(xr.DataArray(block, dims=("instance", "time", "channel")))
        except ValueError:
            return None  # One by one, the error will name its instance.
        return np.where(np.isnan(block), np.nan, model.sample(n_realizations=int(count)))
