"""Things that the user should be told about a fit."""

from ..exceptions import warn


class Findings:
    """Collects warnings, so that ten thousand cells give one of each kind: the worst."""

    def __init__(self) -> None:
        self._worst: dict[str, tuple[float, str]] = {}

    def add(self, kind: str, size: float, message: str) -> None:
        """Keep ``message`` unless a larger finding of its kind is known."""
        if kind not in self._worst or size > self._worst[kind][0]:
            self._worst[kind] = size, message

    def warn(self) -> None:
        """Issue the warnings."""
        for _, message in self._worst.values():
            warn(message)
