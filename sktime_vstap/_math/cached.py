"""A base for dataclasses with cached properties."""

from collections.abc import Callable, Hashable
from dataclasses import fields
from typing import TypeVar

Result = TypeVar("Result")


class Cached:
    """Pickle the fields alone: what was cached is larger, and is rebuilt on demand."""

    def __getstate__(self) -> dict[str, object]:
        own_fields = fields(self)  # type: ignore[arg-type]  # Every subclass is a dataclass.
        return {field.name: getattr(self, field.name) for field in own_fields}

    def remembered(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Compute something that follows from the fields, the first time that ``key`` is asked."""
        results = vars(self).setdefault("_remembered", {})
        if key not in results:
            results[key] = compute()
        return results[key]
