"""Filling a results folder through the real planner, solver and writer, but without Ray."""

import pickle
from dataclasses import replace

from mpdist.cluster.environment import this_environment
from mpdist.cluster.resources import ProcessTree
from mpdist.cluster.tasks import Fault, Outcome, Report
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
            if outcome := fate(spec, Run(job.build(), job.settings).execute()):
                writer.begin(spec.run_id)
                if isinstance(outcome, Failure):
                    writer.fail(spec.run_id, outcome, "somewhere")
                else:
                    writer.finish(spec, outcome, replace(this_environment(), **where))
                writer.flush()
    return plan.runs


def dispatch_here(coordinator, options, watcher, stop):
    """In place of the dispatcher, its actors and their workers: each task is done right here."""
    memory = ProcessTree()
    while not coordinator.done():
        if task := coordinator.take(next(iter(coordinator.demand()))):
            work = pickle.loads(task.make)()
            outcome = Outcome(work(pickle.loads(task.data)))
            coordinator.advance(task, work.progress(), Report({}, b"", memory.peak() / 2**20))
            if options.memory and memory.peak() > options.memory:
                coordinator.lose(task, Fault.OVER_LIMIT, "", this_environment(), again=False)
            else:
                coordinator.finish(task, outcome, this_environment())
    undo()
