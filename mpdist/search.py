"""What a run needs of a search, whatever is uncertain and whatever the aim."""

from collections.abc import Callable
from typing import Protocol

from mpdist.core.budget import Budget
from mpdist.core.progress import Progress
from mpdist.core.result import Status
from mpdist.settings import Settings


class Search(Protocol):
    settings: Settings
    """With `auto` resolved."""

    @property
    def name(self) -> str:
        """Of the algorithm, as results give it."""

    def prepare(self) -> None:
        """Compiles and loads, before the clock starts."""

    def run(self, budget: Budget, progress: Progress) -> Status:
        """Goes on from the progress's snapshot, and publishes each new one."""

    def close(self) -> None: ...


Prover = Callable[[Settings, float], Search]
"""Makes a search for the worst case, which proves a full pool's error only to that gap."""
