"""A crew whose workers are actors on a Ray cluster, for spreading one problem over it."""

import contextlib
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from mpdist.core.budget import Stop
from mpdist.core.errors import InputError, whole
from mpdist.core.executor import Work
from mpdist.core.text import printable
from mpdist.sweep.cluster.errand import HEAD_LOST, TICK_S, Errand, Vigil
from mpdist.sweep.cluster.faults import Retries
from mpdist.sweep.cluster.session import joined_ray, local_cpus, private_ray
from mpdist.sweep.cluster.worker import Hand
from mpdist.sweep.code import pack
from mpdist.sweep.plan.options import Options

if TYPE_CHECKING:
    from mpdist.sweep.cluster.fleet import Fleet, Slot


class ClusterError(InputError):
    """The cluster cannot do a task: it has no worker, no head, or the task kills its workers."""


@dataclass(frozen=True, eq=False)
class _Task:
    make: bytes
    data: bytes
    future: Future[Any] = field(default_factory=Future)


def _warn(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class RayCrew:
    """A `Executor`, inside a `with` block. Each worker takes one CPU.

    `address` is a cluster's, or `local` for a private Ray. With no `size`, there is a worker for
    each CPU that the cluster has on entry. `notify` is told of lost workers and of waits.
    """

    def __init__(
        self,
        address: str,
        size: int | None = None,
        *,
        retries: int = Options.retries,
        patience: float = Options.patience,
        notify: Callable[[str], None] = _warn,
    ) -> None:
        wanted = {"workers": size and whole("size", size), "retries": retries}
        self._options = Options.of(
            wanted | {"out": "-", "ray.address": address, "ray.patience": patience}
        )
        self._notify, self.size = notify, size or 1
        self._shift: _Shift | None = None

    def __enter__(self) -> Self:
        address, size = self._options.address, self._options.workers
        self._cpus = None if address else min(size or local_cpus(), local_cpus())
        with contextlib.ExitStack() as stack:
            session = joined_ray(address) if address else private_ray(self._cpus or 1)
            self._variables = stack.enter_context(session)
            import ray

            offered = ray.cluster_resources().get("CPU", 0)
            self.size = self._cpus or size or max(1, int(offered))
            self._session = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._session:
            self.close()

    def open(self, make: Callable[[], Work]) -> None:
        from mpdist.sweep.cluster.fleet import Fleet

        self._make = pack(make)
        self._shift = self._shift or _Shift(
            lambda: Fleet(self._options, self._cpus, self._variables, self._notify, Hand),
            self.size,
            Retries(self._options.retries),
            self._notify,
        )

    def submit(self, task: Any) -> Future[Any]:
        if self._shift is None:
            raise RuntimeError("the crew is not open")
        return self._shift.add(_Task(self._make, pack(task)))

    def close(self) -> None:
        shift, self._shift = self._shift, None
        if shift:
            shift.end()


class _Shift:
    """The threads that keep the workers fed, from the crew's opening to its closing."""

    def __init__(
        self,
        hire: "Callable[[], Fleet]",
        size: int,
        retries: Retries,
        notify: Callable[[str], None],
    ) -> None:
        self._hire, self._size, self._retries, self._notify = hire, size, retries, notify
        self._waiting, self._open = deque[_Task](), set[_Task]()
        self._made: dict[Slot, bytes] = {}
        self._wake, self._lock, self._stop = queue.SimpleQueue[None](), threading.RLock(), Stop()
        self._vigil = Vigil(self._stop)
        self._ended: BaseException | None = None
        self._overseer = threading.Thread(target=self._oversee, daemon=True)
        self._overseer.start()

    def add(self, task: _Task) -> Future[Any]:
        with self._lock:
            self._open.add(task)
            if self._ended:
                self._settle(task, False, self._ended)
        self._waiting.append(task)
        self._wake.put(None)
        return task.future

    def end(self) -> None:
        self._stop.requested = True
        self._wake.put(None)
        self._overseer.join()

    def _oversee(self) -> None:
        """However the work ends, no future is left waiting."""
        ended: BaseException = CancelledError()
        try:
            if not Errand(self._work).wait(self._vigil.past_hope) and not self._stop.requested:
                ended = ClusterError(HEAD_LOST)
        except Exception as error:
            ended = error
        self._stop.requested = True
        with self._lock:
            self._ended = ended
            for task in list(self._open):
                if isinstance(ended, CancelledError) and task.future.cancel():
                    task.future.set_running_or_notify_cancel()  # which wakes `futures.wait`
                self._settle(task, False, ended)

    def _settle(self, task: _Task, succeeded: bool, value: Any) -> None:
        with self._lock:
            self._open.discard(task)
            if not task.future.done():
                (task.future.set_result if succeeded else task.future.set_exception)(value)

    def _work(self) -> None:
        import ray

        with contextlib.closing(self._hire()) as fleet:
            self._vigil.beats = lambda: fleet.census.beats
            while not self._stop.requested:
                calls = {slot.call: slot for slot in fleet.slots if slot.call is not None}
                for call in (
                    ray.wait(list(calls), num_returns=len(calls), timeout=0)[0] if calls else ()
                ):
                    self._receive(fleet, calls[call])
                self._housekeep(fleet)
                for slot in fleet.slots:
                    if slot.where and slot.spec is None:
                        self._hand_out(slot)
                with contextlib.suppress(queue.Empty):
                    self._wake.get(timeout=TICK_S)

    def _ask(self, slot: "Slot", call: Any) -> None:
        slot.ask(call)
        call.future().add_done_callback(lambda _: self._wake.put(None))

    def _hand_out(self, slot: "Slot") -> None:
        while self._waiting and slot.spec is None:
            task = self._waiting.popleft()
            if task.future.running() or task.future.set_running_or_notify_cancel():
                make = None if self._made.get(slot) is task.make else task.make
                slot.spec, self._made[slot] = task, task.make
                self._ask(slot, slot.actor.take.remote(make, task.data))
            else:
                self._settle(task, False, None)

    def _receive(self, fleet: "Fleet", slot: "Slot") -> None:
        import ray

        if (task := slot.spec) is None:
            fleet.greet(slot)
        elif outcome := slot.answer():
            slot.spec = None
            self._settle(task, *outcome)
        elif slot.error is None:
            self._ask(slot, slot.actor.report.remote())
        elif isinstance(slot.error, ray.exceptions.RayTaskError):  # its result cannot be pickled
            fleet.dismiss(slot)
            self._settle(task, False, slot.error.cause)

    def _housekeep(self, fleet: "Fleet") -> None:
        for slot, fault in fleet.casualties():
            self._made.pop(slot, None)
            if self._retries.allow(slot.spec, fault):
                self._notify(f"a task is tried again, as {fault.cause}")
                self._waiting.appendleft(slot.spec)
            else:
                self._settle(slot.spec, False, ClusterError(f"a task was given up: {fault.cause}"))
        fleet.scale({1: self._size - sum(slot.spec is not None for slot in fleet.slots)})
        for reason in fleet.hopeless({1: len(self._waiting)} if self._waiting else {}).values():
            raise ClusterError(reason)
