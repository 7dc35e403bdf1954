"""Where a run stands, and how it got there."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mpdist.core.budget import Budget
from mpdist.core.estimate import Estimate
from mpdist.core.parametric import Solution
from mpdist.core.result import Status, Step

TRACE_RESOLUTION = 0.99
"""The trace gains a step for each new member, and each time the error falls by this factor."""


@dataclass(frozen=True)
class Snapshot:
    """A pool and what is proved of it. It never changes, so any thread may read it."""

    members: tuple[Solution, ...] = ()
    error: float = math.inf
    """This and `reference` are each a `Bound`, and the result's label is the weaker of theirs."""
    pointwise_error: float | None = None
    reference: float = math.nan
    claim: float = math.inf
    """An earlier run's error that has yet to be checked."""
    epsilon: float = 0.0
    rounding: float = 0.0
    """The loss that the search counts as zero."""
    witnesses: tuple[Solution, ...] = ()
    """Plans that refuted an earlier search, which the next one must take into account."""
    curve: Mapping[int, float] = field(default_factory=dict)
    excluded: tuple[tuple[tuple[int, ...], float], ...] = ()
    size_lower_bound: int | None = None
    estimate: Estimate | None = None
    stage: str = ""
    state: Mapping[str, Any] = field(default_factory=dict)


class Progress:
    """A search publishes each new snapshot here."""

    def __init__(self, budget: Budget, trace: Iterable[Step] = ()) -> None:
        self._budget = budget
        self.snapshot = Snapshot()
        self.trace = list(trace)
        self.listeners: list[Callable[[Step], None]] = []

    def publish(self, snapshot: Snapshot, always: bool = False) -> None:
        before, self.snapshot = self.snapshot, snapshot
        if not snapshot.members:
            return
        if (
            snapshot.error > before.error
            and snapshot.members[: len(before.members)] == before.members
        ):
            # The same pool has lost a bound, so that bound was never true.
            refuted = [step._replace(abs_error=math.inf) for step in self.trace]
            self.trace[:] = refuted
        step = Step(self._budget.spent, len(snapshot.members), float(snapshot.error))
        resolution = 1 if always else TRACE_RESOLUTION
        for last in self.trace[-1:]:
            if last.solutions == step.solutions and last.abs_error * resolution <= step.abs_error:
                return
        self.trace.append(step)
        for listener in self.listeners:
            listener(step)

    def amend(self, **changes: Any) -> None:
        self.publish(replace(self.snapshot, **changes))


def unfinished(budget: Budget, full: bool = False) -> Status:
    """Why a search ended uncertified. `full` says that it wanted another member and had no room."""
    if budget.stop.requested:
        return Status.INTERRUPTED
    if full:
        return Status.RMAX
    return Status.TMAX if budget.expired else Status.STALLED
