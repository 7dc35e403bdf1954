"""What a sweep tells whoever is watching it."""

from typing import Protocol

from mpdist.core.result import Result
from mpdist.store.records import Progress, RunSpec


class Watcher(Protocol):
    """Whatever shows a sweep's progress."""

    def notice(self, message: str) -> None:
        """A warning, or news of a wait."""

    def begin(self, waiting: list[RunSpec], already_done: int) -> None:
        """Called once, before any run starts."""

    def finished(self, spec: RunSpec, result: Result) -> None:
        """A run has ended with a result."""

    def failed(self, spec: RunSpec, cause: str, retrying: bool) -> None:
        """An attempt has failed."""

    def running(self, runs: list[tuple[RunSpec, Progress]]) -> None:
        """Called about ten times a second, with the runs under way."""
