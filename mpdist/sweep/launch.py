"""A sweep from end to end: claim the folder, run what is missing, and leave nothing behind."""

import contextlib
import json
import signal
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpdist.cluster.dispatcher import Dispatcher
from mpdist.cluster.health import HEAD_LOST
from mpdist.cluster.resources import local_cpus
from mpdist.cluster.session import joined_ray, private_ray, within_memory
from mpdist.cluster.tasks import Limits
from mpdist.core.budget import Stop
from mpdist.core.errors import InputError
from mpdist.store.folder import Folder, StorageError
from mpdist.store.reader import read_plan
from mpdist.store.records import RunSpec
from mpdist.store.writer import Writer
from mpdist.sweep.coordinator import Coordinator
from mpdist.sweep.job import Job
from mpdist.sweep.keys import ALGORITHM_TARGET, LIMITS, TARGET
from mpdist.sweep.plan.misread import find_misread
from mpdist.sweep.plan.options import Options, single_values
from mpdist.sweep.plan.overrides import parse_overrides
from mpdist.sweep.plan.planner import Plan
from mpdist.sweep.provenance import amending, changes
from mpdist.sweep.provenance.project import Project
from mpdist.sweep.watcher import Watcher


@dataclass(frozen=True)
class Ending:
    """How a sweep ended. `planned` has the ids of its runs."""

    options: Options
    planned: list[str]
    unfinished: int
    interrupted: bool
    refused: Sequence[str] = ()
    """Why some runs were not even tried."""


def run_sweep(plan: Plan, watcher: Watcher, drop_obsolete: bool = False) -> Ending:
    """Adds the planned runs to their folder, and solves those that are not finished."""
    _check_fit(plan.runs, plan.options)
    with Writer(plan.options.out, watcher.notice) as writer:
        project = Project(plan.import_paths, plan.given, writer.folder)
        stored = amending.relocated(read_plan(writer.folder), project)
        runs = amending.adopt(plan.runs, stored, project)
        planned = {spec.run_id for spec in runs}
        others = [spec for spec in stored if spec.run_id not in planned]
        misread = find_misread(stored, project, replace(plan, runs=runs))
        others = _review(writer, others, runs, project, watcher, drop_obsolete, misread)
        amending.commit(writer, runs, watcher.notice, others)
        project.save(plan.options.to_keep())
        return _carry_out(writer, runs, plan.options, watcher, project)


def resume_sweep(
    location: str,
    words: Sequence[str] | dict[str, Any],
    watcher: Watcher,
    config_dirs: Sequence[Path] = (),
    drop_obsolete: bool = False,
) -> Ending:
    """Runs what is missing from the folder's frozen plan. `words` set options, or raise limits."""
    kept = Folder.existing(location).read_json("sweep.json").get("options", {})
    asked = dict(words) if isinstance(words, dict) else single_values(parse_overrides(words, {}))
    limits = {key: asked.pop(key) for key in LIMITS if key in asked}
    options = Options.of(kept | asked | {"out": location})
    with Writer(location, watcher.notice) as writer:
        project = Project([str(path.absolute()) for path in config_dirs], folder=writer.folder)
        if not (stored := amending.relocated(read_plan(writer.folder), project)):
            raise StorageError(f"{location} holds no plan; repeat the `mpdist run` command")
        runs = amending.raised(stored, limits)
        misread = find_misread(stored, project, None)
        runs = _review(writer, runs, [], project, watcher, drop_obsolete, misread)
        due = {spec.run_id for spec in runs} - writer.finished | amending.held_back(writer, runs)[0]
        refusals = _refusals([spec for spec in runs if spec.run_id in due], project)
        for run_id in due & misread.keys():
            refusals[run_id] = f"no run is started from {changes.misread(misread[run_id])}"
        allowed = [spec for spec in runs if spec.run_id not in refusals]
        _check_fit([spec for spec in allowed if spec.run_id in due], options)
        refused = [spec for spec in stored if spec.run_id in refusals]
        replaced = amending.commit(writer, allowed, watcher.notice, refused)
        project.save()
        ending = _carry_out(writer, allowed, options, watcher, project)
        reasons = (reason for run_id, reason in refusals.items() if run_id not in replaced)
        return replace(ending, refused=list(dict.fromkeys(reasons)))


