"""The time that a run may spend, and a tally of what it has done and found."""

import copy
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mpdist.core.arrays import Floats
from mpdist.core.parametric import Solution


class Stop:
    """Lets another thread end a solve early, even inside a native solver."""

    def __init__(self) -> None:
        self.requested = False
        self._lock = threading.Lock()
        self._hooks: list[Callable[[], object]] = []

    def __reduce__(self) -> tuple[type["Stop"], tuple[()]]:
        """In another process it is a new one: a worker there is stopped by ending it."""
        return Stop, ()

    def request(self) -> None:
        """Ends the run that was given this as `stop`, which returns what it has."""
        with self._lock:
            self.requested = True
            for hook in self._hooks:
                hook()

    @contextmanager
    def calling(self, hook: Callable[[], object]) -> Iterator[None]:
        """Calls `hook` if a stop is requested before or during the block."""
        with self._lock:
            self._hooks.append(hook)
            if self.requested:
                hook()
        try:
            yield
        finally:
            with self._lock:
                self._hooks.remove(hook)


MOST_NOTES = 8


@dataclass
class Tally:
    nodes: int = 0
    solvers: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    plans: dict[bytes, tuple[Floats, Solution]] = field(default_factory=dict)
    """The best plan found at each of some scenarios. No reported bound may contradict one."""

    def remember(self, f: Floats, plan: Solution) -> None:
        known = self.plans.get(key := f.tobytes())
        if known is None or plan.value(f) > known[1].value(f):
            self.plans[key] = f, plan

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < MOST_NOTES:
            self.notes.append(text)

    def absorb(self, other: "Tally") -> None:
        self.nodes += other.nodes
        self.solvers |= other.solvers
        for text in other.notes:
            self.note(text)

    def count(self, solver: str, nodes: int = 0) -> None:
        self.solvers.add(solver)
        self.nodes += nodes


class Budget:
    """A wall clock that started `spent` seconds ago and runs out at `seconds`."""

    def __init__(self, seconds: float, spent: float = 0.0, stop: Stop | None = None) -> None:
        self._origin = time.perf_counter() - spent
        self._seconds = seconds
        self.stop = stop or Stop()
        self.tally = Tally()

    def restart(self, spent: float) -> None:
        self._origin = time.perf_counter() - spent

    @property
    def spent(self) -> float:
        return time.perf_counter() - self._origin

    @property
    def left(self) -> float:
        return 0.0 if self.stop.requested else max(0.0, self._seconds - self.spent)

    @property
    def expired(self) -> bool:
        return self.left == 0

    @property
    def late(self) -> bool:
        """Past half time, when a run must turn from finding members to proving its error."""
        return self.spent > self._seconds / 2

    def share(self, fraction: float) -> "Budget":
        """The same clock and tally, running out after that fraction of the time left."""
        return self.within(fraction * self.left)

    def within(self, seconds: float) -> "Budget":
        """The same clock and tally, running out after those seconds at the latest."""
        part = copy.copy(self)
        part._seconds = min(self._seconds, self.spent + seconds)
        return part

    def overtime(self, seconds: float) -> "Budget":
        """The same clock and tally, with those seconds left even after a stop."""
        part = copy.copy(self)
        part._seconds, part.stop = self.spent + seconds, Stop()
        return part
