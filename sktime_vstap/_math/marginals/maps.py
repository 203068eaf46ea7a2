"""The marginal map of each sampling method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..cached import Cached
from ..psi.transform import Psi
from ..record import Record
from .collection import Marginals
from .fitting import Tables, assemble
from .lookup import MOST_TABLES, Lookup

#: The methods that put the record's own values in a new order.
REORDERING = ("rank", "matched")


@dataclass(frozen=True)
class MarginalMaps(Cached):
    """All that determines the marginals of (C, S, K) slots. The rest is derived on demand."""

    shape: tuple[int, int, int]
    tables: Tables
    record: Record | None
    breakpoints: Array | None

    @cached_property
    def exact(self) -> Marginals:
        """The marginals themselves."""
        return assemble(self.shape, self.tables, self.record, smooth=True)

    @cached_property
    def _fits(self) -> list[Marginals]:
        return [] if self.breakpoints is None else self.exact.approximated(self.breakpoints)

    @property
    def piecewise(self) -> Marginals:
        """The paper's approximation, which without breakpoints is the marginals themselves."""
        return self._fits[0] if self._fits else self.exact

    def of(self, method: str) -> Marginals:
        """Return the marginals that samples have under ``method``."""
        if method in REORDERING:
            return self.exact.stepwise()
        return self.piecewise if method == "piecewise" else self.exact

    def solved_on(self, method: str) -> Marginals:
        """Return the marginals whose psi the fit inverts."""
        return self._fits[1] if self._fits and method != "piecewise" else self.of(method)

    @cached_property
    def bounds(self) -> Array:
        """The least and greatest correlation of each pair, (C, S, 2, K, K).

        For a record these are the correlations of its sorted columns, opposed and aligned.
        """
        slots = self.exact.grid[:, :, None]
        signs = np.array([-1.0, 1.0])[:, None, None]
        i, j, sign = np.broadcast_arrays(slots[..., :, None], slots[..., None, :], signs)
        return Psi(self.exact.stepwise()).bound(i.ravel(), j.ravel(), sign.ravel()).reshape(i.shape)

    @cached_property
    def _lookups(self) -> dict[str, Lookup]:
        return {}

    def lookup(self, method: str) -> Lookup | None:
        """Return the fast form of :meth:`of`, if there are few enough marginals for it."""
        # A grid never uses tables, so that its values do not depend on how it is chunked.
        if self.exact.size > MOST_TABLES or (self.record and self.record.names.cell_dims):
            return None
        if method not in self._lookups:
            self._lookups[method] = Lookup.build(self.of(method))
        return self._lookups[method]
