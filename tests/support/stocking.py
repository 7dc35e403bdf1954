"""Filling a results folder through the real planner, solver and writer, but without Ray."""

from dataclasses import replace

from mpdist.solving.run import Run
from mpdist.store.records import Failure
from mpdist.store.writer import Writer
from mpdist.sweep.clerk import Clerk
from mpdist.sweep.cluster.worker import Worker
from mpdist.sweep.environment import this_environment
from mpdist.sweep.job import Job
from mpdist.sweep.plan.planner import make_plan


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


def drive_here(writer, runs, options, watcher, project, stop):
    """The driver's loop, with one real worker that is not an actor."""
    clerk, worker = Clerk(writer, project, watcher), Worker()
    for spec in runs:
        report = worker.start(*clerk.send_off(spec), options.memory)
        clerk.take(spec, report)
        while report.outcome is None:
            clerk.take(spec, report := worker.report())
        worker._done.wait()
        if isinstance(report.outcome, Failure):
            writer.fail(spec.run_id, report.outcome, "here")
            watcher.failed(spec, report.outcome.cause, retrying=False)
        else:
            clerk.finish(spec, report.outcome, this_environment())
    writer.flush()
