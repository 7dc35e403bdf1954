"""An `Executor` whose workers are on a Ray cluster, for spreading one problem over it."""

import contextlib
import logging
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, Future
from dataclasses import replace
from typing import Any, Self

import cloudpickle

from mpdist.cluster.dispatcher import Dispatcher
from mpdist.cluster.health import HEAD_LOST
from mpdist.cluster.resources import local_cpus
from mpdist.cluster.session import joined_ray, private_ray, within_memory
from mpdist.cluster.tasks import Fault, Limits, Outcome, Report, Task
from mpdist.core.budget import Stop
from mpdist.core.errors import InputError, positive, whole
from mpdist.core.executor import Work
from mpdist.core.text import printable, shortened
from mpdist.store.records import Environment

GROWING_S = 15.0
"""More workers are asked for until this long after every CPU last had a task."""
QUOTED_BYTES = 300
"""How much of a lost worker's output an error quotes. One problem has no folder for logs."""

_log = logging.getLogger(__name__)


class ClusterError(InputError):
    """The cluster cannot do a task: it has no worker, no head, or the task kills its workers."""


def _warn(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class RayExecutor:
    """An `Executor`, inside a `with` block. Each worker takes one CPU.

    `address` is a cluster's, or `local` for a private Ray. With no `size`, there is a worker for
    each CPU that the cluster has, and while all are busy an autoscaler is asked for more.
    `notify` is told of lost workers, of waits and of warnings.
    """

    def __init__(
        self,
        address: str,
        size: int | None = None,
        *,
        retries: int = Limits.retries,
        patience: float = Limits.patience,
        notify: Callable[[str], None] = _warn,
    ) -> None:
        if not isinstance(address, str | None) or address == "":
            raise InputError(f"ray.address must be text, not {address!r}")
        self._address, self._notify = None if address == "local" else address, notify
        self._limits = Limits(
            workers=None if size is None else whole("size", size),
            retries=whole("retries", retries, low=0),
            patience=positive("ray.patience", patience),
        )
        self._queue: _Queue | None = None
        self._cpus = 0

    @property
    def size(self) -> int:
        """The size that was asked for, or else the CPUs that the cluster has now."""
        return self._limits.workers or max(1, self._queue.cpus if self._queue else self._cpus)

    def __enter__(self) -> Self:
        if not self._address:
            cpus = within_memory(min(self._limits.workers or sys.maxsize, local_cpus()))
            self._limits = replace(self._limits, workers=cpus, cpus=cpus)
        with contextlib.ExitStack() as stack:
            session = joined_ray(self._address) if self._address else private_ray(self.size)
            self._variables = stack.enter_context(session)
            import ray

            self._cpus = int(ray.cluster_resources().get("CPU", 0))
            self._session = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._session:
            self.close()

    def open(self, make: Callable[[], Work]) -> None:
        """From now on each worker does tasks with its own `make()`, which it keeps between them."""
        self._make = _pickled(make)
        self._queue = self._queue or _Queue(self._limits, self._cpus, self._variables, self._notify)

    def submit(self, task: Any) -> Future[Any]:
        """A task may be done twice, if its worker is lost."""
        if self._queue is None:
            raise RuntimeError("the executor is not open")
        return self._queue.add(Task(object(), self._make, _pickled(task)))

    def close(self) -> None:
        """Ends the workers, and cancels the tasks that are not done."""
        queue, self._queue = self._queue, None
        if queue:
            self._cpus = queue.cpus
            queue.close()


def _pickled(value: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:  # a user's object can raise anything
        raise InputError(f"it cannot be sent to a worker: {error}") from None


class _Queue:
    """The `Workload` of an open executor, and the thread on which its dispatcher runs."""

    def __init__(
        self, limits: Limits, cpus: int, variables: dict[str, str], notify: Callable[[str], None]
    ) -> None:
        self.cpus, self._size, self._notify = cpus, limits.workers, notify
        self._waiting, self._futures = deque[Task](), dict[Hashable, Future[Any]]()
        self._running, self._saturated_at = 0, -math.inf
        self._lock, self._stop = threading.RLock(), Stop()
        self._ended: BaseException | None = None
        self._last_output = ""
        self._dispatcher = Dispatcher(self, limits, variables, notify)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def add(self, task: Task) -> Future[Any]:
        with self._lock:
            future = self._futures[task.key] = Future()
            if self._ended:
                self._settle(task.key, Outcome(error=self._ended))
            else:
                self._waiting.append(task)
        self._dispatcher.wake()
        return future

    def close(self) -> None:
        self._stop.requested = True
        self._dispatcher.wake()
        self._thread.join()

    def _run(self) -> None:
        """However the dispatcher ends, no future is left waiting."""
        ended: Exception
        try:
            ended = (
                CancelledError() if self._dispatcher.run(self._stop) else ClusterError(HEAD_LOST)
            )
        except Exception as error:
            ended = error
        with self._lock:
            self._ended = ended
            for key, future in list(self._futures.items()):
                if future.cancel() if isinstance(ended, CancelledError) else future.cancelled():
                    future.set_running_or_notify_cancel()  # which wakes `futures.wait`
                self._settle(key, Outcome(error=ended))

    def _settle(self, key: Hashable, outcome: Outcome) -> None:
        with self._lock:
            future = self._futures.pop(key, None)
            if future and not future.done():
                if outcome.error is None:
                    future.set_result(outcome.value)
                else:
                    future.set_exception(outcome.error)

    def done(self) -> bool:
        return False

    def demand(self) -> dict[int, int]:
        """Idle workers are kept, with their `make()`. An autoscaler sees only pending requests."""
        if len(self._futures) >= self.cpus:
            self._saturated_at = time.monotonic()
        growing = time.monotonic() - self._saturated_at < GROWING_S
        wanted = self._size or (sys.maxsize if growing else self.cpus)
        return {1: max(0, wanted - self._running)}

    def take(self, threads: int) -> Task | None:
        with self._lock:
            while self._waiting and not self._ended:
                task = self._waiting.popleft()
                future = self._futures[task.key]
                if future.running() or future.set_running_or_notify_cancel():
                    self._running += 1
                    return task
                del self._futures[task.key]
        return None

    def advance(self, task: Task, progress: dict[str, Any], report: Report) -> None:
        for line in report.output.decode(errors="replace").splitlines():
            _log.debug("worker: %s", line)
        if report.fault:
            self._last_output = shortened(report.output[-QUOTED_BYTES:].decode(errors="replace"))

    def finish(self, task: Task, outcome: Outcome, where: Environment) -> None:
        self._running -= 1
        self._settle(task.key, outcome)

    def lose(self, task: Task, fault: Fault, detail: str, where: Environment, again: bool) -> None:
        self._running -= 1
        output, self._last_output = self._last_output, ""
        if again:
            self._notify(f"a task is tried again, as {fault.cause}")
            self._waiting.appendleft(task)
        else:
            cause = f"{fault.cause}. Its output ends: {output}" if output else fault.cause
            self._settle(task.key, Outcome(error=ClusterError(f"a task was given up: {cause}")))

    def starve(self, threads: int, reason: str) -> None:
        if self._waiting:
            raise ClusterError(reason)

    def tick(self, cpus: int) -> None:
        self.cpus = cpus
