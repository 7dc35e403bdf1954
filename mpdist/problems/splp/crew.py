"""The threads of one run. The kernels release the GIL, so they really run side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Crew:
    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(max(1, size - 1))

    def map(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """The calling thread takes the first task itself, so one task costs no hand-over."""
        others = [self._helpers.submit(work, task) for task in tasks[1:]]
        return [work(tasks[0]), *(other.result() for other in others)]

    def close(self) -> None:
        self._helpers.shutdown()
