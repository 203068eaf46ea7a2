"""What users are told: the words for the parts of a record, and the warnings."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...exceptions import warn
from ..numerics.arrays import Array


@dataclass(frozen=True)
class Names:
    """The user's labels for variables, seasons and cells.

    ``first_cell`` is the position of cell 0 among all cells, for a part of a larger record.
    A variable that a stage made has one of ``phrases``, which say what it is of the user's columns.
    """

    variables: tuple[Hashable, ...]
    seasons: tuple[int, ...] = ()
    cell_dims: tuple[Hashable, ...] = ()
    cell_shape: tuple[int, ...] = ()
    first_cell: int = 0
    phrases: tuple[str | None, ...] = ()

    def for_cells(self, cells: slice) -> "Names":
        """Return the names of some cells."""
        return replace(self, first_cell=self.first_cell + cells.start)

    def for_columns(self, columns: Array) -> "Names":
        """Return the names of some of the user's own columns."""
        return replace(self, variables=tuple(self.variables[k] for k in columns.tolist()))

    def column(self, variable: int, cell: int = 0, season: int | None = None) -> str:
        """Describe one variable."""
        return self.subject(variable) + self._place(cell, season)

    def subject(self, variable: int) -> str:
        """Describe one variable, in all cells and seasons."""
        label = self.variables[variable]
        return self._phrase(variable) or ("the series" if label is None else f"column {label!r}")

    def entry(self, index: Sequence[int | np.integer]) -> str:
        """Describe the correlation at ``(cell, season, lag, i, j)``."""
        cell, season, lag, i, j = map(int, index)
        pair = f"columns {self.variables[i]!r} and {self.variables[j]!r}"
        if self._phrase(i) or self._phrase(j):
            pair = f"{self.subject(i)} and {self.subject(j)}"
        elif self.variables == (None,):
            pair = "the series and its own past"
        return f"{pair} at lag {lag}{self._place(cell, season)}"

    def _phrase(self, variable: int) -> str | None:
        return self.phrases[variable] if self.phrases else None

    def _place(self, cell: int, season: int | None) -> str:
        place = ""
        if self.seasons and season is not None:
            place += f" in season {self.seasons[season]}"
        if self.cell_dims:
            position = np.unravel_index(self.first_cell + cell, self.cell_shape)
            coordinates = [f"{dim}={at}" for dim, at in zip(self.cell_dims, position)]
            place += f" of cell [{', '.join(coordinates)}]"
        return place


def any_of(remedies: dict[str, bool]) -> str:
    """Make a sentence of the remedies that apply. One that is already in use does not."""
    *others, last = [remedy for remedy, applies in remedies.items() if applies]
    sentence = last
    if others:
        sentence = f"{', '.join(others)}, or {last}"
    return f"{sentence[0].upper()}{sentence[1:]}."


def unfitted_error(subject: str) -> ValueError:
    """Return the error for a part of a fit that came out as NaN."""
    return ValueError(
        f"{subject} cannot be fitted: it comes out as NaN. Check for extreme values and for "
        "columns that hardly vary, rescale X, or leave out options such as cycles and kinds."
    )


class _Warning(NamedTuple):
    size: float
    message: str


class Warnings:
    """Collects warnings, so that ten thousand cells give one of each kind: the worst."""

    def __init__(self) -> None:
        self._worst: dict[str, _Warning] = {}

    def add(self, kind: str, size: float, message: str) -> None:
        """Keep ``message`` unless a larger one of its kind is known."""
        if kind not in self._worst or size > self._worst[kind].size:
            self._worst[kind] = _Warning(size, message)

    def include(self, other: "Warnings") -> None:
        """Add all the warnings of ``other``."""
        for kind, warning in other._worst.items():
            self.add(kind, warning.size, warning.message)

    def __contains__(self, kind: str) -> bool:
        return kind in self._worst

    def issue(self) -> None:
        """Issue the warnings."""
        for warning in self._worst.values():
            warn(warning.message)
