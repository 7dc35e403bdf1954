"""Fitting a plan to the runs that a folder already holds, when limits rise or files move."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpdist.core.errors import InputError
from mpdist.core.result import Status
from mpdist.core.text import counted
from mpdist.inputs.source import Source
from mpdist.settings import Settings
from mpdist.store import revision
from mpdist.store.reader import read_table
from mpdist.store.records import RunSpec, dump_config, load_config
from mpdist.store.writer import Writer
from mpdist.sweep.keys import LIMITS, Config
from mpdist.sweep.provenance.instance import COMPANION
from mpdist.sweep.provenance.project import Project, digest

Limits = tuple[float, ...]
_FINAL = (Status.CERTIFIED, Status.INFEASIBLE, Status.UNBOUNDED)


def _limits(spec: RunSpec) -> Limits:
    config = spec.settings
    return tuple(config[key] for key in LIMITS)


def _within(lower: Limits, upper: Limits) -> bool:
    return all(low <= high for low, high in zip(lower, upper, strict=True))


def _with(spec: RunSpec, changes: Mapping[str, Any]) -> RunSpec:
    return replace(spec, config=dump_config(spec.settings | dict(changes)))


def _family(spec: RunSpec, implied: Callable[[Config], Config] = lambda _: {}) -> str:
    """Shared by the runs that differ only in their limits."""
    config = implied(config := spec.settings) | config
    rest = {k: v for k, v in config.items() if k not in LIMITS and not k.startswith("problem")}
    return digest([spec.instance_id, rest])


def adopt(planned: list[RunSpec], stored: Sequence[RunSpec], project: Project) -> list[RunSpec]:
    """The plan, with a stored run's id wherever it asks for that run with higher limits.

    A run keeps its id when its limits are raised. A stored run that the plan also asks for as it
    is, as under `tmax=10,60`, is left as it is.
    """
    by_id = {spec.run_id: spec for spec in stored}
    settled = {
        new.run_id
        for new in planned
        if (old := by_id.get(new.run_id)) and (old == new or _limits(old) == _limits(new))
    }
    open_ones = sorted((spec for spec in planned if spec.run_id not in settled), key=_limits)
    instances, free = (
        {spec.instance_id for spec in open_ones},
        defaultdict[str, list[RunSpec]](list),
    )
    for spec in stored:
        if spec.instance_id in instances and spec.run_id not in settled:
            free[_family(spec)].append(spec)
    fits: list[Callable[[RunSpec, RunSpec], bool]] = [
        lambda old, new: _limits(old) == _limits(new),
        lambda old, new: old.run_id == new.run_id,  # it has been raised further still
        lambda old, new: _within(_limits(old), _limits(new)),
    ]
    adopted: dict[str, RunSpec] = {}
    for fit in fits if free else ():
        for new in (spec for spec in open_ones if spec.run_id not in adopted):
            kin = free[_family(new)] or free[_family(new, project.seed_default)]
            if old := max((old for old in kin if fit(old, new)), key=_limits, default=None):
                kin.remove(old)
                limits = dict(zip(LIMITS, map(max, _limits(old), _limits(new)), strict=True))
                adopted[new.run_id] = replace(_with(new, limits), run_id=old.run_id)
    for new in (spec for spec in open_ones if spec.run_id not in adopted):
        run_id = new.run_id
        while run_id in by_id:  # it now belongs to the run whose limits were raised
            run_id = digest(run_id)
        adopted[new.run_id] = replace(new, run_id=run_id)
    return [adopted.get(spec.run_id, spec) for spec in planned]


def raised(runs: list[RunSpec], asked: Mapping[str, Any]) -> list[RunSpec]:
    """With these limits, wherever they are higher. No two runs become the same."""
    if not asked:
        return runs
    checked = Settings(**asked)
    wanted = {key: getattr(checked, key) for key in asked}
    for key, value in wanted.items():
        if value < (least := min(spec.settings[key] for spec in runs)):
            raise InputError(
                f"{key}={value:g} is below the {key}={least:g} that was planned, and resuming can "
                "only raise it; use `mpdist run` for new runs"
            )
    taken, changed = set[tuple[str, Limits]](), {}
    for spec in sorted(runs, key=_limits, reverse=True):
        config = spec.settings
        higher = _with(spec, {key: max(config[key], value) for key, value in wanted.items()})
        if (kind := (_family(spec), _limits(higher))) not in taken:
            taken.add(kind)
            changed[spec.run_id] = higher
    return [changed.get(spec.run_id, spec) for spec in runs]


def relocated(runs: Iterable[RunSpec], project: Project) -> list[RunSpec]:
    """With the present paths of input files that have moved. A file is known by its content."""
    places: dict[tuple[str, str], str] = {}

    def place(path: str, content: str) -> str:
        if (path, content) not in places:
            found = (p for p in project.places_of(path) if _holds(p, content))
            places[path, content] = next(found, None) or next(project.places_of(path), path)
            if not _holds(places[path, content], None):
                places[path, content] = path
        return places[path, content]

    def moved(spec: RunSpec) -> RunSpec:
        if spec.inputs == "{}":
            return spec
        config, inputs = spec.settings, json.loads(spec.inputs).items()
        return _with(
            spec, {k: place(config[k], v) for k, v in inputs if not k.startswith(COMPANION)}
        )

    return [moved(spec) for spec in runs]


def _holds(path: str, content: str | None) -> bool:
    """Whether a file is there, with this hash if one is given."""
    try:
        return Source.read(path).digest == content or content is None
    except InputError:
        return False


def held_back(writer: Writer, runs: Sequence[RunSpec]) -> tuple[set[str], dict[str, str]]:
    """The finished runs that stopped at a limit since raised, and the new configs of the others."""
    configs = {spec.run_id: spec.config for spec in runs}
    columns = ["run_id", "config", "status", "wall_s", "solutions"]
    stopped, outdated = set(), {}
    for batch in read_table(writer.folder, "runs", columns).to_batches(1000):
        for row in batch.to_pylist():
            if (config := configs.get(row["run_id"], row["config"])) == row["config"]:
                continue
            then, now = load_config(row["config"]), load_config(config)
            spent = {"tmax": row["wall_s"], "rmax": row["solutions"]}
            if row["status"] not in _FINAL and any(
                now[key] > then[key] and (row["status"] == key or spent[key] >= then[key])
                for key in LIMITS
            ):
                stopped.add(row["run_id"])
            else:
                outdated[row["run_id"]] = config
    return stopped, outdated


def commit(
    writer: Writer, runs: list[RunSpec], notify: Callable[[str], None], others: list[RunSpec]
) -> set[str]:
    """Stores the plan, and brings stored runs in line with it. Returns those that it replaces.

    `others` are the rest of the folder's runs, which will not be carried out now.
    """
    writer.freeze([*others, *runs])
    stopped, outdated = held_back(writer, [*others, *runs])
    if stopped:
        writer.reopen(stopped)
        notify(
            f"{counted(len(stopped), 'run')} had stopped at a lower limit, and will be continued"
        )
    revision.relabel(writer.folder, outdated)
    others = [s for s in others if s.run_id not in writer.finished and s.inputs != "{}"]
    if gone := _replaced(others, runs) if others else set():
        revision.remove(writer.folder, ("plan",), gone)
        notify(f"{counted(len(gone), 'unfinished run')} on an earlier version of a file: replaced")
    return gone


def _replaced(unfinished: list[RunSpec], runs: Sequence[RunSpec]) -> set[str]:
    """An unfinished run gives way to the same run on the present version of its files."""

    def asked(spec: RunSpec) -> str:
        return digest({key: value for key, value in spec.settings.items() if key not in LIMITS})

    present = {asked(spec): spec.inputs for spec in runs}
    return {s.run_id for s in unfinished if present.get(asked(s), s.inputs) != s.inputs}
