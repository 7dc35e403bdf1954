"""Filling a results folder through the real planner, solver and writer, but without Ray."""

import pickle
from concurrent.futures import Future
from dataclasses import replace

import cloudpickle

from mpdist.cluster.dispatcher import Dispatcher
from mpdist.cluster.environment import this_environment
from mpdist.cluster.resources import ProcessTree
from mpdist.cluster.tasks import OUTCOME, Fault, Limits, Outcome, Report
from mpdist.solving.run import Run
from mpdist.store.records import Failure
from mpdist.store.writer import Writer
from mpdist.sweep.job import Job
from mpdist.sweep.plan.planner import make_plan
from mpdist.sweep.provenance.code.effects import undo


def stock(out, *words, fate=lambda spec, result: result, **where):
    """One batch a run. `fate` may change a result, or give a Failure or None in its place."""
    plan = make_plan([*words, f"out={out}"])
    with Writer(out, print) as writer:
        writer.freeze(plan.runs)
        for spec in (spec for spec in plan.runs if spec.run_id not in writer.finished):
            job = Job.of(spec)
            run = Run(job.build(), job.settings, certify=job.settings.exact_only)
            if outcome := fate(spec, run.execute()):
                writer.begin(spec.run_id)
                if isinstance(outcome, Failure):
                    writer.fail(spec.run_id, outcome, "somewhere")
                else:
                    writer.finish(spec, outcome, replace(this_environment(), **where))
                writer.flush()
    return plan.runs


class FleetHere:
    """Stands for a fleet and its only slot, whose worker is this process."""

    def __init__(self, wake, limit):
        self.slots, self.where, self.threads = [self], this_environment(), 1
        self.task = self.call = self.error = None
        self._wake, self._limit, self._memory = wake, limit, ProcessTree()

    def scale(self, demand):
        self.threads = next(iter(demand), 1)
        self._wake()

    def start(self, task):
        work = pickle.loads(task.make)()
        updates = {OUTCOME: Outcome(work(pickle.loads(task.data)))} | work.progress()
        pickled = {key: cloudpickle.dumps(value) for key, value in updates.items()}
        self.task, self.call = task, Future()
        peak = self._memory.peak()
        fault = Fault.OVER_LIMIT if self._limit and peak > self._limit else None
        self.call.set_result(Report(pickled, b"", peak / 2**20, fault))

    def dismiss(self, slot):
        self.task = None

    def answer(self):
        call, self.call = self.call, None
        return call.result()

    def casualties(self):
        return []

    def hopeless(self, demand):
        return {}

    def cpus(self):
        return 1


def dispatch_here(coordinator, options, watcher, stop):
    """The real dispatcher and coordinator, with no Ray."""
    dispatcher = Dispatcher(coordinator, Limits(), {}, watcher.notice)
    dispatcher.serve(FleetHere(dispatcher.wake, options.memory), stop)
    undo()
