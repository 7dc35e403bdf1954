"""The Ray actor that supervises one worker process.

It runs no user's code and no solver, so it answers promptly whatever its worker does. It keeps
the worker's output, measures its memory, and notices when it crashes or stands still.
"""

import contextlib
import os
import selectors
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from multiprocessing import Pipe

from mpdist.cluster.environment import this_environment
from mpdist.cluster.health import PAUSE_S, TICK_S, PauseDetector
from mpdist.cluster.resources import ProcessTree
from mpdist.cluster.tasks import REPORT_S, SCRATCH_VARIABLE, Fault, Report
from mpdist.store.logs import capped
from mpdist.store.records import Environment

_BOOT = (
    "import sys; sys.path[:] = sys.argv[3:]; from mpdist.cluster.worker import main; "
    "main(int(sys.argv[1]), sys.argv[2] == 'True')"
)
_REAPER = """exec 3<&0
(while read -r line <&3; do pids=$line; done; kill -s KILL -- "-$1" $pids; rm -rf -- "$2") &"""
"""When its input closes, kills a process group and the last line's processes, and deletes a folder.

An actor is ended by SIGKILL, and Ray kills its direct children, so a detached shell does this.
"""


class TaskActor:
    """The dispatcher calls `hello`, and then for each task `start`, and `report` until it ends."""

    def hello(
        self, variables: dict[str, str], memory: int | None, verbose: bool
    ) -> tuple[Environment, str]:
        """Starts the worker, and returns where this is and the node's id."""
        import ray

        self.open(variables, memory, verbose)
        here = replace(this_environment(), pid=os.getpid())
        return here, ray.get_runtime_context().get_node_id()

    def open(self, variables: dict[str, str], memory: int | None, verbose: bool) -> None:
        """Starts a worker with these environment variables, and this many bytes for each task."""
        self._memory, self._changed = memory, threading.Condition()
        self._updates, self._output = dict[str, bytes](), b""
        self._fault: Fault | None = None
        self._suspended_at: float | None = None
        self._connection, theirs = Pipe()
        scratch = tempfile.mkdtemp(prefix="mpdist.worker.")
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-uc", _BOOT, str(theirs.fileno()), str(verbose), *sys.path],
                env=os.environ | variables | {SCRATCH_VARIABLE: scratch},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._reaper = _start_reaper(self._process.pid, scratch)
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        self._pipe, self._tree = self._process.stdout.fileno(), ProcessTree(self._process.pid)
        threading.Thread(target=self._keep_output, daemon=True).start()
        try:
            self._connection.recv()
        except EOFError:
            self._read_output()
            raise RuntimeError(self._output.decode(errors="replace") or "it was killed") from None
        self._pauses = PauseDetector()
        for target in (self._keep_updates, self._monitor):
            threading.Thread(target=target, daemon=True).start()

    def start(self, make: bytes | None, data: bytes) -> Report:
        """Begins a task. `make` comes only with the first task that needs it."""
        with self._changed:
            self._tree.reset_peak()
            self._pauses.reset()
        with contextlib.suppress(OSError):  # the monitor reports a worker that has died
            self._connection.send((make, data))
        return self.report()

    def report(self) -> Report:
        """Returns as soon as there is an update or a fault, or after `REPORT_S`."""
        with self._changed:
            self._changed.wait_for(lambda: self._updates or self._fault, REPORT_S)
            # An answer with no fault says that the worker is at work.
            self._changed.wait_for(lambda: self._suspended_at is None or self._fault)
            self._read_output()
            peak = self._check_memory()
            if self._pauses.paused():
                self._updates.clear()  # their clock has counted the pause
                self._end(Fault.PAUSED)
            report = Report(self._updates, self._output, peak / 2**20, self._fault)
            self._updates, self._output = {}, b""
        return report

    def _keep_updates(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                updates = self._connection.recv()
                with self._changed:
                    self._updates |= updates
                    self._changed.notify()

    def _keep_output(self) -> None:
        """Always reads, or a full pipe would hold the worker up while the coordinator is away."""
        with selectors.DefaultSelector() as selector:
            selector.register(self._pipe, selectors.EVENT_READ)
            while selector.select() and self._read_output():
                pass

    def _read_output(self) -> bool:
        """Whether more may come."""
        with self._changed, contextlib.suppress(BlockingIOError):
            chunk = os.read(self._pipe, 1 << 20)
            self._output = capped(self._output + chunk)
            return bool(chunk)
        return True

    def _monitor(self) -> None:
        known = b""
        while self._fault is None:
            time.sleep(TICK_S)
            self._tree.sample()
            pids = " ".join(map(str, self._tree.descendants)).encode()
            with self._changed:
                if pids != known and self._fault is None:
                    with contextlib.suppress(OSError):
                        os.write(self._reaper, (known := pids) + b"\n")
                self._pauses.paused()
                self._check_memory()
                self._check_process()
                self._changed.notify()

    def _check_memory(self) -> int:
        peak = self._tree.peak()
        if self._memory and peak > self._memory:
            self._end(Fault.OVER_LIMIT)
        return peak

    def _check_process(self) -> None:
        if (code := self._process.poll()) is not None and self._fault is None:
            self._read_output()
            how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"code {code}"
            self._output += f"The worker ended with {how}\n".encode()
            self._end(Fault.CRASH)
        elif not self._tree.suspended():
            self._suspended_at = None
        elif self._suspended_at is None:
            self._suspended_at = time.monotonic()
        elif time.monotonic() - self._suspended_at > PAUSE_S:
            self._end(Fault.FROZEN)

    def _end(self, fault: Fault) -> None:
        if self._fault is None:
            self._fault = fault
            os.close(self._reaper)


def _start_reaper(group: int, folder: str) -> int:
    """Returns the descriptor of its input."""
    reading, writing = os.pipe()
    subprocess.run(
        ["/bin/sh", "-c", _REAPER, "mpdist-reaper", str(group), folder],
        stdin=reading,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        check=False,
    )
    os.close(reading)
    return writing
