"""One run: its clock, its search and its result."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Unpack

from threadpoolctl import ThreadpoolController

from mpdist.core.budget import Budget, Stop
from mpdist.core.errors import InputError
from mpdist.core.executor import Executor, Threads
from mpdist.core.former import as_made
from mpdist.core.oracles import UnboundedError
from mpdist.core.parametric import Parametric
from mpdist.core.progress import Progress, Snapshot, unfinished
from mpdist.core.result import Result, Status, Step
from mpdist.numerics.conditioning import hard_numbers
from mpdist.point.checker import REFUTED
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
    **settings: Unpack[SettingsKeywords],
) -> Result:
    """Finds a pool, and a bound on its error over the whole box. The keywords are `Settings`.

    `resume` continues from an earlier result for the same problem, with its time counted
    against `tmax`. `stop.request()`, from another thread, ends the run with what it has.
    `on_step` is called as the pool grows or its error falls. `crew` takes the independent solves
    for drivers or scenarios, in place of `threads`.
    """
    return Run(problem, Settings.of(settings), resume, stop, crew).execute(on_step)


class Run:
    """While `execute` works, another thread may call `snapshot` and read `trace`."""

    def __init__(
        self,
        problem: Parametric,
        settings: Settings,
        resume: Result | None = None,
        stop: Stop | None = None,
        crew: Executor | None = None,
    ) -> None:
        problem = as_made(problem, resume.pool, resume.fingerprint) if resume else problem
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
            return self._result(self._searched())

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

    def _result(self, status: Status) -> Result:
        cpu_s, trace = time.process_time() - self._cpu_origin, tuple(self.trace)
        return self._builder.result(status, self._progress.snapshot, self._budget, cpu_s, trace)
