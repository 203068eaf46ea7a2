"""A record as the mathematics sees it, and the words that messages use for its parts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array
from .correlations import anomalies, correlate
from .windows import Cycle


@dataclass(frozen=True)
class Names:
    """The user's labels for variables, seasons and cells."""

    variables: tuple[Any, ...]
    seasons: tuple[Any, ...] = ()
    cell_dims: tuple[Any, ...] = ()
    cell_shape: tuple[int, ...] = ()
    first_cell: int = 0

    def column(self, variable: int, cell: int = 0, season: int | None = None) -> str:
        """Describe one variable."""
        return f"column {self.variables[variable]!r}{self._place(cell, season)}"

    def entry(self, index: tuple[Any, ...]) -> str:
        """Describe the correlation at ``(cell, season, lag, i, j)``."""
        cell, season, lag, i, j = index
        pair = f"columns {self.variables[i]!r} and {self.variables[j]!r}"
        return f"{pair} at lag {lag}{self._place(cell, season)}"

    def _place(self, cell: int, season: int | None) -> str:
        place = f" in season {self.seasons[season]}" if self.seasons and season is not None else ""
        if self.cell_dims:
            position = np.unravel_index(self.first_cell + cell, self.cell_shape)
            place += f" of cell [{', '.join(map('{}={}'.format, self.cell_dims, position))}]"
        return place


@dataclass(frozen=True)
class Record:
    """Observations on a regular time axis.

    ``values`` is (C, n, K) with NaN for gaps. It may be a lazy array with ``chunks`` along its
    first axis, which only :meth:`part` reads. ``seasons`` is the season of each step, (n,).
    """

    values: Any
    names: Names
    seasons: Array | None = None
    cycle: Cycle = Cycle()  # noqa: RUF009 (frozen)

    @property
    def length(self) -> int:
        """The number of time steps, gaps included."""
        return self.values.shape[1]

    @property
    def lazy(self) -> bool:
        """Whether the values are outside memory."""
        return not isinstance(self.values, np.ndarray)

    def chunks(self) -> Iterator[slice]:
        """Yield the ranges of cells that are read together."""
        sizes = self.values.chunks[0] if self.lazy else self.values.shape[:1]
        edges = np.cumsum([0, *sizes]).tolist()
        return map(slice, edges[:-1], edges[1:])

    def part(self, cells: slice, values: Array | None = None) -> "Record":
        """Return some cells in memory, reading their ``values`` unless these are given."""
        values = np.asarray(self.values[cells]) if values is None else values
        names = replace(self.names, first_cell=self.names.first_cell + cells.start)
        part = replace(self, values=values, names=names)
        if self.lazy:
            part.check_finite()
        return part

    def check_finite(self) -> None:
        """Raise if a value is infinite."""
        if (infinite := np.isinf(self.values)).any():
            cell, step, k = np.argwhere(infinite)[0]
            raise ValueError(
                f"There is an infinity in {self.names.column(k, cell)}, at time step {step}. "
                "Replace it by a number, or by NaN to make it a gap: X.where(np.isfinite(X))."
            )

    def steps(self, season: int) -> Array | slice:
        """Index the time steps of a season."""
        return slice(None) if self.seasons is None else np.flatnonzero(self.seasons == season)

    def anomalies(self) -> Array:
        """Return the values standardised within each season, (C, K, n)."""
        return anomalies(self.values, self.seasons)

    def correlate(self, series: Array, max_lag: int) -> tuple[Array, Array]:
        """Correlate anomalies on this record's time axis; also count the pairs."""
        return correlate(series, max_lag, self.seasons, self.cycle)
