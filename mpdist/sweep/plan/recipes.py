"""A config's `problem.*` keys, checked on the coordinator before anything runs."""

import contextlib
import dataclasses
import functools
import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpdist.core.errors import InputError, suggest
from mpdist.core.problem import Traits
from mpdist.inputs.read import read_problem
from mpdist.sweep.calls import built_arguments, nested_targets, randomness, written_arguments
from mpdist.sweep.keys import DECLARED, TARGET, Config, parameters_of, storable
from mpdist.sweep.provenance.code.importing import reentered
from mpdist.sweep.provenance.instance import COMPANION, read_inputs
from mpdist.sweep.provenance.project import Project, digest

FILE_KEYS = ("path", "intervals", "drivers", "exposures", "scenarios")
_ADDED = {f"problem.{key}" for key in ("drivers", "exposures", "scenarios", "encoding")}
"""Keys of `problem=file` that format 1 lacks, which stay out of a run's id while they are null."""


@dataclass(frozen=True)
class Recipe:
    """A problem's checked settings, and what can be known of it before it is built."""

    config: Config
    inputs: dict[str, str]
    traits: Traits | None
    effort: float
    seeded: bool = True
    """Whether another seed gives another instance."""

    @functools.cached_property
    def identity(self) -> str:
        """Files count by their content, not by their path."""
        return digest(self.config | self.inputs)

    def instance_id(self, seed: int) -> str:
        """The id of the problem that this seed gives, from which its random numbers follow."""
        return digest([self.identity, seed]) if self.seeded else self.identity


def check_recipe(config: Config, project: Project | None = None) -> Recipe:
    """`config` holds the `problem.*` keys. Files are read in full, so that faults show now."""
    if not isinstance(config.get(TARGET), str):
        raise InputError(f"the problem's config needs a _target_ ({TARGET})")
    project, parameters = project or Project(), parameters_of(config, "problem")
    code = project.code_of(config, "problem")
    target, nested = code.target, dict(nested_targets(parameters, "problem"))
    _check_call(target, parameters, "problem", config[TARGET])
    for key, node in nested.items() if parameters.get("_recursive_", True) else ():
        _check_call(project.code(str(node["_target_"])).target, node, key, node["_target_"])
    if target is read_problem and not nested:
        return _check_files({k: v for k, v in config.items() if v is not None or k not in _ADDED})
    traits, effort, files = None, _size(parameters), _declared(config)
    if inspect.isclass(target) and not nested:
        with reentered(code.bundle) if code.bundle else contextlib.nullcontext():
            generator = _construct(target, config)
            config = _normalised(config, generator, files)
            traits = getattr(generator, "traits", None)
            effort = getattr(generator, "effort", effort)
    config = _with_whole_paths(config, files)
    inputs = {key: source.digest for key, source in read_inputs(config, files).items()}
    return Recipe(config, inputs, traits, effort)


def _check_call(target: Any, parameters: dict[str, Any], key: str, name: str) -> None:
    positional, named = written_arguments(parameters)
    named.pop("_target_", None)
    try:
        signature = inspect.signature(target)
    except ValueError:  # it is compiled, so only the call will tell
        return
    given = randomness(target, None, 0) if key == "problem" else {}
    later = key != "problem" and parameters.get("_partial_")
    try:
        (signature.bind_partial if later else signature.bind)(*positional, **(given | named))
    except TypeError as error:
        raise InputError(f"the {key}.* keys do not fit {name}: {error}") from None


def _construct(kind: type, config: Config) -> Any:
    positional, named = built_arguments(parameters_of(config, "problem"))
    try:
        return kind(*positional, **named)
    except ValueError as error:
        raise InputError(str(error)) from None


def _normalised(config: Config, generator: Any, files: list[str]) -> Config:
    """With a dataclass's own values, since it may have made 100 and 100.0 one.

    The worker constructs it from these, so they must give the same values again.
    """
    if not dataclasses.is_dataclass(generator):
        return config

    def values_of(made: Any) -> Config:
        names = (field.name for field in dataclasses.fields(made))
        keys = {f"problem.{name}": name for name in names}
        own = (key for key in keys if key in config and key not in files)
        return config | {key: storable(key, getattr(made, keys[key])) for key in own}

    with contextlib.suppress(InputError, TypeError):
        normal = values_of(generator)
        if normal == config or values_of(_construct(type(generator), normal)) == normal:
            return normal
    return config


def _declared(config: Config) -> list[str]:
    """The keys whose files a generator has declared as its inputs."""
    names = config.get(DECLARED) or []
    own = [key.removeprefix("problem.") for key in config if key not in (TARGET, DECLARED)]
    for name in (names := names if isinstance(names, list) else [names]):
        if name not in own:
            hint = suggest(str(name), own) or "; list the parameters that hold files' paths"
            raise InputError(f"{DECLARED} names {name!r}, which is not a parameter{hint}")
    return [f"problem.{name}" for name in names if config[f"problem.{name}"] is not None]


def _with_whole_paths(config: Config, keys: list[str]) -> Config:
    for key in keys:
        if not isinstance(config[key], str):
            raise InputError(f"{key} must be a file's path, not {config[key]!r}")
    return config | {key: str(Path(config[key]).expanduser().absolute()) for key in keys}


def _size(parameters: dict[str, Any]) -> float:
    """With nothing better to go by, larger numbers mean a longer run."""
    return float(sum(abs(v) for v in parameters.values() if isinstance(v, int | float)))


def _check_files(config: Config) -> Recipe:
    if config["problem.path"] is None:
        raise InputError("problem=file needs problem.path")
    keys = [f"problem.{key}" for key in FILE_KEYS if config.get(f"problem.{key}") is not None]
    whole = _with_whole_paths(config, keys)
    sources = read_inputs(config, keys)
    named = {k.removeprefix(COMPANION): v for k, v in sources.items() if k not in keys}
    parameters = parameters_of(config | {key: sources[key] for key in keys}, "problem")
    parameters = written_arguments(parameters)[1]
    try:
        problem = read_problem(**parameters, companions=named or None)
    except InputError as error:
        raise InputError(f"problem=file: {error}") from None
    if config.get("problem.beta") is not None:
        whole["problem.beta"] = float(config["problem.beta"])
    inputs = {key: source.digest for key, source in sources.items()}
    effort = float(problem.model.rows.matrix.nnz * len(problem.names))
    return Recipe(whole, inputs, problem.traits, effort, seeded=False)
