"""The words that messages use for the parts of a record."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Names:
    """The user's labels for variables, seasons and cells.

    ``first_cell`` is the position of cell 0 among all cells, for a part of a larger record.
    """

    variables: tuple[Hashable, ...]
    seasons: tuple[int, ...] = ()
    cell_dims: tuple[Hashable, ...] = ()
    cell_shape: tuple[int, ...] = ()
    first_cell: int = 0

    def for_cells(self, cells: slice) -> "Names":
        """Return the names of some cells."""
        return replace(self, first_cell=self.first_cell + cells.start)

    def column(self, variable: int, cell: int = 0, phase: int | None = None) -> str:
        """Describe one variable."""
        label = self.variables[variable]
        subject = "the series" if label is None else f"column {label!r}"
        return subject + self._place(cell, phase)

    def entry(self, index: Sequence[int | np.integer]) -> str:
        """Describe the correlation at ``(cell, phase, lag, i, j)``."""
        cell, phase, lag, i, j = map(int, index)
        pair = f"columns {self.variables[i]!r} and {self.variables[j]!r}"
        if self.variables == (None,):
            pair = "the series and its own past"
        return f"{pair} at lag {lag}{self._place(cell, phase)}"

    def _place(self, cell: int, phase: int | None) -> str:
        place = ""
        if self.seasons and phase is not None:
            place += f" in season {self.seasons[phase]}"
        if self.cell_dims:
            position = np.unravel_index(self.first_cell + cell, self.cell_shape)
            coordinates = [f"{dim}={at}" for dim, at in zip(self.cell_dims, position)]
            place += f" of cell [{', '.join(coordinates)}]"
        return place
