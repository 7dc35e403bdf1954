"""Recording a run: what goes to its worker, and what is stored and shown of its reports."""

from dataclasses import replace
from typing import Any

from mpdist.cluster.tasks import Report
from mpdist.core.result import Result, Status
from mpdist.core.text import encodable
from mpdist.store.logs import log_address
from mpdist.store.records import Environment, Failure, RunSpec
from mpdist.store.writer import Writer
from mpdist.sweep.job import Job
from mpdist.sweep.provenance.changes import Repeats
from mpdist.sweep.provenance.project import Project
from mpdist.sweep.watcher import Watcher


def cut_short(latest: Result, spec: RunSpec, grace: float) -> Result:
    """The end of a run that was killed for overrunning, from its last snapshot."""
    config = spec.settings
    # Not by `epsilon`: under drivers that is the most allowed anywhere, and too much elsewhere.
    if config["abs_tolerance"] is None:
        met = latest.rel_error <= config["tolerance"]
    else:
        met = latest.abs_error <= config["abs_tolerance"]
    wall_s = max(latest.wall_s, config["tmax"] + grace)
    return replace(latest, status=Status.CERTIFIED if met else Status.TMAX, wall_s=wall_s)


class RunRecorder:
    """Passes the events of each run to the results folder and to the watcher."""

    def __init__(self, writer: Writer, project: Project, watcher: Watcher) -> None:
        self._writer, self._project, self._watcher = writer, project, watcher
        self._repeats = Repeats(writer)

    def begin(self, spec: RunSpec) -> tuple[bytes, Result | None]:
        """Begins an attempt. Returns its pickled job, and what it can continue from."""
        job = Job.of(spec, self._project)
        parcel, resume = job.packed(), self._writer.begin(spec.run_id)
        earlier = self._writer.progress[spec.run_id].sources.get("algorithm")
        if resume and earlier and (code := job.code.get("algorithm")) and code.has_changed(earlier):
            self._start_again(spec, "its algorithm has changed")
            return parcel, None
        return parcel, resume

    def advance(self, spec: RunSpec, progress: dict[str, Any], report: Report) -> None:
        """Takes a report, and what `Runner.progress` gave for it."""
        run_id, wall_s = spec.run_id, progress.get("wall_s", 0.0)
        if progress.get("started_again"):
            self._start_again(spec, "its generator has built another problem than before")
        if sources := progress.get("sources"):
            self._writer.progress[run_id].sources = sources
        self._writer.advance(run_id, wall_s, report.memory_mb, progress.get("snapshot"))
        if report.output:
            self._writer.log(run_id, report.output)

    def fail(self, spec: RunSpec, failure: Failure, where: Environment | None, again: bool) -> None:
        """`where` is None for a run that reached no worker, and so has no log."""
        self._writer.fail(spec.run_id, failure, where.host if where else "")
        message = failure.cause
        if where:
            text = f"{failure.traceback.rstrip()}\n[mpdist: failed on {where.host}: {message}]\n"
            self._writer.log(spec.run_id, encodable(text.lstrip()).encode())
            message += f"; see {log_address(self._writer.folder, spec.run_id)}"
        self._watcher.failed(spec, message, again)

    def finish(self, spec: RunSpec, result: Result, where: Environment) -> None:
        """Stores a finished run."""
        sources = self._writer.progress[spec.run_id].sources
        self._writer.finish(spec, result, where)
        self._watcher.finished(spec, result)
        if complaint := self._repeats.complaint(spec, sources, result.fingerprint):
            self._watcher.notice(complaint)

    def _start_again(self, spec: RunSpec, reason: str) -> None:
        self._writer.start_again(spec.run_id)
        self._watcher.notice(f"Warning: {spec.run_id} starts again from nothing, as {reason}")
