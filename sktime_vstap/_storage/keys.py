"""Store an object as an entry with a key for each of its fields."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, Generic, Protocol, TypeVar

from .values import Entry

Stored = TypeVar("Stored")


class Part(Protocol):
    """Stores one field under one or more keys of its owner's entry."""

    def write(self, value: Any) -> Entry:
        """Return the keys of a value."""

    def read(self, entry: Entry) -> Any:
        """Return the value, given an entry that has its keys."""


class Keys(Generic[Stored]):
    """The keys of a dataclass or a named tuple, with one of the ``parts`` for each field in turn.

    A part is the key of a field that is stored as it is, or else a :class:`Part`. The keys are
    written out, so that a field can be renamed without a change of the format.
    """

    def __init__(self, kind: Callable[..., Stored], *parts: "str | Part") -> None:
        self._kind = kind
        self._parts = parts

    def write(self, value: Any) -> Entry:
        """Return the entry of an object."""
        if is_dataclass(value):
            value = [getattr(value, field.name) for field in fields(value)]
        entry: Entry = {}
        for part, field in zip(self._parts, value, strict=True):
            entry |= {part: field} if isinstance(part, str) else part.write(field)
        return entry

    def read(self, entry: Entry) -> Stored:
        """Undo :meth:`write`."""
        values = (
            entry[part] if isinstance(part, str) else part.read(entry) for part in self._parts
        )
        return self._kind(*values)
