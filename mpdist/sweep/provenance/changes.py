"""What has changed, in a user's code and files, since stored runs were made."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from mpdist.core.errors import InputError
from mpdist.core.text import counted
from mpdist.store import revision
from mpdist.store.reader import read_table
from mpdist.store.records import RunSpec
from mpdist.store.writer import Writer
from mpdist.sweep.keys import ALGORITHM_TARGET, TARGET, Config
from mpdist.sweep.provenance.code.bundle import file_digest
from mpdist.sweep.provenance.code.portable import differ
from mpdist.sweep.provenance.instance import read_inputs
from mpdist.sweep.provenance.project import GIVEN, Project, digest

ROLES = {"generator": TARGET, "algorithm": ALGORITHM_TARGET}
UNREPEATABLE = (
    "is not repeatable: it builds different problems from the same settings and seed; "
    "draw every random number from its `rng` parameter"
)


def name_of(role: str, config: Config) -> str:
    """Such as `the generator projects.generate`."""
    return f"the {role} {config[ROLES[role]].removeprefix(GIVEN).split('/', 1)[-1]}"


def changed_sources(config: Config, sources: dict[str, str], project: Project) -> list[str]:
    """Names each piece of code, and each undeclared file, that is no longer as it was for a run."""
    changed = []
    for key, then in sources.items():
        if key not in ROLES:
            if differ(then, file_digest(config[key])):
                changed.append(f"the file {config[key]}")
            continue
        try:
            if differ(then, project.code(config[ROLES[key]], ROLES[key]).digest):
                changed.append(name_of(key, config))
        except InputError:
            continue  # whatever needs it says that it is missing
    return changed


@dataclass
class Obsolete:
    """Runs, under the name of what has changed."""

    replaced: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Their input file is part of their id, so they cannot be run again."""
    stale: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Finished, on other code or another undeclared file."""
    unknown: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Finished in format 1, which kept no hash of a generator."""


def find_obsolete(
    writer: Writer, stored: Iterable[RunSpec], wanted: Sequence[RunSpec], project: Project
) -> Obsolete:
    """Code is imported only if the `wanted` runs name it."""
    table, found = read_table(writer.folder, "runs", ["run_id", "sources"]), Obsolete()
    sources = dict(zip(table["run_id"].to_pylist(), table["sources"].to_pylist(), strict=True))
    if suspects := [s for s in stored if s.inputs != "{}" or sources.get(s.run_id, "{}") != "{}"]:
        in_use = {c.get(key) for c in (s.settings for s in wanted) for key in ROLES.values()}
    files: dict[str, list[str]] = {}
    for spec in suspects:
        config, planned = spec.settings, json.loads(spec.inputs)
        if (key := repr([spec.inputs, *map(config.get, planned)])) not in files:
            files[key] = _changed_inputs(config, planned)
        for name in files[key]:
            found.replaced[name].add(spec.run_id)
        if files[key] or spec.run_id not in sources:
            continue
        if sources[spec.run_id] is None and not config[TARGET].startswith("mpdist."):
            found.unknown[name_of("generator", config)].add(spec.run_id)
        then = json.loads(sources[spec.run_id] or "{}")
        then = {k: v for k, v in then.items() if k not in ROLES or config[ROLES[k]] in in_use}
        for name in changed_sources(config, then, project):
            found.stale[name].add(spec.run_id)
    return found


def _changed_inputs(config: Config, planned: dict[str, str]) -> list[str]:
    try:
        sources = read_inputs(config, planned)
    except InputError:
        return []  # a file that is missing may only be elsewhere
    return [f"the file {s.name}" for key, s in sources.items() if s.digest != planned.get(key)]


def announce(found: Obsolete, writer: Writer, notify: Callable[[str], None]) -> None:
    for kind, cure in ((found.replaced, "drops them"), (found.stale, "makes them again")):
        for name, run_ids in kind.items():
            if count := len(run_ids & writer.finished):
                notify(
                    f"Warning: {name} has changed since {counted(count, 'run')} finished. Those "
                    f"results are kept, and reports show them apart; --drop-obsolete {cure}"
                )
    for name, run_ids in found.unknown.items():
        notify(
            f"Note: {counted(len(run_ids), 'run')} kept no fingerprint of {name}, so an edit "
            "would go unnoticed here; `mpdist verify` checks them against it"
        )


def drop(found: Obsolete, writer: Writer, notify: Callable[[str], None]) -> set[str]:
    """Returns the runs that have left the plan. The other obsolete ones will run again."""
    gone, stale = (set[str]().union(*kind.values()) for kind in (found.replaced, found.stale))
    had_results = (gone | stale) & writer.finished
    writer.forget(gone | stale)
    revision.remove(writer.folder, ("plan",), gone)
    for name, run_ids in (found.replaced | found.stale).items():
        notify(f"Dropped {counted(len(run_ids), 'run')}, as {name} has changed")
    if had_results:
        notify(f"Their results are in {writer.folder}/{revision.RETIRED}")
    if not gone | stale:
        notify("No run is obsolete")
    return gone


class Repeats:
    """Notices a generator that builds two problems for one instance."""

    def __init__(self, writer: Writer) -> None:
        columns = ["instance_id", "sources", "fingerprint"]
        rows = zip(*read_table(writer.folder, "runs", columns).to_pydict().values(), strict=True)
        self._built = {
            self._key(instance, json.loads(sources)): fingerprint
            for instance, sources, fingerprint in rows
            if sources not in (None, "{}")
        }
        self._named: set[str] = set()

    @staticmethod
    def _key(instance: str, sources: dict[str, str]) -> str:
        return digest([instance, {k: v for k, v in sources.items() if k != "algorithm"}])

    def complaint(self, spec: RunSpec, sources: dict[str, str], fingerprint: str) -> str | None:
        if "generator" not in sources:
            return None
        first = self._built.setdefault(self._key(spec.instance_id, sources), fingerprint)
        if first == fingerprint or (name := name_of("generator", spec.settings)) in self._named:
            return None
        self._named.add(name)
        return f"Warning: {name} {UNREPEATABLE}"
