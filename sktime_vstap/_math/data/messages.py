"""Build messages for users: describe the parts of a record, and collect warnings."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...exceptions import warn
from ..numerics.arrays import Array


class Idioms(NamedTuple):
    """The code that messages advise, written for the container that X came in.

    Each is an expression for a new X. It is ``without`` one value, which becomes a gap; ``clipped``
    to the quantiles ``low`` and ``high``, in a frame only in the column ``label``; its ``changes``
    from step to step; its ``complete`` rows; or ``filled`` by straight lines.

    The defaults suit a frame.
    """

    without: str = "X.where(X != {value})"
    clipped: str = (
        "X.apply(lambda x: x.clip(*x.quantile([{low}, {high}])) if x.name == {label} else x)"
    )
    changes: str = "X.diff()[1:]"
    complete: str = "X.dropna()"
    filled: str = "X.interpolate(limit_direction='both')"


@dataclass(frozen=True)
class Names:
    """The user's labels for variables, seasons and cells.

    ``cell_dims`` and ``cell_shape`` are the names and sizes of the dimensions that index the cells.
    If this is part of a larger record, ``first_cell`` is the flat position of its cell 0 in the
    whole. ``phrases`` is empty, or has an entry for each variable: None for a column of the user's,
    and for a variable that a stage derived, a description in terms of the user's columns.
    """

    variables: tuple[Hashable, ...]
    seasons: tuple[int, ...] = ()
    cell_dims: tuple[Hashable, ...] = ()
    cell_shape: tuple[int, ...] = ()
    first_cell: int = 0
    phrases: tuple[str | None, ...] = ()
    idioms: Idioms = field(default=Idioms(), compare=False)

    def for_cells(self, cells: slice) -> "Names":
        """Return the names for a range of cells."""
        return replace(self, first_cell=self.first_cell + cells.start)

    def for_columns(self, columns: Array) -> "Names":
        """Return the names for the positions ``columns``, which must be columns of the user's."""
        return replace(self, variables=tuple(self.variables[k] for k in columns.tolist()))

    def column(self, variable: int, cell: int = 0, season: int | None = None) -> str:
        """Describe a variable with its season and cell, as in "column 'rain' in season 3"."""
        return self.subject(variable) + self._place(cell, season)

    def subject(self, variable: int) -> str:
        """Describe a variable without a season or a cell, as in "column 'rain'"."""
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
        """Return a suffix such as " in season 3 of cell [x=0]", or "" if neither applies."""
        place = ""
        if self.seasons and season is not None:
            place += f" in season {self.seasons[season]}"
        if self.cell_dims:
            position = np.unravel_index(self.first_cell + cell, self.cell_shape)
            coordinates = [f"{dim}={index}" for dim, index in zip(self.cell_dims, position)]
            place += f" of cell [{', '.join(coordinates)}]"
        return place


def any_of(remedies: dict[str, bool]) -> str:
    """Join the remedies that apply into a sentence of the form "A, b, or c."

    ``remedies`` maps each text to whether it applies. One that is already in use does not. At least
    one must apply.
    """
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
    """Collects warnings and keeps the worst of each kind, so that many cells give only one."""

    def __init__(self) -> None:
        self._worst: dict[str, _Warning] = {}

    def add(self, kind: str, size: float, message: str) -> None:
        """Keep ``message`` if its severity, ``size``, is the largest so far for its ``kind``."""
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
