"""What a sweep tells whoever is watching it."""

from typing import Protocol

from mpdist.core.result import Result
from mpdist.store.records import Progress, RunSpec


class Watcher(Protocol):
    def notice(self, message: str) -> None: ...

    def begin(self, waiting: list[RunSpec], already_done: int) -> None: ...

    def finished(self, spec: RunSpec, result: Result) -> None: ...

    def failed(self, spec: RunSpec, cause: str, retrying: bool) -> None: ...

    def running(self, runs: list[tuple[RunSpec, Progress]]) -> None: ...
