"""Store an object as an entry with a key for each of its fields."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, Generic, Protocol, TypeVar

from .values import Entry

Stored = TypeVar("Stored")


class Part(Protocol):
    """Stores one field under one or more keys of its owner's entry."""

    def write(self, value: Any) -> Entry:
        """Return the keys and values that store ``value``."""

    def read(self, entry: Entry) -> Any:
        """Undo :meth:`write`, given an entry that includes those keys."""


class Keys(Generic[Stored]):
    """Converts a dataclass or a named tuple of type ``kind`` to an entry, and back.

    ``parts`` has one item for each field, in the order of the fields. A string is the key under
    which the field is stored unchanged. A :class:`Part`, such as another ``Keys``, adds its keys to
    the same entry. The keys are spelled out, so that renaming a field does not change the format.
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
