"""Noticing a lost head, a lost node, a suspended actor, and a pause of this process.

Ray reads its settings on import, so it is imported only once a session has begun.
"""

import atexit
import contextlib
import functools
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:  # actors use this module, and start sooner without NumPy and SciPy
    from mpdist.core.budget import Stop

TICK_S = 0.1
PAUSE_S = 2.0
"""A worker that stands still for longer is replaced, so that the time does not count as solving."""
QUIET_S = 3.0
"""An actor answers several times a second. After this long without, its node is probed."""
SILENT_S = 15.0
"""A node that has not answered for this long is given no work until it does."""
HEAD_SILENT_S = 30.0
"""Ray ends a process that has had no head for a minute, so this must come first."""
STOPPING_S = 5.0
CENSUS_S = 1.0
HEAD_LOST = f"the cluster's head has not answered for {HEAD_SILENT_S:g} s"


class BackgroundCall:
    """A call on a daemon thread. With its head lost, a call into Ray blocks and ignores signals."""

    any_abandoned: ClassVar[bool] = False
    """Whether one is still blocked, so that the process cannot shut Ray down."""

    def __init__(self, call: Callable[[], object]) -> None:
        self._error: BaseException | None = None
        self._done = threading.Event()
        threading.Thread(target=self._run, args=(call,), daemon=True).start()

    def _run(self, call: Callable[[], object]) -> None:
        try:
            call()
        except BaseException as error:
            self._error = error
        self._done.set()

    def wait(self, give_up: Callable[[float], bool]) -> bool:
        """Whether the call ended. `give_up` gets the seconds waited, less any time suspended."""
        ticks = 0
        try:
            while not self._done.wait(TICK_S):
                ticks += 1
                if give_up(ticks * TICK_S):
                    return False
        finally:
            BackgroundCall.any_abandoned |= not self._done.is_set()
        if self._error:
            raise self._error
        return True


def exit_with(code: int) -> None:
    """If a call was abandoned, has the process end with this code and skip Ray's exit handlers.

    They would hang or crash. The last call counts.
    """

    def at_once() -> None:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        os._exit(code)

    if BackgroundCall.any_abandoned:
        atexit.register(at_once)


class Watchdog:
    """Says when to abandon a call: the head's heartbeats have ceased, or a stop goes unheeded."""

    def __init__(self, stop: "Stop", heartbeats: Callable[[], int]) -> None:
        self._stop, self._heartbeats = stop, heartbeats
        self._heard, self._heard_at, self._unstopped_at = 0, 0.0, 0.0

    def expired(self, spent: float) -> bool:
        """For `BackgroundCall.wait`."""
        if (count := self._heartbeats()) != self._heard:
            self._heard, self._heard_at = count, spent
        if not self._stop.requested:
            self._unstopped_at = spent
        return spent - self._heard_at > HEAD_SILENT_S or spent - self._unstopped_at > STOPPING_S


class Census:
    """The cluster's nodes, asked for on a thread of its own: the call hangs if the head is lost."""

    def __init__(self) -> None:
        self._closed, self.heartbeats = threading.Event(), 0
        self._count()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def _count(self) -> None:
        import ray

        nodes: list[dict[str, Any]] = ray.nodes()  # type: ignore[no-untyped-call]
        self.resources = {node["NodeID"]: node["Resources"] for node in nodes if node["Alive"]}
        self.dead = {node["NodeID"] for node in nodes if not node["Alive"]}
        self.heartbeats += 1

    def _keep(self) -> None:
        import ray

        while not self._closed.wait(CENSUS_S):
            with contextlib.suppress(ray.exceptions.RayError, OSError):  # the watchdog notices
                self._count()

    def close(self) -> None:
        """Stops asking."""
        self._closed.set()
        self._thread.join()


class Health(Enum):
    """What a probe found."""

    RUNNING = auto()
    STOPPED = auto()
    """The process is suspended, or is gone."""
    NODE_LOST = auto()


class Probe:
    """One question to a node about one of its processes."""

    def __init__(self, node: str, pid: int) -> None:
        self._asked_at = time.monotonic()
        on_node = _remote_health().options(label_selector={"ray.io/node-id": node})
        self._call: futures.Future[Health] = on_node.remote(pid).future()

    def answer(self, patient: bool = False) -> Health | None:
        """None while it may still come."""
        overdue = not patient and time.monotonic() - self._asked_at > SILENT_S
        # An overdue answer gets a moment more, since the coordinator itself may have been held up.
        if not futures.wait([self._call], 0.5 if overdue else 0).done:
            return Health.NODE_LOST if overdue else None
        return Health.NODE_LOST if self._call.exception() else self._call.result()


def _health_of(pid: int) -> Health:
    import psutil

    with contextlib.suppress(psutil.Error):
        if psutil.Process(pid).status() not in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE):
            return Health.RUNNING
    return Health.STOPPED


@functools.cache
def _remote_health() -> Any:
    import ray

    return ray.remote(num_cpus=0, max_retries=0)(_health_of)


class PauseDetector:
    """A pause is a gap between calls in which this process neither ran nor queued for a CPU.

    An overloaded machine leaves a gap too, and is told apart by the time spent queueing.
    """

    def __init__(self) -> None:
        self._queued: dict[int, float] = {}
        self._paused, self._clocks = False, self._read()

    def reset(self) -> None:
        """Forgets the pauses so far."""
        self.paused()
        self._paused = False

    def paused(self) -> bool:
        """Whether there has been a pause. It must be called at least every `TICK_S`."""
        if time.monotonic() - self._clocks[0] >= TICK_S:
            before, self._clocks = self._clocks, self._read()
            gap, ran, queued = (now - then for now, then in zip(self._clocks, before, strict=True))
            if gap > PAUSE_S + 2 * TICK_S and ran < gap / 10 and queued < gap / 2:
                self._paused = True
        return self._paused

    def _read(self) -> tuple[float, float, float]:
        for thread in {*self._queued, threading.get_native_id()}:
            with contextlib.suppress(OSError, IndexError):  # only Linux says
                counts = Path(f"/proc/self/task/{thread}/schedstat").read_bytes().split()
                self._queued[thread] = int(counts[1]) / 1e9
        return time.monotonic(), time.process_time(), sum(self._queued.values())
