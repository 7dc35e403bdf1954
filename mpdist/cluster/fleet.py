"""The actors: asked for ahead of the cluster's size so that it grows, and let go when idle."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import ray

from mpdist.cluster import health
from mpdist.cluster.actor import TaskActor
from mpdist.cluster.environment import this_environment
from mpdist.cluster.health import Census, Health, Probe
from mpdist.cluster.tasks import Fault, Limits, Task
from mpdist.core.errors import InputError
from mpdist.store.records import Environment

LEAST_AHEAD = 8
"""Requests kept pending: this many, or as many as there are actors, so that a cluster doubles."""
SURVEY_S = 2.0
COMPLAIN_AFTER_S = 20.0
SLOWEST_START_S = 120.0


@dataclass(eq=False)
class Slot:
    """An actor, and the one call that it may have in flight."""

    actor: Any
    threads: int
    on_answer: Callable[[Future[Any]], None]
    call: Future[Any] | None = None
    asked_at: float = 0.0
    where: Environment | None = None
    """None until it has started."""
    node: str = ""
    task: Task | None = None
    made: bytes | None = None
    """The `make` that its worker has."""
    probe: Probe | None = None
    probed_at: float = 0.0
    error: BaseException | None = None
    """How its call failed, while it is not yet known whether its node is to blame."""

    def start(self, task: Task) -> None:
        """Gives it a task."""
        make = None if task.make is self.made else task.make
        self.task, self.made = task, task.make
        self.ask(self.actor.start.remote(make, task.data))

    def ask(self, reference: Any) -> None:
        """Waits for this call from now on."""
        self.call = call = reference.future()
        self.asked_at = self.probed_at = time.monotonic()
        self.probe = None
        call.add_done_callback(self.on_answer)

    def answer(self) -> Any:
        """The call's value. If the call has failed, `error` is set instead."""
        call, self.call, self.probe = self.call, None, None
        assert call
        self.error = call.exception()
        return None if self.error else call.result()


