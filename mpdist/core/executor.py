"""Workers that take independent tasks side by side."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Work = Callable[[Any], Any]


class Executor(Protocol):
    """What `solve(crew=...)` takes: threads, or Ray workers."""

    @property
    def size(self) -> int:
        """How many tasks it can work on at once. It changes as a cluster's nodes come and go."""

    def open(self, make: Callable[[], Work]) -> None:
        """From now on each worker does tasks with its own `make()`. It may be called again."""

    def submit(self, task: Any) -> Future[Any]:
        """A task may be done twice, if its worker is lost."""

    def close(self) -> None:
        """Ends the workers, with any tasks that they hold."""


class Threads:
    """An `Executor` in this process. The solvers release the GIL, so they run in parallel."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(size) if size > 1 else None

    def open(self, make: Callable[[], Work]) -> None:
        self._make, self._own = make, threading.local()

    def submit(self, task: Any) -> Future[Any]:
        if self._helpers:
            return self._helpers.submit(self._do, task)
        done: Future[Any] = Future()
        done.set_result(self._do(task))
        return done

    def map(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """The calling thread takes the first task itself, so one task costs no hand-over."""
        if not self._helpers:
            return list(map(work, tasks))
        others = [self._helpers.submit(work, task) for task in tasks[1:]]
        return [work(tasks[0]), *(other.result() for other in others)]

    def _do(self, task: Any) -> Any:
        if not hasattr(self._own, "work"):
            self._own.work = self._make()
        return self._own.work(task)

    def close(self) -> None:
        if self._helpers:
            self._helpers.shutdown(cancel_futures=True)
