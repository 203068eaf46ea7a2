"""A base for dataclasses with cached properties."""

from dataclasses import fields
from typing import Any


class Cached:
    """Pickle the fields alone: what was cached is larger, and is rebuilt on demand."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
