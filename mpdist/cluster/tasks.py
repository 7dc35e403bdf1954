"""What the dispatcher, the actors and the workers say to each other."""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

REPORT_S = 0.3
"""How often a busy worker sends its progress, and the longest that an actor takes to answer."""
OUTCOME, WARNINGS = "outcome", "warnings"
"""The keys of an update that the worker itself sets. A task's `progress()` may set any other."""
SCRATCH_VARIABLE = "MPDIST_SCRATCH"
"""In a worker, names a folder that is deleted when the worker ends, even if it is killed."""


@dataclass(eq=False)
class Task:
    """A worker does `make()(data)`, and keeps `make()` for as long as `make` is the same object.

    Both are pickles. If `make()` has a method `progress`, another thread calls it during the task,
    and once after it. It returns a dict of what has changed.
    """

    key: Hashable
    """The same for every attempt."""
    make: bytes
    data: bytes
    deadline: float = math.inf
    """By `time.monotonic` on the coordinator. A worker that is still busy then is killed."""


class Outcome(NamedTuple):
    """A task's value, or the exception that it raised."""

    value: object = None
    error: BaseException | None = None


class Fault(Enum):
    """How a worker was lost, and the cost in tenths of a retry. A node's fault costs little."""

    CRASH = "its actor crashed or was killed", 10
    MEMORY = "its node ran out of memory", 10
    FROZEN = "its actor froze", 10
    NODE = "its node was lost", 1
    PAUSED = "its node stood still for a while", 1
    OVER_LIMIT = "it went over the memory limit", math.inf
    OVERRUN = "it ran past its deadline", math.inf

    def __init__(self, cause: str, weight: float) -> None:
        self.cause, self.weight = cause, weight


class Retries:
    """What faults have cost each task so far."""

    def __init__(self, allowed: int) -> None:
        self._allowed, self._spent = allowed, defaultdict[Hashable, float](float)

    def allow(self, key: Hashable, fault: Fault) -> bool:
        """Counts the fault, and says whether the task may be tried again."""
        self._spent[key] += fault.weight
        return self._spent[key] < (self._allowed + 1) * Fault.CRASH.weight


class Report(NamedTuple):
    """An actor's answer: what has happened since its last one."""

    updates: dict[str, bytes]
    """The latest value under each key, pickled, as the actor has no need to read it."""
    output: bytes
    """What the worker and its child programs wrote to stdout and stderr."""
    memory_mb: float
    """The task's peak so far."""
    fault: Fault | None = None


@dataclass(frozen=True)
class Limits:
    """What a dispatcher may use, and how much it puts up with."""

    workers: int | None = None
    memory: int | None = None
    """Bytes for each task."""
    retries: int = 2
    patience: float = 600.0
    """Seconds to wait for a node that fits."""
    cpus: int | None = None
    """All that there will ever be; None on a cluster, which may grow."""
