"""A sweep as a dispatcher's workload: which run goes next, its time limits, and when to give up."""

import pickle
import re
import time
from collections import Counter
from typing import Any

from mpdist.cluster.tasks import Fault, Outcome, Report, Task
from mpdist.core.errors import InputError
from mpdist.core.result import Result
from mpdist.store.folder import StorageError
from mpdist.store.records import Environment, Failure, RunSpec
from mpdist.store.writer import Writer
from mpdist.sweep.backlog import Backlog
from mpdist.sweep.plan.options import Options
from mpdist.sweep.provenance.changes import name_of
from mpdist.sweep.provenance.project import Project
from mpdist.sweep.recorder import RunRecorder, cut_short
from mpdist.sweep.runner import Phase, Runner, failure_of
from mpdist.sweep.watcher import Watcher

ALIKE_FAILURES = 8
"""A sweep stops when this many runs have failed alike and none has finished."""
COMPILE_S = 600.0
_MAKE = pickle.dumps(Runner)


class Coordinator:
    """A `Workload`, whose methods are described there. A task's key is its run's `RunSpec`."""

    def __init__(
        self,
        writer: Writer,
        runs: list[RunSpec],
        options: Options,
        watcher: Watcher,
        project: Project,
    ) -> None:
        self._writer, self._options, self._watcher = writer, options, watcher
        self._backlog, self._recorder = Backlog(runs), RunRecorder(writer, project, watcher)
        self._running: dict[Task, tuple[RunSpec, Phase]] = {}
        self._causes: Counter[str] = Counter()
        self._any_finished = False

    def done(self) -> bool:
        failures = self._causes.total()
        if not self._any_finished and len(self._causes) == 1 and failures >= ALIKE_FAILURES:
            self._watcher.notice(f"stopping early: the first {failures} runs all failed alike")
            return True
        return not self._running and not self._backlog

    def demand(self) -> dict[int, int]:
        return self._backlog.demand()

    def take(self, threads: int) -> Task | None:
        while True:
            # While all has failed, every other run comes from the far end of the plan.
            shortest = not self._any_finished and self._causes.total() % 2 == 1
            if not (spec := self._backlog.take(threads, shortest)):
                return None
            try:
                data = pickle.dumps(self._recorder.begin(spec))
            except StorageError:
                raise
            except InputError as error:
                self._fail(spec, Failure(str(error)))
                continue
            task = Task(spec, _MAKE, data, time.monotonic() + self._options.build_tmax)
            self._running[task] = spec, Phase.BUILDING
            return task

    def advance(self, task: Task, progress: dict[str, Any], report: Report) -> None:
        spec, phase = self._running[task]
        self._recorder.advance(spec, progress, report)
        if (now := progress.get("phase", phase)) is not phase:
            allowed = COMPILE_S
            if now is Phase.SOLVING:
                allowed = max(0.0, spec.settings["tmax"] - progress["wall_s"]) + self._options.grace
                if spec.settings.get("proof") == "exact":  # its certificate comes after the search
                    allowed += spec.settings["tmax"]
            self._running[task], task.deadline = (spec, now), time.monotonic() + allowed

    def finish(self, task: Task, outcome: Outcome, where: Environment) -> None:
        spec, _ = self._running.pop(task)
        ending = outcome.value if outcome.error is None else failure_of(outcome.error)
        assert isinstance(ending, Result | Failure)
        self._end(spec, ending, where)

    def lose(self, task: Task, fault: Fault, detail: str, where: Environment, again: bool) -> None:
        spec, phase = self._running.pop(task)
        if fault is Fault.OVERRUN:
            self._end(spec, self._overrun(spec, phase), where)
            return
        cause = fault.cause
        if fault is Fault.OVER_LIMIT:
            cause += f" of {(self._options.memory or 0) >> 20} MB"
        self._fail(spec, Failure(cause, detail), where, again)

    def starve(self, threads: int, reason: str) -> None:
        while spec := self._backlog.take(threads):
            self._fail(spec, Failure(reason))

    def tick(self, cpus: int) -> None:
        self._writer.flush_if_due()
        specs = (spec for spec, _ in self._running.values())
        self._watcher.running([(spec, self._writer.progress[spec.run_id]) for spec in specs])

    def _overrun(self, spec: RunSpec, phase: Phase) -> Result | Failure:
        if phase is Phase.BUILDING:
            generator, limit = name_of("generator", spec.settings), self._options.build_tmax
            return Failure(
                f"{generator} built no problem within build_tmax={limit:g} s; raise build_tmax"
            )
        if phase is Phase.SOLVING and (latest := self._writer.latest(spec.run_id)):
            return cut_short(latest, spec, self._options.grace)
        return Failure(f"its solver was not ready within {COMPILE_S:g} s")

    def _end(self, spec: RunSpec, ending: Result | Failure, where: Environment) -> None:
        if isinstance(ending, Failure):
            self._fail(spec, ending, where)
        else:
            self._any_finished = True
            self._recorder.finish(spec, ending, where)

    def _fail(
        self, spec: RunSpec, failure: Failure, where: Environment | None = None, again: bool = False
    ) -> None:
        self._recorder.fail(spec, failure, where, again)
        if again:
            self._backlog.put_back(spec)
        else:
            self._causes[re.sub(r"[\d.]+", "#", failure.cause)] += 1
