"""Finding the stored runs whose configs releases 0.1 and 0.2 read otherwise than Hydra does."""

import contextlib
import functools
import itertools
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from omegaconf import MISSING

from mpdist.core.errors import InputError
from mpdist.store.records import RunSpec
from mpdist.sweep.keys import TARGETED, Config, flatten, leaves, parameters_of, storable
from mpdist.sweep.plan.composer import Composer
from mpdist.sweep.plan.paths import PATH_KEYS
from mpdist.sweep.plan.planner import Plan
from mpdist.sweep.provenance.project import Project

_EARLIER = "earlier_runs"
"""In sweep.json: the runs that those releases planned, each with what was misread, or ""."""


def find_misread(stored: Sequence[RunSpec], project: Project, plan: Plan | None) -> dict[str, str]:
    """What was misread, by run. `project.save` keeps the findings, as some need the `plan`."""
    if _EARLIER not in project.kept:
        project.kept[_EARLIER] = {spec.run_id: "" for spec in stored if _may_be_misread(spec)}
    earlier: dict[str, str] = project.kept[_EARLIER]
    for spec in plan.runs if plan else ():  # it is read the same way now
        earlier.pop(spec.run_id, None)
    if configs := {s.run_id: s.settings for s in stored if earlier.get(s.run_id) == ""}:
        folders = [Path(path) for path in project.import_paths if Path(path).is_dir()]
        reader, crossed = _Reader(Composer(folders), plan), _crossed(configs.values())
        for run_id in configs:
            faults = itertools.chain(
                reader.faults(configs[run_id]), _pairs(configs[run_id], crossed)
            )
            earlier[run_id] = next(faults, "")
    return {spec.run_id: earlier[spec.run_id] for spec in stored if earlier.get(spec.run_id)}


def _may_be_misread(spec: RunSpec) -> bool:
    return not spec.config.startswith(('{"problem": "splp"', '{"problem": "fchmkp"')) or (
        "algorithm._target_" in spec.config
    )


class _Reader:
    """Compares stored configs with what the files and the command say, as they are read now."""

    def __init__(self, composer: Composer, plan: Plan | None) -> None:
        self._composer, self._choice = composer, functools.cache(self._read)
        experiments = (
            (self._choice("experiment", name) for name in plan.experiments) if plan else ()
        )
        self._at_default = {
            key: value
            for config in experiments
            for key, value in config.items()
            if key not in TARGETED and composer.defaults.get(key, MISSING) == value
        }
        self._asked: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        """For each choice in the plan, its arguments for each shape that they take."""
        for config in (spec.settings for spec in (plan.runs if plan else ()) if "[" in spec.config):
            for group in TARGETED:
                tree = parameters_of(config, group)
                self._asked[group, config[group]][repr(list(flatten(tree)))] = tree

    def _read(self, group: str, name: str) -> Config:
        with contextlib.suppress(InputError):  # its file may have gone
            config = self._composer.choice(group, name)
            return {key: storable(key, value) for key, value in config.items()}
        return {}

    def faults(self, config: Config) -> Iterator[str]:
        for key, value in config.items():
            if MISSING in leaves(value):
                yield f"{key} had no value, and was passed on as the text ???"
            if isinstance(value, str) and "algorithm=_none,problem=_none" in value:
                yield f"{key} had the same ${{hydra:job.override_dirname}} in every run"
        for group in TARGETED:
            choice, then = self._choice(group, config[group]), parameters_of(config, group)
            for now in (parameters_of(choice, group), *self._asked[group, config[group]].values()):
                for key in _retyped(now, then, group):
                    yield f"the keys of {key} were made text, and split at any dot"
            for key in (key for key, value in config.items() if isinstance(value, dict)):
                entries = {name for name in choice if name.startswith(f"{key}.")}
                if entries - flatten(config[key], f"{key}.").keys():
                    yield f"an override replaced all of {key}, where Hydra merges the two"
            for key, value in self._at_default.items():
                if key in choice and config.get(key) == choice[key] != value:
                    yield f"the experiment's {key}={value} gave way to the {group}'s own"


def _retyped(now: Any, then: Any, place: str) -> Iterator[str]:
    """The mappings that have a key in `now` of which `then` has only the text, or its start."""
    if isinstance(now, list) and isinstance(then, list):
        now, then = dict(enumerate(now)), dict(enumerate(then))
    for key, value in now.items() if isinstance(now, dict) and isinstance(then, dict) else ():
        if key in then:
            yield from _retyped(value, then[key], f"{place}.{key}")
        elif {str(key), str(key).partition(".")[0], json.dumps(key)} & (then.keys() - now.keys()):
            yield place


def _pairs(config: Config, crossed: set[tuple[str, str]]) -> Iterator[str]:
    for first, second in itertools.combinations(PATH_KEYS, 2):
        if (str(config.get(first)), str(config.get(second))) in crossed:
            yield f"the files of {first} and {second} were paired by their order, not by name"


def _crossed(configs: Iterable[Config]) -> set[tuple[str, str]]:
    """Pairs of files that come from two sorted lists of like names, but differ in name."""
    pairs: dict[object, set[tuple[str, str]]] = defaultdict(set)
    for config in configs:
        paths = [(key, config[key]) for key in PATH_KEYS if isinstance(config.get(key), str)]
        for (first, one), (second, other) in itertools.combinations(paths, 2):
            pairs[first, second].add((one, other))
    crossed = set()
    for found in pairs.values():
        ones, others = (sorted(set(column)) for column in zip(*found, strict=True))
        names, other_names = _varying_part(ones), _varying_part(others)
        if sorted(names) == sorted(other_names) and found == set(zip(ones, others, strict=True)):
            crossed |= {
                (ones[at], others[at]) for at, n in enumerate(names) if n != other_names[at]
            }
    return crossed


def _varying_part(paths: list[str]) -> list[str]:
    start = os.path.commonprefix(paths)  # noqa: RUF071
    end = os.path.commonprefix([path[len(start) :][::-1] for path in paths])  # noqa: RUF071
    return [path[len(start) : len(path) - len(end)] for path in paths]
