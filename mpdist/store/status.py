"""How far a sweep has come, from its folder alone."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Any

from mpdist.store.folder import Folder, Location
from mpdist.store.lock import holder_of
from mpdist.store.logs import logged_runs
from mpdist.store.reader import read_plan, read_progress, read_table
from mpdist.store.records import Progress, RunSpec


@dataclass(frozen=True)
class SweepStatus:
    """Each planned run is finished, running, failed or waiting."""

    plan: dict[str, RunSpec]
    finished: set[str]
    running: dict[str, Progress]
    failed: dict[str, str]
    """The cause of each one's last failure."""
    resumable: set[str]
    """Waiting runs that were interrupted, and will continue from their stored pool."""
    coordinator: dict[str, Any] | None
    """The claim of the coordinator that is at work, if one is."""
    logged: Set[str] = frozenset()
    """Failed runs that have a log."""

    @property
    def driver(self) -> dict[str, Any] | None:
        """The former name of `coordinator`."""
        return self.coordinator

    @property
    def waiting(self) -> int:
        """How many runs are neither finished, running nor failed."""
        return len(self.plan.keys() - self.finished - self.running.keys() - self.failed.keys())


def read_status(location: Location) -> SweepStatus:
    """Reads a results folder, also while a sweep is writing to it."""
    folder = Folder.existing(location)
    claim, progress = holder_of(folder), read_progress(folder)
    finished = set(read_table(folder, "runs", ["run_id"])["run_id"].to_pylist())
    plan = {spec.run_id: spec for spec in read_plan(folder)}
    unfinished = plan.keys() - finished
    begun = {key: state for key, state in progress.items() if key in unfinished}
    running = {key: state for key, state in begun.items() if state.running and claim}
    failed = {
        row["run_id"]: row["cause"]
        for row in read_table(folder, "failures", ["run_id", "attempt", "cause"]).to_pylist()
        if row["run_id"] in unfinished
        and row["attempt"] >= begun.get(row["run_id"], Progress()).attempts
    }
    failed = {key: cause for key, cause in failed.items() if key not in running}
    resumable = begun.keys() - running - failed.keys()
    logged = logged_runs(folder) & failed.keys() if failed else set()
    return SweepStatus(plan, finished, running, failed, resumable, claim, logged)
