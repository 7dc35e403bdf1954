"""One run: its clock, its search and its result."""

import os
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from threadpoolctl import ThreadpoolController

from mpdist.core.budget import Budget, Stop
from mpdist.core.durable import write_file
from mpdist.core.errors import InputError
from mpdist.core.executor import Executor, Threads
from mpdist.core.former import as_made
from mpdist.core.oracles import UnboundedError
from mpdist.core.parametric import Parametric
from mpdist.core.progress import Progress, Snapshot, unfinished
from mpdist.core.result import NO_CERTIFICATE, Result, Status, Step
from mpdist.drivers.search import DriverSearch
from mpdist.numerics.conditioning import hard_numbers
from mpdist.point.checker import REFUTED
from mpdist.proving.writer import obstacle, with_certificate
from mpdist.scenarios.search import without_choice
from mpdist.settings import Settings, SettingsKeywords
from mpdist.solving.audit import refuting_plan, without_bounds
from mpdist.solving.near_miss import note_near_miss
from mpdist.solving.outcome import ResultBuilder
from mpdist.solving.restore import restore
from mpdist.solving.searches import is_typical, search_for

MOST_SEARCHES = 3
_THREAD_POOLS = ThreadpoolController()


def solve(
    problem: Parametric,
    *,
    resume: Result | None = None,
    stop: Stop | None = None,
    on_step: Callable[[Step], None] | None = None,
    crew: Executor | None = None,
    certificate: str | os.PathLike[str] | None = None,
    **settings: Unpack[SettingsKeywords],
) -> Result:
    """Finds a pool, and a bound on its error over the whole box. The keywords are `Settings`.

    `resume` continues from an earlier result for the same problem, with its time counted
    against `tmax`. `stop.request()`, from another thread, ends the run with what it has.
    `on_step` is called as the pool grows or its error falls. `crew` takes the independent solves
    for drivers or scenarios, in place of `threads`.

    `certificate` names a file for the proof, which `verify` replays with no solver. It implies
    `proof="exact"`. If none can be made, a warning says why, and `result.certificate` is None.
    """
    if certificate is None:
        return Run(problem, Settings.of(settings), resume, stop, crew).execute(on_step)
    if not isinstance(certificate, str | os.PathLike):
        raise InputError(f"certificate must be the path of a file, not {certificate!r}")
    path = Path(certificate)
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: a certificate needs a file in a folder that can be written to")
    run = Run(problem, Settings.of(settings), resume, stop, crew, certify=True)
    if run.obstacle:
        warnings.warn(NO_CERTIFICATE + run.obstacle, RuntimeWarning, stacklevel=2)
    result = run.execute(on_step)
    try:
        if result.certificate is not None:
            write_file(path, result.certificate)
        elif not run.obstacle:
            warnings.warn(f"{NO_CERTIFICATE}{result.why_no_certificate}", RuntimeWarning, 2)
    except OSError as error:
        warnings.warn(f"{error}; the proof is in result.certificate", RuntimeWarning, 2)
    return result


class Run:
    """While `execute` works, another thread may call `snapshot` and read `trace`."""

    def __init__(
        self,
        problem: Parametric,
        settings: Settings,
        resume: Result | None = None,
        stop: Stop | None = None,
        crew: Executor | None = None,
        certify: bool = False,
    ) -> None:
        problem = as_made(problem, resume.pool, resume.fingerprint) if resume else problem
        self.obstacle = obstacle(problem) if certify and isinstance(problem, Parametric) else None
        """Why the certificate that `certify` asks for cannot be made, if that is known already."""
        if certify and not self.obstacle:
            settings = replace(settings, proof="exact")
        self._certify = certify
        self._threads = Threads(settings.threads)
        self._problem, self._search = problem, search_for(problem, settings, crew or self._threads)
        self._builder = ResultBuilder(problem, self._search.name, self._search.settings.backend)
        self._budget = Budget(settings.tmax, stop=stop)
        self._progress = Progress(self._budget, resume.trace if resume else ())
        self._earlier_s = (resume.wall_s, resume.cpu_s) if resume else (0.0, 0.0)
        self._started, self._cpu_origin = threading.Event(), 0.0
        if resume:
            if resume.fingerprint != self._builder.fingerprint:
                raise InputError("the result to resume was found for a different problem")
            self._progress.snapshot = restore(problem, resume, settings, self._budget)
            if not is_typical(problem, settings):
                self._progress.snapshot = without_choice(self._progress.snapshot)

    @property
    def trace(self) -> list[Step]:
        return self._progress.trace

    @property
    def stage(self) -> str:
        """What the search is doing, where its trace would not show it."""
        return self._progress.snapshot.stage

    def execute(self, on_step: Callable[[Step], None] | None = None) -> Result:
        self._progress.listeners += [on_step] if on_step else []
        with closing(self._threads), closing(self._search), _THREAD_POOLS.limit(limits=1):
            self._search.prepare()
            self._budget.restart(self._earlier_s[0])
            self._cpu_origin = time.process_time() - self._earlier_s[1]
            self._started.set()
            result = self._result(self._searched())
            return self._with_certificate(result) if self._certify else result

    def snapshot(self) -> Result | None:
        """The run so far, fit to resume from; None until its clock has started."""
        return self._result(Status.INTERRUPTED) if self._started.is_set() else None

    def _searched(self) -> Status:
        try:
            status = self._audited_search()
        except UnboundedError:
            self._progress.snapshot = Snapshot()
            return Status.UNBOUNDED
        if status == Status.STALLED and (cause := hard_numbers(self._problem)):
            self._budget.tally.notes.append(f"its numbers are beyond what can be proved: {cause}")
        note_near_miss(self._problem, self._progress.snapshot, status, self._budget)
        self._progress.publish(self._progress.snapshot, always=True)
        return status

    def _audited_search(self) -> Status:
        """The search starts its proof again if a plan from any stage refutes what it ends with."""
        budget, progress = self._budget, self._progress
        for _ in range(MOST_SEARCHES):
            status, snapshot = self._search.run(budget, progress), progress.snapshot
            if not (plan := refuting_plan(self._problem, snapshot, budget.tally.plans.values())):
                return status
            budget.tally.note(REFUTED)
            witnesses = (*snapshot.witnesses, plan)
            progress.publish(replace(without_bounds(snapshot), witnesses=witnesses))
        return unfinished(budget)

    def _with_certificate(self, result: Result) -> Result:
        self._progress.amend(stage="writing the certificate")
        search, budget = self._search, self._budget
        drivers = search if isinstance(search, DriverSearch) else None
        result = with_certificate(self._problem, result, search.settings, budget, drivers)
        return replace(result, wall_s=budget.spent, cpu_s=time.process_time() - self._cpu_origin)

    def _result(self, status: Status) -> Result:
        cpu_s, trace = time.process_time() - self._cpu_origin, tuple(self.trace)
        return self._builder.result(status, self._progress.snapshot, self._budget, cpu_s, trace)
