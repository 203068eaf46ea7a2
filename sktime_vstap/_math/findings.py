"""Things that the user should be told about a fit."""

from typing import NamedTuple

from ..exceptions import warn


def any_of(remedies: dict[str, bool]) -> str:
    """Make a sentence of the remedies that apply. One that is already in use does not."""
    *others, last = [remedy for remedy, applies in remedies.items() if applies]
    sentence = last
    if others:
        sentence = f"{', '.join(others)}, or {last}"
    return f"{sentence[0].upper()}{sentence[1:]}."


class _Finding(NamedTuple):
    size: float
    message: str


class Findings:
    """Collects warnings, so that ten thousand cells give one of each kind: the worst."""

    def __init__(self) -> None:
        self._worst: dict[str, _Finding] = {}

    def add(self, kind: str, size: float, message: str) -> None:
        """Keep ``message`` unless a larger finding of its kind is known."""
        if kind not in self._worst or size > self._worst[kind].size:
            self._worst[kind] = _Finding(size, message)

    def include(self, other: "Findings") -> None:
        """Add all the findings of ``other``."""
        for kind, finding in other._worst.items():
            self.add(kind, finding.size, finding.message)

    def warn(self) -> None:
        """Issue the warnings."""
        for finding in self._worst.values():
            warn(finding.message)
