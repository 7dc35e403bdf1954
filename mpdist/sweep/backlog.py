"""The runs that wait, longest first."""

from collections import defaultdict, deque
from collections.abc import Iterable

from mpdist.store.records import RunSpec


class Backlog:
    """One queue for each number of threads, since an actor reserves a fixed number of CPUs."""

    def __init__(self, runs: Iterable[RunSpec]) -> None:
        self._queues: dict[int, deque[RunSpec]] = defaultdict(deque)
        for spec in sorted(runs, key=lambda spec: -spec.effort):
            self._queues[spec.threads].append(spec)

    def __len__(self) -> int:
        return sum(self.demand().values())

    def demand(self) -> dict[int, int]:
        """How many runs wait, by their threads, widest first."""
        return {t: len(queue) for t, queue in sorted(self._queues.items(), reverse=True) if queue}

    def take(self, threads: int, shortest: bool = False) -> RunSpec | None:
        """Removes and returns the longest run with these threads, or the shortest."""
        queue = self._queues[threads]
        if not queue:
            return None
        return queue.pop() if shortest else queue.popleft()

    def put_back(self, spec: RunSpec) -> None:
        """Makes a run the next to be taken."""
        self._queues[spec.threads].appendleft(spec)
