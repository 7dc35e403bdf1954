"""What has changed, in a user's code and files, since stored runs were made."""

import contextlib
import io
import json
import math
import time
import warnings
from collections import Counter, defaultdict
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
from mpdist.sweep.provenance.code.effects import undo
from mpdist.sweep.provenance.instance import MODULE, Instance, read_inputs
from mpdist.sweep.provenance.project import GIVEN, Project, digest

GROUPS = {"generator": "problem", "algorithm": "algorithm"}
"""The config group of each piece of code that a run may have."""
REBUILD_S = 60.0
"""How long a sweep spends on rebuilding problems to compare them, unless it is to drop runs."""
Sources = dict[str, str]
"""As `Instance.sources` gives them."""
UNREPEATABLE = (
    "is not repeatable: it builds different problems from the same settings and seed; "
    "draw every random number from its `rng` parameter"
)


def name_of(role: str, config: Config) -> str:
    """Such as `the generator projects.generate`."""
    target = config[f"{GROUPS[role]}._target_"]
    return f"the {role} {target.removeprefix(GIVEN).split('/', 1)[-1]}"


def compare_sources(config: Config, sources: Sources, project: Project) -> dict[str, bool | None]:
    """Whether each piece of code, and each undeclared file, has changed since a run.

    None where the hashes cannot tell. What is missing is left out: whatever needs it says so.
    """
    found: dict[str, bool | None] = {}
    for key, then in sources.items():
        if key in GROUPS:
            with contextlib.suppress(InputError):
                found[key] = project.code_of(config, GROUPS[key]).has_changed(then)
        elif now := file_digest(_path_of(key, config)):
            found[key] = now != then
    return found


def source_name(key: str, config: Config) -> str:
    """The words for one of a run's sources."""
    return name_of(key, config) if key in GROUPS else f"the file {_path_of(key, config)}"


def _path_of(key: str, config: Config) -> str:
    return key.removeprefix(MODULE) if key.startswith(MODULE) else str(config[key])


@dataclass
class Obsolete:
    """Runs, under the name of what has changed."""

    replaced: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Their input file is part of their id, so they cannot be run again."""
    stale: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Finished, with another algorithm or on a problem that is no longer the one built."""
    unchecked: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Finished on other code or files, and there was no time to rebuild their problems."""
    misread: dict[str, str] = field(default_factory=dict)
    """What an earlier release misread in a run's config, by the run."""
    unknown: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Finished in format 1, which kept no hash of a generator."""


class _Review:
    """Compares finished runs with the present code. The problem as built decides, not a hash."""

    def __init__(self, project: Project, seconds: float) -> None:
        self._project, self._seconds = project, seconds
        self._built: dict[str, list[tuple[str | None, Sources]]] = defaultdict(list)
        self.found = Obsolete()

    def check(self, spec: RunSpec, then: Sources, fingerprint: str | None) -> Sources:
        """Returns the sources that the run is to be stored with."""
        config, kept = spec.settings, dict(then)
        changed = compare_sources(config, then, self._project)
        if doubts := [k for k, v in changed.items() if v is not False and k != "algorithm"]:
            if self._seconds <= 0 and spec.instance_id not in self._built:
                for key in doubts:
                    self.found.unchecked[source_name(key, config)].add(spec.run_id)
                    changed[key] = None
            elif (now := self._rebuilt(spec, 0))[0] == fingerprint:
                kept = now[1] | {key: then[key] for key in then if key == "algorithm"}
                changed = {key: value for key, value in changed.items() if key == "algorithm"}
            elif (
                now[0] and not any(map(changed.get, doubts)) and now[0] == self._rebuilt(spec, 1)[0]
            ):
                changed |= dict.fromkeys(doubts, True)  # it is repeatable, so it has changed
        for key, verdict in changed.items():
            if verdict:
                self.found.stale[source_name(key, config)].add(spec.run_id)
            if key in GROUPS and verdict is not None:
                code = self._project.code_of(config, GROUPS[key])
                kept[key] = code.relabelled(then[key], verdict)
        return kept

    def _rebuilt(self, spec: RunSpec, attempt: int) -> tuple[str | None, Sources]:
        """The fingerprint and the sources of the run's problem today; None if building fails."""
        if len(built := self._built[spec.instance_id]) == attempt:
            start, unseen = time.monotonic(), io.StringIO()
            try:
                with contextlib.redirect_stdout(unseen), warnings.catch_warnings(action="ignore"):
                    instance = Instance.of(spec, self._project)
                    built.append((instance.build().fingerprint(), instance.sources()))
            except (Exception, SystemExit):  # a new run of it will say why
                built.append((None, {}))
            finally:
                undo()
            self._seconds -= time.monotonic() - start
        return built[attempt]