class Fleet:
    """`on_answer` is called, on one of Ray's threads, whenever an actor has answered."""

    def __init__(
        self,
        limits: Limits,
        variables: dict[str, str],
        notify: Callable[[str], None],
        on_answer: Callable[[Future[Any]], None],
    ) -> None:
        self._limits, self._cpus, self._notify = limits, limits.cpus, notify
        verbose = logging.getLogger("mpdist").isEnabledFor(logging.DEBUG)
        self._setup, self._on_answer = (variables, limits.memory, verbose), on_answer
        self._kind: Any = ray.remote(max_restarts=0, max_task_retries=0)(TaskActor)
        self.census = Census()
        self.slots: list[Slot] = []
        self._refused: set[str] = set()
        self._silent: dict[str, Probe] = {}
        self._failing_since: float | None = None
        self._surveyed = self._last_failure = 0.0
        self._starved_since: dict[int, float] = {}
        self._complained: set[int] = set()

    def close(self) -> None:
        """Ends every actor."""
        for slot in list(self.slots):
            self.dismiss(slot)
        self.census.close()

    def scale(self, demand: dict[int, int]) -> None:
        """Matches the actors without a task to the demand, which is by threads."""
        spare: dict[int, list[Slot]] = {threads: [] for threads in demand}
        for slot in sorted(self.slots, key=lambda slot: slot.where is None):
            if slot.task is None:
                if len(spare.get(slot.threads, ())) < demand.get(slot.threads, 0):
                    spare[slot.threads].append(slot)
                else:
                    self.dismiss(slot)
        ahead = max(LEAST_AHEAD, sum(slot.where is not None for slot in self.slots))
        for threads, waiting in demand.items():
            for _ in range(min(waiting, ahead) - len(spare[threads])):
                if self._has_room(threads):
                    self._hire(threads)

    def _has_room(self, threads: int) -> bool:
        # A request that no node can meet must not hold the place of one that can.
        placed = [
            s
            for s in self.slots
            if s.where or s.threads == threads or s.threads not in self._complained
        ]
        if len(placed) >= (self._limits.workers or float("inf")):
            return False
        return self._cpus is None or sum(s.threads for s in self.slots) + threads <= self._cpus

    def _hire(self, threads: int) -> None:
        wants: dict[str, Any] = {"num_cpus": threads, "enable_task_events": False}
        if self._limits.memory and self._cpus is None:
            wants["memory"] = self._limits.memory
        if avoided := sorted({*self._refused, *self._silent}):
            wants["label_selector"] = {"ray.io/node-id": f"!in({','.join(avoided)})"}
        actor = self._kind.options(**wants).remote()
        self.slots.append(slot := Slot(actor, threads, self._on_answer))
        slot.ask(actor.hello.remote(*self._setup))

    def dismiss(self, slot: Slot) -> None:
        """Ends an actor, and with it its worker."""
        ray.kill(slot.actor)
        self.slots.remove(slot)

    def greet(self, slot: Slot) -> None:
        """Takes a new actor's answer."""
        answer = slot.answer()
        if slot.error:
            self.dismiss(slot)
            self._note_failed_start(slot.error)
            return
        where, node = answer
        theirs, ours = where.versions, this_environment().versions
        if any(theirs.get(key) != ours[key] for key in ("mpdist", "build")):
            self.dismiss(slot)
            self._refuse(node, where.host, theirs, ours)
            return
        slot.where, slot.node, self._failing_since = where, node, None

    def _note_failed_start(self, error: BaseException) -> None:
        """A dying node cancels every request placed on it, so failures are timed, not counted."""
        cause = str(error).strip().splitlines()[-1]
        raised = _raised_by_code(error)
        if self._failing_since is None or time.monotonic() - self._last_failure > COMPLAIN_AFTER_S:
            self._failing_since = time.monotonic()
            if raised:
                self._notify(f"a worker could not start: {cause}")
        self._last_failure = time.monotonic()
        allowed = COMPLAIN_AFTER_S if raised else SLOWEST_START_S
        if time.monotonic() - self._failing_since > allowed and not any(
            s.where for s in self.slots
        ):
            raise InputError(f"workers cannot start; is mpdist installed on them? {cause}")

    def _refuse(self, node: str, host: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
        has, needs = (f"{v.get('mpdist')} (build {v.get('build')})" for v in (theirs, ours))
        message = f"refused the worker on {host}: it has mpdist version {has}, not {needs}"
        if node not in self._refused:
            self._refused.add(node)
            self._notify(message)
        if not self._nodes_with(1) and not self._silent:
            raise InputError(f"{message}, and there is no other; install the same one everywhere")

    def _nodes_with(self, threads: int) -> list[str]:
        return [
            node
            for node, resources in self.census.resources.items()
            if node not in self._refused
            and resources.get("CPU", 0) >= threads
            and resources.get("memory", 0) >= (self._limits.memory or 0)
        ]

    def cpus(self) -> int:
        """How many workers of one CPU fit on the nodes that are usable now."""
        nodes = self.census.resources
        return sum(int(nodes[n].get("CPU", 0)) for n in nodes.keys() - self._refused)

    def casualties(self) -> list[tuple[Slot, Fault]]:
        """The actors that are lost or suspended while they hold a task."""
        for node, probe in list(self._silent.items()):
            if node in self.census.dead or probe.answer(patient=True):
                del self._silent[node]
                self._ask_afresh()
        return [(s, fault) for s in list(self.slots) if s.task and (fault := self._examine(s))]

    def _examine(self, slot: Slot) -> Fault | None:
        """Silence alone shows nothing: a large task may be on its way, or the node be busy."""
        assert slot.where
        if isinstance(slot.error, ray.exceptions.OutOfMemoryError):
            return Fault.MEMORY
        gone = slot.node in self.census.dead or slot.node in self._silent
        if gone or getattr(slot.error, "preempted", False):
            return Fault.NODE
        if slot.probe is None:
            if slot.error or time.monotonic() > slot.probed_at + health.QUIET_S:
                slot.probe = Probe(slot.node, slot.where.pid)
            return None
        if (found := slot.probe.answer()) is None:
            return None
        slot.probe, slot.probed_at = None, time.monotonic()
        if slot.call and slot.call.done():
            return None
        if found is Health.NODE_LOST:
            self._silent[slot.node] = Probe(slot.node, slot.where.pid)
            self._ask_afresh()
            return Fault.NODE
        if slot.error:
            return Fault.CRASH
        return Fault.FROZEN if found is Health.STOPPED else None

    def _ask_afresh(self) -> None:
        """Lets go of the requests that name the wrong nodes, and of idle actors on silent ones."""
        for slot in list(self.slots):
            if slot.task is None and (slot.where is None or slot.node in self._silent):
                self.dismiss(slot)

    def hopeless(self, demand: dict[int, int]) -> dict[int, str]:
        """Says when tasks have no actor, and returns the threads waited for too long, with why."""
        now, lost = time.monotonic(), {}
        if now - self._surveyed < SURVEY_S:
            return {}
        self._surveyed = now
        for threads in demand:
            fits = self._cpus is not None or bool(self._nodes_with(threads))
            if any(s.where and (fits or s.threads == threads) for s in self.slots):
                self._starved_since.pop(threads, None)
                self._complained.discard(threads)
                continue
            memory = f" and {self._limits.memory >> 20} MB" if self._limits.memory else ""
            request = f"{threads} CPU{'s' * (threads > 1)} (threads={threads}){memory}"
            reason = f"no node has {request} free" if fits else f"no node has {request}"
            waited = now - self._starved_since.setdefault(threads, now)
            if waited >= max(self._limits.patience, SLOWEST_START_S if fits else 0):
                lost[threads] = f"{reason}, after waiting ray.patience={self._limits.patience:g} s"
            elif threads not in self._complained and (not fits or waited > COMPLAIN_AFTER_S):
                self._complained.add(threads)
                self._notify(f"{reason}; waiting up to {self._limits.patience:g} s for one to join")
        return lost


def _raised_by_code(error: BaseException) -> bool:
    """Whether starting an actor raised, as it will again, rather than its process being lost."""
    if isinstance(error, ray.exceptions.RayActorError):
        return error.actor_init_failed
    return isinstance(error, ray.exceptions.RayTaskError | ray.exceptions.RuntimeEnvSetupError)
