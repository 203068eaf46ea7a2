"""Surrogates of many series, each from a model of its own."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._containers.tables import Table
from ..._execution.batches import progress
from ..._math.numerics.arrays import Array
from ..._types import Order
from ..copies import SurrogateCopy, copy_surrogate, wrap
from ..protocol import Surrogate
from ..vstap.estimator import VSTAPSurrogate

#: Short series lower the default order until each of its coefficients has this many rows.
_ROWS_PER_PARAMETER = 2


@dataclass(frozen=True)
class Drawer:
    """Fits copies of ``surrogate``, or else of ``default``, and draws from them."""

    surrogate: Surrogate | None
    default: VSTAPSurrogate
    rng: np.random.Generator
    verbose: int = 0

    def _copy(self, order: Order) -> SurrogateCopy:
        """Return an unfitted copy, with the ``order`` if it is a VSTAP model."""
        model = copy_surrogate(self.default if self.surrogate is None else self.surrogate)
        if model.order is not None:
            model.configure(order=order)
        return model

    def order(self, length: int, width: int) -> Order:
        """Return the order that was asked for, or else the highest that the data can bear."""
        if self.surrogate is not None and (asked := wrap(self.surrogate).order) is not None:
            return asked
        return int(np.clip(length // (_ROWS_PER_PARAMETER * width) - 1, 0, int(self.default.order)))

    def of_one(self, series: Table, count: int, order: Order, verbose: int = 0) -> Array:
        """Return (count, n, K) surrogates that have the gaps of ``series``."""
        model = self._copy(order)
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
                together = None
                if len(block) > 1:
                    model, most = self._copy(self.order(*block.shape[1:])), counts[numbers].max()
                    together = model.draw_as_cells(block, int(most), self.rng, self.verbose)
                for position, number in enumerate(numbers):
                    if together is None:
                        labelled = label(number, series[number])
                        drawn[number] = self._alone(number, labelled, counts[number])
                    else:
                        drawn[number] = together[: counts[number], position]
                    advance(1)
        return drawn

    def _alone(self, number: int, series: Table, count: int) -> Array:
        try:
            return self.of_one(series, count, self.order(*np.shape(series)))
        except ValueError as error:
            raise ValueError(f"Instance {number} of X: {error}") from error
