"""The one loop that hands tasks to actors, passes on what they report, and retries after faults."""

import contextlib
import pickle
import queue
import time
from collections.abc import Callable
from concurrent import futures
from typing import TYPE_CHECKING, Any, Protocol

from mpdist.cluster.health import TICK_S, BackgroundCall, Watchdog
from mpdist.cluster.tasks import OUTCOME, WARNINGS, Fault, Limits, Outcome, Report, Retries, Task
from mpdist.core.budget import Stop
from mpdist.store.records import Environment

if TYPE_CHECKING:
    from mpdist.cluster.fleet import Fleet, Slot

MOST_WARNINGS_SHOWN = 20
LAST_REPORTS_S = 0.5


class Workload(Protocol):
    """Where a dispatcher's tasks come from and their results go. It is called on one thread."""

    def done(self) -> bool:
        """Whether the dispatcher should end."""

    def demand(self) -> dict[int, int]:
        """How many workers are wanted besides the busy ones, by their threads."""

    def take(self, threads: int) -> Task | None:
        """The next task for a worker with this many CPUs."""

    def advance(self, task: Task, progress: dict[str, Any], report: Report) -> None:
        """Takes a report, and the task's own `progress()` in it."""

    def finish(self, task: Task, outcome: Outcome, where: Environment) -> None:
        """The task has returned or raised."""

    def lose(self, task: Task, fault: Fault, detail: str, where: Environment, again: bool) -> None:
        """The task's worker is gone. If `again`, `take` should give the task once more."""

    def starve(self, threads: int, reason: str) -> None:
        """No worker with this many CPUs has come, and the wait is over."""

    def tick(self, cpus: int) -> None:
        """Called about ten times a second, with the CPUs that the cluster has now."""


class Dispatcher:
    """Keeps one call in flight for each actor. Ray's own retries are off.

    `variables` are set in the workers' environment. `notify` is told of waits, and of each
    distinct warning once.
    """

    def __init__(
        self,
        workload: Workload,
        limits: Limits,
        variables: dict[str, str],
        notify: Callable[[str], None],
    ) -> None:
        self._workload, self._limits, self._notify = workload, limits, notify
        self._variables, self._wake = variables, queue.SimpleQueue[None]()
        self._retries = Retries(limits.retries)
        self._warned: set[str] = set()
        self._fleet: Fleet | None = None
        self._abandoned = False

    def wake(self, *_: object) -> None:
        """Says, from any thread, that there may be something to do."""
        self._wake.put(None)

    def run(self, stop: Stop) -> bool:
        """Works until the workload is done or a stop is requested. False if the head is lost."""
        from mpdist.cluster.fleet import Fleet  # which imports Ray

        def work() -> None:
            self._fleet = Fleet(self._limits, self._variables, self._notify, self.wake)
            with contextlib.closing(self._fleet) as fleet:
                self.serve(fleet, stop)

        watchdog = Watchdog(stop, lambda: self._fleet.census.heartbeats if self._fleet else 0)
        try:
            return BackgroundCall(work).wait(watchdog.expired) or stop.requested
        finally:
            self._abandoned = True

    def serve(self, fleet: "Fleet", stop: Stop) -> None:
        """The loop itself, on the calling thread."""
        workload, ticked = self._workload, 0.0
        while not (stop.requested or self._abandoned or workload.done()):
            for slot in fleet.slots:
                if slot.where and not slot.task and (task := workload.take(slot.threads)):
                    slot.start(task)
            fleet.scale(workload.demand())
            if time.monotonic() - ticked >= TICK_S:
                ticked = time.monotonic()
                self._housekeep(fleet)
            with contextlib.suppress(queue.Empty):
                self._wake.get(timeout=TICK_S)
            self._receive_all(fleet)
        # Before an early exit, takes the report that each busy actor is about to make.
        futures.wait([s.call for s in fleet.slots if s.task and s.call], LAST_REPORTS_S)
        self._receive_all(fleet)

    def _receive_all(self, fleet: "Fleet") -> None:
        for slot in [slot for slot in fleet.slots if slot.call and slot.call.done()]:
            if self._abandoned:
                return
            if slot.task is None:
                fleet.greet(slot)
            elif report := slot.answer():
                self._receive(fleet, slot, report)

    def _receive(self, fleet: "Fleet", slot: "Slot", report: Report) -> None:
        task, where = slot.task, slot.where
        assert task
        assert where
        try:
            progress = {key: pickle.loads(value) for key, value in report.updates.items()}
        except Exception as error:  # unpickling runs a user's code
            progress = {OUTCOME: Outcome(error=error)} if OUTCOME in report.updates else {}
        outcome = progress.pop(OUTCOME, None)
        for warning in progress.pop(WARNINGS, ()):
            self._warn(warning)
        self._workload.advance(task, progress, report)
        if report.fault:
            self._lose(fleet, slot, report.fault)
        elif outcome:
            slot.task = None
            self._workload.finish(task, outcome, where)
        # By when it was asked: the answer may have waited while the coordinator was held up.
        elif slot.asked_at > task.deadline:
            self._lose(fleet, slot, Fault.OVERRUN)
        else:
            slot.ask(slot.actor.report.remote())

    def _warn(self, warning: str) -> None:
        if warning not in self._warned and len(self._warned) <= MOST_WARNINGS_SHOWN:
            self._warned.add(warning)
            more = len(self._warned) > MOST_WARNINGS_SHOWN
            self._notify("Further warnings are not shown" if more else f"A worker warns: {warning}")

    def _lose(self, fleet: "Fleet", slot: "Slot", fault: Fault) -> None:
        task, where = slot.task, slot.where
        assert task
        assert where
        fleet.dismiss(slot)
        again = self._retries.allow(task.key, fault)
        self._workload.lose(task, fault, str(slot.error or ""), where, again)

    def _housekeep(self, fleet: "Fleet") -> None:
        for slot, fault in fleet.casualties():
            self._lose(fleet, slot, fault)
        for threads, reason in fleet.hopeless(self._workload.demand()).items():
            self._workload.starve(threads, reason)
        self._workload.tick(fleet.cpus())