def _review(
    writer: Writer,
    stored: list[RunSpec],
    planned: list[RunSpec],
    project: Project,
    watcher: Watcher,
    drop: bool,
    misread: dict[str, str],
) -> list[RunSpec]:
    """Announces or drops the obsolete runs, and returns what is left of `stored`."""
    finished = [spec for spec in planned if spec.run_id in writer.finished]
    found = changes.find_obsolete(writer, [*stored, *finished], planned or stored, project, drop)
    found.misread = misread
    if not drop:
        changes.announce(found, writer, watcher.notice)
        return stored
    gone = changes.drop(found, writer, watcher.notice)
    return [spec for spec in stored if spec.run_id not in gone]


def _refusals(runs: Sequence[RunSpec], project: Project) -> dict[str, str]:
    """Why each of these runs cannot be started, if it cannot."""
    objections, refusals = dict[str, str](), {}
    for spec in runs:
        keys = (TARGET, ALGORITHM_TARGET, *json.loads(spec.inputs))
        if (kind := repr([spec.inputs, *map(spec.settings.get, keys)])) not in objections:
            try:
                objections[kind] = ""
                Job.of(spec, project)
            except InputError as error:
                objections[kind] = str(error)
        if objections[kind]:
            refusals[spec.run_id] = objections[kind]
    return refusals


def _check_fit(runs: Sequence[RunSpec], options: Options) -> None:
    threads = max((spec.threads for spec in runs), default=0)
    if options.address is None and threads > local_cpus():
        raise InputError(f"threads={threads} cannot be met: this machine has {local_cpus()} CPUs")


def _carry_out(
    writer: Writer, runs: list[RunSpec], options: Options, watcher: Watcher, project: Project
) -> Ending:
    waiting = [spec for spec in runs if spec.run_id not in writer.finished]
    watcher.begin(waiting, len(runs) - len(waiting))
    stop = Stop()
    writer.folder.patience.given_up = lambda: stop.requested
    with _stopping_on_signals(stop):
        if waiting:
            try:
                coordinator = Coordinator(writer, waiting, options, watcher, project)
                _dispatch(coordinator, options, watcher, stop)
            finally:
                for progress in writer.progress.values():
                    progress.running = False
                writer.flush()
        if not stop.requested:
            writer.merge()
    unfinished = sum(spec.run_id not in writer.finished for spec in waiting)
    return Ending(options, [spec.run_id for spec in runs], unfinished, stop.requested)


def _dispatch(coordinator: Coordinator, options: Options, watcher: Watcher, stop: Stop) -> None:
    cpus, workers = None, options.workers
    if not options.address:
        cpus = local_cpus()
        if (workers or 0) > cpus:
            watcher.notice(f"workers={workers}, but this machine's {cpus} CPUs allow only {cpus}")
        elif not workers and (workers := within_memory(cpus)) < cpus:
            watcher.notice(f"the memory here is enough for workers={workers}, so that is the limit")
        # Ray starts a process for each of its CPUs, which a small container could not hold.
        cpus = min(cpus, (workers or cpus) * max(coordinator.demand()))
    limits = Limits(workers, options.memory, options.retries, options.patience, cpus)
    session = joined_ray(options.address, stop) if options.address else private_ray(cpus or 1)
    with session as variables, _stopping_on_signals(stop):  # Ray has set a handler of its own
        if not Dispatcher(coordinator, limits, variables, watcher.notice).run(stop):
            watcher.notice(HEAD_LOST)


@contextlib.contextmanager
def _stopping_on_signals(stop: Stop) -> Iterator[None]:
    def ask(*_: object) -> None:
        stop.requested = True  # no hook waits on this one, and a handler must not take a lock

    in_main = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = [signal.signal(number, ask) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
