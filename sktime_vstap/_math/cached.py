"""A base for dataclasses with cached properties."""

from dataclasses import fields


class Cached:
    """Pickle the fields alone: what was cached is larger, and is rebuilt on demand."""

    def __getstate__(self) -> dict[str, object]:
        own_fields = fields(self)  # type: ignore[arg-type]  # Every subclass is a dataclass.
        return {field.name: getattr(self, field.name) for field in own_fields}
