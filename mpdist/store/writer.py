"""The coordinator's side of a results folder. Nothing else writes to one."""

import json
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any, Self

from mpdist.core.errors import InputError
from mpdist.core.pool_format import header_of, rows_of, table_of, to_parquet
from mpdist.core.result import Result, Status
from mpdist.store import revision, upkeep
from mpdist.store.checkpoint import decode_checkpoint, encode_checkpoint
from mpdist.store.folder import Folder, Location, StorageError
from mpdist.store.lock import Lock
from mpdist.store.logs import Logs
from mpdist.store.parts import BLANK, write_batch
from mpdist.store.reader import certificate_path, read_plan, read_progress, read_results
from mpdist.store.records import Environment, Failure, Progress, RunSpec
from mpdist.store.schemas import BATCH, FORMAT, SCHEMAS

FLUSH_S = 0.75
"""With a worker's reports, this puts a new member on disk within two seconds."""


class Writer:
    """A context manager that holds the folder's lock. `notify` is told of anything set aside."""

    def __init__(self, location: Location, notify: Callable[[str], None]) -> None:
        self.folder, self._notify = Folder(location), notify
        self.folder.patience.notify = notify
        self._lock, self._flushing = Lock(self.folder), threading.Lock()
        self._blank: set[str] = set()
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._unsaved: dict[str, Result] = {}
        self._certificates: dict[str, bytes] = {}
        self._flushed_at = -math.inf
        self._saved_progress: dict[str, Any] | None = None

    def __enter__(self) -> Self:
        folder = self.folder
        is_new = not folder.check_format()
        if is_new and any(folder.names(table) for table in (*SCHEMAS, "checkpoints")):
            raise StorageError(f"{folder} holds tables but no format.json; choose another out")
        try:
            self._lock.acquire()
            self._open(is_new)
        except BaseException:
            self._lock.release()
            raise
        return self

    def _open(self, is_new: bool) -> None:
        folder = self.folder
        # First, so that an earlier release refuses the folder before any part of it is migrated.
        if is_new or folder.read_json("format.json")["format"] < FORMAT:
            folder.write_json("format.json", {"format": FORMAT})
        self.finished, damaged = upkeep.repair(folder)
        for path in damaged:
            self._notify(f"{path} is damaged: it is now in damaged/, and its runs will be redone")
        for table, schema in SCHEMAS.items():
            names = folder.names(table)
            if BLANK in names or not names:
                self._blank.add(table)
            if not names:
                folder.write(f"{table}/{BLANK}", to_parquet(schema.empty_table()))
            elif names != [BLANK]:
                self._drop_blanks([table])
        stored = read_progress(folder).items()
        self.progress = {k: replace(p, running=False) for k, p in stored if k not in self.finished}
        self._checkpointed = {name.removesuffix(".parquet") for name in folder.names("checkpoints")}
        self._drop_checkpoints(list(self._checkpointed & self.finished))
        self._logs = Logs(folder)
        self._drop_stray_certificates()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _drop_blanks(self, tables: Iterable[str]) -> None:
        for table in self._blank.intersection(tables):
            self.folder.delete(f"{table}/{BLANK}")
            self._blank.discard(table)

    def freeze(self, plan: Sequence[RunSpec]) -> None:
        """Adds to the stored plan the runs that are new, or whose files or limits have changed."""
        stored = {spec.run_id: spec.config for spec in read_plan(self.folder)}
        if new := [spec for spec in plan if stored.get(spec.run_id) != spec.config]:
            write_batch(self.folder, {"plan": revision.plan_table(new)})
            self._drop_blanks(["plan"])

    def reopen(self, run_ids: Set[str]) -> None:
        """Makes finished runs unfinished, so that each continues from its pool and its time."""
        for run, result in read_results(self.folder, run_ids):
            run_id, sources = run["run_id"], json.loads(run["sources"] or "{}")
            self.progress[run_id] = Progress(run["attempts"], sources=sources)
            so_far = replace(result, status=Status.INTERRUPTED)
            self.advance(run_id, result.wall_s, run["peak_memory_mb"], so_far)
        self.flush()
        revision.retire(self.folder, run_ids)
        self.finished -= run_ids
        self._drop_stray_certificates()

    def forget(self, run_ids: Set[str]) -> None:
        """Takes away all that is known of these runs, so that they start from nothing."""
        revision.retire(self.folder, run_ids)
        revision.remove(self.folder, ("failures",), run_ids)
        self.finished -= run_ids
        self._drop_checkpoints(run_ids)
        self._drop_stray_certificates()
        self._logs.drop(run_ids)
        self.progress = {k: p for k, p in self.progress.items() if k not in run_ids}
        self.flush()

    def begin(self, run_id: str) -> Result | None:
        """Counts an attempt, and returns what it can continue from."""
        progress = self.progress.setdefault(run_id, Progress())
        progress.attempts += 1
        progress.running = True
        return self.latest(run_id)

    def start_again(self, run_id: str) -> None:
        """For a run under way that can use nothing of its earlier attempts."""
        self._unsaved.pop(run_id, None)
        self._drop_checkpoints([run_id])
        self.progress[run_id] = Progress(self.progress[run_id].attempts, running=True)

    def latest(self, run_id: str) -> Result | None:
        """An unfinished run's last snapshot, with all the time that it is known to have spent."""
        result, path = self._unsaved.get(run_id), f"checkpoints/{run_id}.parquet"
        if result is None and run_id in self._checkpointed:
            try:
                result = decode_checkpoint(self.folder.read(path) or b"", path)
            except StorageError:
                raise
            except InputError:
                self.folder.set_aside(path)
                self._checkpointed.discard(run_id)
                self._notify(f"{path} is damaged: it is now in damaged/, and its run starts again")
        return result and replace(result, wall_s=max(result.wall_s, self.progress[run_id].wall_s))

    def advance(self, run_id: str, wall_s: float, memory_mb: float, news: Result | None) -> None:
        """Records a run's time and memory so far. `news` is its snapshot, if that has changed."""
        progress = self.progress[run_id]
        progress.wall_s = max(progress.wall_s, wall_s)
        progress.peak_memory_mb = max(progress.peak_memory_mb, memory_mb)
        if news:
            progress.solutions = len(news.pool)
            progress.rel_error = news.rel_error if math.isfinite(news.rel_error) else None
            self._unsaved[run_id] = news

    def log(self, run_id: str, output: bytes) -> None:
        """Adds to the log of a run that has begun."""
        self._logs.append(run_id, self.progress[run_id].attempts, output)

    def finish(self, spec: RunSpec, result: Result, where: Environment) -> None:
        """The run counts as finished from the next flush."""
        key, settings = {"run_id": spec.run_id}, spec.settings
        progress = self.progress.pop(spec.run_id)
        self._unsaved.pop(spec.run_id, None)
        if result.certificate is not None:
            self._certificates[spec.run_id] = result.certificate
        self._rows["runs"].append(
            key
            | result.summary()
            | {
                "instance_id": spec.instance_id,
                "problem": settings["problem"],
                "seed": settings["seed"],
                "attempts": progress.attempts,
                "peak_memory_mb": progress.peak_memory_mb,
                "config": spec.config,
                "versions": json.dumps(where.versions),
                "host": where.host,
                "cpu": where.cpu,
                "finished_at": datetime.now(UTC),
                "fingerprint": result.fingerprint,
                "sources": json.dumps(progress.sources),
            }
        )
        self._rows["pools"].append(key | _pool_row(result))
        self._rows["solutions"] += [key | row for row in rows_of(vars(result.pool))]
        self._rows["trace"] += [key | step._asdict() for step in result.trace]

    def fail(self, run_id: str, failure: Failure, host: str) -> None:
        """Records a failed attempt. The run keeps its checkpoint."""
        progress = self.progress.setdefault(run_id, Progress())
        progress.running = False
        when = {"attempt": progress.attempts, "host": host, "failed_at": datetime.now(UTC)}
        self._rows["failures"].append({"run_id": run_id, **asdict(failure), **when})

    def flush_if_due(self) -> None:
        """Flushes, unless it has done so within `FLUSH_S`."""
        if time.monotonic() - self._flushed_at >= FLUSH_S:
            self.flush()

    def flush(self) -> None:
        """Writes all that has been recorded since the last flush."""
        with self._flushing:
            self._flush()

    def _flush(self) -> None:
        self._flushed_at = time.monotonic()
        self._lock.check()
        stored = [row["run_id"] for row in self._rows["runs"]]
        # Before the batch, so that a finished run has its log and its certificate.
        running = {run_id for run_id, state in self.progress.items() if state.running}
        _in_parallel(self._logs.save, self._logs.due(running))
        _in_parallel(self._save_certificate, list(self._certificates))
        for tables in (BATCH, ("failures",)):
            if self._rows[tables[-1]]:
                batch = {t: table_of(self._rows[t], SCHEMAS[t]) for t in tables}
                write_batch(self.folder, batch)
                for table in tables:
                    self._rows[table].clear()
                self._drop_blanks(tables)
        self.finished.update(stored)
        progress = {run_id: asdict(state) for run_id, state in self.progress.items()}
        if progress != self._saved_progress:
            self.folder.write_json("progress.json", progress)
            self._saved_progress = progress
        _in_parallel(self._save_checkpoint, list(self._unsaved))
        self._drop_checkpoints(stored)

    def _save_checkpoint(self, run_id: str) -> None:
        self.folder.write(f"checkpoints/{run_id}.parquet", encode_checkpoint(self._unsaved[run_id]))
        self._checkpointed.add(run_id)
        del self._unsaved[run_id]

    def _save_certificate(self, run_id: str) -> None:
        self.folder.write(certificate_path(run_id), self._certificates[run_id])
        del self._certificates[run_id]

    def _drop_stray_certificates(self) -> None:
        """Those of runs that were dropped or continued, or that a crash kept from being stored."""
        for name in self.folder.names("certificates"):
            if (
                name.endswith(".proof")
                and (run := name.removesuffix(".proof")) not in self.finished
            ):
                self.folder.delete(certificate_path(run))

    def _drop_checkpoints(self, run_ids: Iterable[str]) -> None:
        for run_id in self._checkpointed.intersection(run_ids):
            self.folder.delete(f"checkpoints/{run_id}.parquet")
            self._checkpointed.discard(run_id)

    def merge(self) -> None:
        """Joins the folder's small parts."""
        self._lock.check()
        upkeep.merge(self.folder)


def _in_parallel(save: Callable[[str], None], run_ids: list[str]) -> None:
    if run_ids:
        with ThreadPoolExecutor(8) as writers:
            list(writers.map(save, run_ids))


def _pool_row(result: Result) -> dict[str, Any]:
    header, in_columns = (
        header_of(vars(result.pool)),
        {*SCHEMAS["pools"].names, *SCHEMAS["runs"].names},
    )
    # A generated model's names would be repeated for every run, and can outweigh its plans.
    if len(header.get("variables", ())) > max(1000, sum(map(len, result.pool.members))):
        del header["variables"]
    state = {"excluded": result.excluded, "notes": result.notes, "state": result.state}
    return header | {
        "curve_solutions": [size for size, _ in result.curve],
        "curve_abs_error": [error for _, error in result.curve],
        "details": json.dumps({k: v for k, v in header.items() if k not in in_columns}),
        "state": None if result.status == Status.CERTIFIED else json.dumps(state),
    }
