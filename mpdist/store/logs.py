"""What runs print, log and warn: one file for each run that has any output, over all attempts."""

import time
from collections.abc import Container, Set
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # actors use `capped`, and have no need of Arrow
    from mpdist.store.folder import Folder

LOG_BYTES = 1 << 20
SAVE_S = 10.0
"""How often the log of a run under way is written again."""
_CUT = b"\n[mpdist: a log keeps 1 MB, so its middle is left out here]\n"


def capped(log: bytes) -> bytes:
    """Its start and its end, if it is over `LOG_BYTES`. More may be added and capped again."""
    half = LOG_BYTES // 2
    return log if len(log) <= LOG_BYTES else log[:half] + _CUT + log[len(_CUT) - half :]


def log_path(run_id: str) -> str:
    """Within a results folder."""
    return f"logs/{run_id}.log"


def log_address(location: object, run_id: str) -> str:
    """As a user would find it, given a results folder."""
    return f"{str(location).rstrip('/')}/{log_path(run_id)}"


def logged_runs(folder: "Folder") -> set[str]:
    """The ids of the runs that have a log."""
    return {name.removesuffix(".log") for name in folder.names("logs")}


class Logs:
    """The output that has yet to be written."""

    def __init__(self, folder: "Folder") -> None:
        self._folder, self._stored = folder, logged_runs(folder)
        self._unsaved: dict[str, bytes] = {}
        self._saved_at: dict[str, float] = {}
        self._attempts: dict[str, int] = {}

    def append(self, run_id: str, attempt: int, output: bytes) -> None:
        """A line marks where each attempt's output begins."""
        if self._attempts.get(run_id) != attempt:
            self._attempts[run_id] = attempt
            output = f"[mpdist: attempt {attempt}]\n".encode() + output
        self._unsaved[run_id] = capped(self._unsaved.get(run_id, b"") + output)

    def due(self, running: Container[str]) -> list[str]:
        """The runs whose logs should be saved now."""
        stale = time.monotonic() - SAVE_S
        return [
            r for r in self._unsaved if r not in running or self._saved_at.get(r, stale) <= stale
        ]

    def save(self, run_id: str) -> None:
        """Adds to the run's file. Different runs may be saved on different threads."""
        earlier = self._folder.read(log_path(run_id)) if run_id in self._stored else None
        self._folder.write(log_path(run_id), capped((earlier or b"") + self._unsaved[run_id]))
        self._stored.add(run_id)
        self._saved_at[run_id] = time.monotonic()
        del self._unsaved[run_id]

    def drop(self, run_ids: Set[str]) -> None:
        """Deletes these runs' logs."""
        for run_id in self._stored & run_ids:
            self._folder.delete(log_path(run_id))
            self._stored.discard(run_id)
