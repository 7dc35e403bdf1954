"""All that a run's problem is built from, by value: the generator, its arguments and its files."""

import contextlib
import functools
import inspect
import json
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from mpdist.core.errors import InputError
from mpdist.core.parametric import Parametric
from mpdist.inputs.read import companions, read_problem
from mpdist.inputs.source import Source
from mpdist.store.records import RunSpec
from mpdist.sweep.calls import built_arguments, randomness
from mpdist.sweep.keys import DECLARED, Config, parameters_of
from mpdist.sweep.provenance.code.bundle import file_digest
from mpdist.sweep.provenance.code.effects import recorded, seeded_globally
from mpdist.sweep.provenance.code.portable import PortableCode, load
from mpdist.sweep.provenance.project import Project

MODULE = "module:"
"""In a run's sources, starts the path of a module that only the generator's call imported."""
COMPANION = "problem.drivers:"
"""In a run's inputs, starts the key of a file that the table of drivers names."""


class ChangedInputError(InputError):
    """An input file is no longer the one that a run was planned on."""


def read_inputs(config: Config, keys: Iterable[str]) -> dict[str, Source]:
    """The files under these keys, and those that a table of drivers names."""
    sources = {key: Source.read(config[key]) for key in keys if not key.startswith(COMPANION)}
    if "problem.drivers" in sources and DECLARED not in config:
        named = companions(sources["problem.drivers"], config.get("problem.encoding"))
        sources |= {COMPANION + name: source for name, source in named.items()}
    return sources


def planned_inputs(spec: RunSpec) -> dict[str, Source]:
    """A run's input files, which must be as they were when it was planned."""
    planned = json.loads(spec.inputs)
    try:
        sources = read_inputs(spec.settings, planned)
    except InputError as error:
        cure = "put it back, or give its new folder to `mpdist resume` as --config-dir"
        raise InputError(f"{error}; {cure}") from None
    for key, source in sources.items():
        if source.digest != planned.get(key):
            raise ChangedInputError(
                f"{source.name} has changed since its runs were planned; restore it, start new "
                "runs on it with `mpdist run`, or drop these with `mpdist resume --drop-obsolete`"
            )
    return sources


@dataclass
class Instance:
    """Building it imports the user's modules, and undoes what the previous one's did."""

    instance_id: str
    config: Config
    parameters: dict[str, Any]
    """The generator's, with a `Source` for each input file."""
    targets: dict[str, PortableCode]
    """The `generator`, and the `algorithm` if a config names it."""
    _sources: dict[str, str] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, spec: RunSpec, project: Project | None = None) -> Self:
        """Refuses a run whose input files are no longer those that were planned."""
        project, config, sources = project or Project(), spec.settings, planned_inputs(spec)
        named = {k: sources.pop(k) for k in list(sources) if k.startswith(COMPANION)}
        parameters = parameters_of(config | sources, "problem")
        if named:
            parameters["companions"] = {k.removeprefix(COMPANION): v for k, v in named.items()}
        targets = {"generator": project.code_of(config, "problem")}
        return cls(spec.instance_id, config, parameters, targets)

    @property
    def code(self) -> dict[str, PortableCode]:
        """Those of `targets` that are the user's."""
        return {role: code for role, code in self.targets.items() if code.digest}

    @functools.cached_property
    def _functions(self) -> dict[str, Any]:
        return dict(zip(self.targets, load(list(self.targets.values())), strict=True))

    def build(self) -> Any:
        """The generator's random numbers follow from the instance's id, and from nothing else."""
        target, number = self._functions["generator"], int(self.instance_id, 16)
        if "generator" not in self.code:
            return self._call(target, number)
        before = self._named_files()
        try:
            with recorded() as effects, seeded_globally(number):
                problem = self._call(target, number)
        except ModuleNotFoundError as error:
            cure = "install it on the worker, or import it at the top of your module"
            raise InputError(f"{error}; {cure}, so that it travels") from error
        # A file that changes while the problem is built is the generator's output.
        self._sources = dict(self._named_files().items() & before.items())
        every = [piece for code in self.targets.values() for piece in (code, *code.nested)]
        for name, module in effects.modules.items():
            path = str(getattr(module, "__file__", None))
            bundled = any(code.bundle and name in code.bundle.modules for code in every)
            if not bundled and (content := file_digest(path)):
                self._sources[MODULE + path] = content
        return problem

    def sources(self) -> dict[str, str]:
        """After `build`: a hash of the user's code, and of each undeclared file that it used."""
        hashes = {role: code.digest for role, code in self.code.items()}
        return hashes | dict(sorted(self._sources.items()))

    def _call(self, target: Any, number: int) -> Parametric:
        with contextlib.ExitStack() as stack:
            parameters = self.parameters
            if target is not read_problem or self.targets["generator"].nested:
                parameters = _as_files(parameters, stack)
            positional, named = built_arguments(parameters)
            if inspect.isclass(target):
                target, positional, named = target(*positional, **named), (), {}
            given = randomness(target, np.random.default_rng(number), self.config["seed"])
            problem = target(*positional, **(given | named))
        if not isinstance(problem, Parametric):
            raise InputError(f"the generator returned {type(problem).__name__}, not a Problem")
        return problem

    def _named_files(self) -> dict[str, str]:
        texts = {f"problem.{k}": v for k, v in self.parameters.items() if isinstance(v, str)}
        return {key: content for key, path in texts.items() if (content := file_digest(path))}


def _as_files(value: Any, stack: contextlib.ExitStack) -> Any:
    """With the path of a temporary copy for each file that came by value."""
    if isinstance(value, dict):
        return {key: _as_files(item, stack) for key, item in value.items()}
    if not isinstance(value, Source):
        return value
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), Path(value.name).name)
    copy.write_bytes(value.data)
    return str(copy)
