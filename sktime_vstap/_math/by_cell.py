"""Dataclasses whose arrays have a first axis of cells."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class ByCell:
    """Every array, and every field that is a ``ByCell``, is by cell. Other fields are shared."""

    def for_cells(self, cells: slice) -> Self:
        """Keep some cells."""
        changes: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                changes[field.name] = value[cells]
            elif isinstance(value, ByCell):
                changes[field.name] = value.for_cells(cells)
        return replace(self, **changes)

    def followed_by(self, others: Sequence[Self]) -> Self:
        """Append the cells of ``others``."""
        changes: dict[str, Any] = {}
        for field in fields(self):
            value, *later = (getattr(each, field.name) for each in (self, *others))
            if isinstance(value, np.ndarray):
                changes[field.name] = np.concatenate([value, *later])
            elif isinstance(value, ByCell):
                changes[field.name] = value.followed_by(later)
        return replace(self, **changes)
