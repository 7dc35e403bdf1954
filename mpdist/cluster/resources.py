"""The CPUs and memory that this process may use, and what a process and its children do use."""

import contextlib
import os
import re
import resource
import time
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

SAMPLING_SHARE = 0.05
"""The most of a CPU that is spent on measuring child programs' memory."""


def local_cpus(root: Path = Path("/")) -> int:
    """The CPUs that this process may use, under its affinity and any container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _cgroups("cpu", root):
        numbers = _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(numbers) == 2:
            cpus = min(cpus, max(1, numbers[0] // numbers[1]))
    return cpus


def local_memory(root: Path = Path("/")) -> int:
    """The bytes that are free on this machine, or a container's limit if that is less."""
    files = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limits = [limit for group in _cgroups("memory", root) for limit in _numbers(group, *files)]
    return min([psutil.virtual_memory().available, *limits])


def _numbers(folder: Path, *files: str) -> list[int]:
    """Those in the files that exist. "No limit" is written `max` or `-1`, and is left out."""
    words = [word for file in files for word in _text(folder / file).split()]
    return [int(word) for word in words if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _cgroups(controller: str, root: Path) -> Iterator[Path]:
    """This process's cgroup folders, v1 and v2, and those above them, whose limits bind too.

    In a container the group is mounted at the top, and the folders that its path names are absent.
    """
    top = root / "sys/fs/cgroup"
    yield from (top, top / controller)
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            yield from (top / controllers / folder for folder in (own, *own.parents))


def children_cpu_s() -> float:
    """The CPU seconds of this process's child programs, ended or still running."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    total = ended.ru_utime + ended.ru_stime
    try:  # a search of all processes is slow, and most runs have no child
        with contextlib.suppress(AttributeError):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return total
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return total


class ProcessTree:
    """A process and its descendants, and the peak of their memory.

    Linux keeps the true peak of the process itself. The rest is the largest that `sample` saw.
    """

    def __init__(self, pid: int | None = None) -> None:
        self._root = psutil.Process(pid)
        self._proc = Path(f"/proc/{self._root.pid}")
        self.descendants: dict[int, psutil.Process] = {}
        self._seen, self._due = set(psutil.pids()), 0.0
        self.reset_peak()

    def reset_peak(self) -> None:
        """From now on, `peak` leaves out what came before."""
        self._peak, self._since, self._exact = 0, time.monotonic(), False
        with contextlib.suppress(OSError):
            (self._proc / "clear_refs").write_bytes(b"5")
            self._exact = True

    def peak(self) -> int:
        """In bytes."""
        with contextlib.suppress(OSError, psutil.Error):
            found = self._exact and re.search(
                rb"VmHWM:\s*(\d+)", (self._proc / "status").read_bytes()
            )
            now = int(found[1]) << 10 if found else self._root.memory_info().rss
            self._peak = max(self._peak, now)
        return self._peak

    def suspended(self) -> bool:
        """Whether the process itself has been stopped by a signal."""
        with contextlib.suppress(psutil.Error):
            return self._root.status() == psutil.STATUS_STOPPED
        return False

    def sample(self) -> None:
        """Finds new descendants and measures them, unless that has lately taken too long."""
        if (now := time.monotonic()) < self._due:
            return
        spent = time.thread_time()
        self._find_descendants()
        total = (
            sum(map(_memory_of, (self._root, *self.descendants.values())))
            if self.descendants
            else 0
        )
        if now > self._since:
            self._peak = max(self._peak, total)
        self._due = now + (time.thread_time() - spent) / SAMPLING_SHARE

    def _find_descendants(self) -> None:
        """Only new processes are looked at. One that outlives its parent stays in the tree."""
        pids, root = set(psutil.pids()), self._root.pid
        found = {pid: process for pid, process in self.descendants.items() if pid in pids}
        for pid in sorted(pids - self._seen):
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if process.ppid() in (root, *found) or os.getsid(pid) == root:
                    found[pid] = process
        self._seen, self.descendants = pids, found


def _memory_of(process: psutil.Process) -> int:
    """Its proportional set size, so that the pages that forked processes share count once."""
    with contextlib.suppress(psutil.Error):
        # Between vfork and exec, a child shows its parent's own memory.
        if (parent := process.parent()) and parent.memory_info() == process.memory_info():
            return 0
        return int(process.memory_full_info().pss if psutil.LINUX else process.memory_info().rss)
    return 0
