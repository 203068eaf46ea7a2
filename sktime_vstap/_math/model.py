"""A fitted model, and what follows from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array
from .cached import Cached
from .marginals.fitting import Tables
from .marginals.maps import MarginalMaps
from .psi.entries import transformed
from .record import Names, Record
from .repair.choice import Repair
from .var.process import GaussianVAR
from .var.twins import Twins


@dataclass(frozen=True)
class Model(Cached):
    """Marginals, the (C, S, p+1, K, K) correlations aimed at, and the VAR solved for them."""

    maps: MarginalMaps
    target: Array
    var: GaussianVAR
    repair: Repair
    names: Names

    @property
    def record(self) -> Record | None:
        """The training data, unless the model was specified."""
        return self.maps.record

    def part(self, cells: slice, values: Array | None = None) -> "Model":
        """Return the model of some cells, with their record (or ``values``) in memory."""
        if self.record is None or (cells == slice(0, len(self.target)) and not self.record.lazy):
            return self
        record = self.record.part(cells, values)
        _, seasons, width = self.maps.shape
        slots = range(cells.start * seasons * width, cells.stop * seasons * width)
        tables = {s - slots.start: self.maps.tables[s] for s in slots if s in self.maps.tables}
        shape = len(record.values), seasons, width
        maps = replace(self.maps, shape=shape, tables=tables, record=record)
        return Model(maps, self.target[cells], self.var.take(cells), self.repair, record.names)

    def chunks(self) -> Iterator[slice]:
        """Yield the ranges of cells whose record is read together."""
        return self.record.chunks() if self.record else iter([slice(0, 1)])

    def parts(self) -> Iterator["Model"]:
        """Yield the model in parts that fit in memory. Mostly there is one."""
        return map(self.part, self.chunks())

    def implied(self, method: str, max_lag: int, tol: float) -> Array:
        """Return the correlations of a long sample, by psi of the marginals that it will have."""
        implied = [
            transformed(
                part.var.correlations_to(max_lag), part.maps.of(method), self.var.cycle, tol
            )
            for part in self.parts()
        ]
        correlations = np.concatenate(implied)
        if method == "matched":
            correlations[:, :, : self.var.order + 1] = self.target[:, :, : max_lag + 1]
        return correlations

    @cached_property
    def bounds(self) -> Array:
        """The least and greatest correlation of each pair, (C, S, 2, K, K)."""
        return np.concatenate([part.maps.bounds for part in self.parts()])

    @cached_property
    def _whole_ranges(self) -> Array:
        parts = [part.maps.exact.whole_ranges for part in self.parts()]
        ranges = np.concatenate(parts).reshape(-1, self.var.width, 2)
        return np.stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)], axis=-1)

    def whole_ranges(self, method: str) -> Array:
        """Return each variable's range, (K, 2), if ``method`` gives whole numbers, else NaN."""
        return self._whole_ranges * (np.nan if method == "piecewise" else 1)


def joined(parts: list[Model], record: Record) -> Model:
    """Join the models of successive chunks of ``record``."""

    def join(get: Callable[[Model], Array]) -> Array:
        return np.concatenate([get(part) for part in parts])

    tables: Tables = {}
    _, seasons, width = parts[0].maps.shape
    for part in parts:
        first = part.names.first_cell * seasons * width
        tables.update({first + slot: table for slot, table in part.maps.tables.items()})
    shape = len(record.values), seasons, width
    var = GaussianVAR(
        join(lambda part: part.var.correlations),
        join(lambda part: part.var.coefs),
        join(lambda part: part.var.innovation),
        record.cycle,
        Twins(join(lambda part: part.var.twins.source), join(lambda part: part.var.twins.sign)),
    )
    maps = MarginalMaps(shape, tables, record, parts[0].maps.breakpoints)
    repair = max((part.repair for part in parts), key=lambda report: report.miss)
    return Model(maps, join(lambda part: part.target), var, repair, record.names)