def find_obsolete(
    writer: Writer,
    stored: Iterable[RunSpec],
    wanted: Sequence[RunSpec],
    project: Project,
    thorough: bool = False,
) -> Obsolete:
    """Also stores the present hashes with each run that they still fit, so it is rebuilt once.

    Code is imported only if the `wanted` runs name it. `thorough` lifts `REBUILD_S`.
    """
    table = read_table(writer.folder, "runs", ["run_id", "sources", "fingerprint"]).to_pydict()
    sources = dict(zip(table["run_id"], table["sources"], strict=True))
    prints = dict(zip(table["run_id"], table["fingerprint"], strict=True))
    review = _Review(project, math.inf if thorough else REBUILD_S)
    found, files, updated = review.found, dict[str, list[str]](), dict[str, str]()
    if suspects := [s for s in stored if s.inputs != "{}" or sources.get(s.run_id, "{}") != "{}"]:
        in_use = {
            c.get(k) for c in (s.settings for s in wanted) for k in (TARGET, ALGORITHM_TARGET)
        }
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
        every = json.loads(sources[spec.run_id] or "{}")
        unused = {
            key: content
            for key, content in every.items()
            if config[ALGORITHM_TARGET if key == "algorithm" else TARGET] not in in_use
        }
        then = {key: content for key, content in every.items() if key not in unused}
        if (now := unused | review.check(spec, then, prints[spec.run_id])) != every:
            updated[spec.run_id] = json.dumps(now)
    revision.relabel(writer.folder, updated, "sources")
    return found


def _changed_inputs(config: Config, planned: dict[str, str]) -> list[str]:
    try:
        sources = read_inputs(config, planned)
    except InputError:
        return []  # a file that is missing may only be elsewhere
    return [f"the file {s.name}" for key, s in sources.items() if s.digest != planned.get(key)]


def misread(fault: str) -> str:
    """The end of a sentence on runs that have this fault."""
    return (
        f"a config that an earlier mpdist misread: {fault}. `mpdist run` plans the right runs, "
        "and --drop-obsolete drops these"
    )


def announce(found: Obsolete, writer: Writer, notify: Callable[[str], None]) -> None:
    """Says what has changed, and what can be done about it."""
    for kind, cure in ((found.replaced, "drops them"), (found.stale, "makes them again")):
        for name, run_ids in kind.items():
            if count := len(run_ids & writer.finished):
                notify(
                    f"Warning: {name} has changed since {counted(count, 'run')} finished. Those "
                    f"results are kept, and reports show them apart; --drop-obsolete {cure}"
                )
    for fault, count in Counter(found.misread.values()).items():
        notify(f"Warning: {counted(count, 'run')} here came from {misread(fault)}")
    for name, run_ids in found.unchecked.items():
        notify(
            f"Note: the problems of {counted(len(run_ids), 'run')} have not yet been rebuilt to "
            f"see if {name} still gives them; --drop-obsolete checks them all"
        )
    for name, run_ids in found.unknown.items():
        notify(
            f"Note: {counted(len(run_ids), 'run')} kept no fingerprint of {name}, so an edit "
            "would go unnoticed here; `mpdist verify` checks them against it"
        )


def drop(found: Obsolete, writer: Writer, notify: Callable[[str], None]) -> set[str]:
    """Returns the runs that have left the plan. The other obsolete ones will run again."""
    gone, stale = (set[str]().union(*kind.values()) for kind in (found.replaced, found.stale))
    gone |= found.misread.keys()
    had_results = (gone | stale) & writer.finished
    writer.forget(gone | stale)
    revision.remove(writer.folder, ("plan",), gone)
    for name, run_ids in (found.replaced | found.stale).items():
        notify(f"Dropped {counted(len(run_ids), 'run')}, as {name} has changed")
    for fault, count in Counter(found.misread.values()).items():
        notify(f"Dropped {counted(count, 'run')} from a misread config: {fault}")
    if had_results:
        notify(f"Their results are in {writer.folder}/{revision.RETIRED}")
    if not gone | stale:
        notify("No run is obsolete")
    return gone


class Repeats:
    """Notices a generator that builds two problems for one seed, or one problem for two seeds."""

    def __init__(self, writer: Writer) -> None:
        self._built: dict[str, str] = {}
        self._seeds: dict[str, int] = {}
        self._said: set[tuple[str, bool]] = set()
        columns = ["instance_id", "config", "sources", "fingerprint"]
        table = read_table(writer.folder, "runs", columns).to_pydict()
        for instance, config, sources, fingerprint in zip(*table.values(), strict=True):
            if sources and '"generator"' in sources:
                self._add(instance, json.loads(config), json.loads(sources), fingerprint)

    def _add(
        self, instance: str, config: Config, sources: Sources, fingerprint: str
    ) -> tuple[str, int]:
        """Returns the instance's first fingerprint, and the problem's first seed."""
        made = {key: content for key, content in sources.items() if key != "algorithm"}
        asked = {key: value for key, value in config.items() if key.startswith("problem.")}
        return (
            self._built.setdefault(digest([instance, made]), fingerprint),
            self._seeds.setdefault(digest([fingerprint, asked]), config["seed"]),
        )

    def complaint(self, spec: RunSpec, sources: Sources, fingerprint: str) -> str | None:
        """A warning for a run that has just finished, once for each generator and fault."""
        if "generator" not in sources:
            return None
        config = json.loads(spec.config)
        first, seed = self._add(spec.instance_id, config, sources, fingerprint)
        name, repeatable = name_of("generator", config), first == fingerprint
        if (repeatable and seed == config["seed"]) or (name, repeatable) in self._said:
            return None
        self._said.add((name, repeatable))
        if not repeatable:
            return f"Warning: {name} {UNREPEATABLE}"
        return (
            f"Warning: {name} built the same problem for the seeds {seed} and {config['seed']}, "
            "so reports count it once; draw every random number from its `rng` parameter"
        )
