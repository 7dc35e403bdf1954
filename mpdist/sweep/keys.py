"""A config in the form in which it is stored: one mapping with dotted keys.

This form decides a run's id, so it must not change. OmegaConf also allows keys that are numbers,
flags or text with a dot. Such a key is written as JSON in brackets: `problem.scale.[2030]`.
"""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from mpdist.core.errors import InputError

Config = dict[str, Any]
"""Values under dotted keys. `problem` holds the name of the choice in that group."""

TARGETED = ("problem", "algorithm")
"""The groups whose choices name a function, in `_target_`, and set its parameters."""
TARGET, ALGORITHM_TARGET = "problem._target_", "algorithm._target_"
DECLARED = "problem._inputs_"
"""Lists the parameters of a generator that hold the paths of its input files."""
LIMITS = ("tmax", "rmax")
"""The settings that can be raised for runs that are already stored."""
OUTPUTS = "outputs"
"""The folder, inside `out`, that holds each job's `${hydra:runtime.output_dir}`."""

_BRACKETED = re.compile(
    r'\[(?:"(?:[^"\\]|\\.)*"|true|false|NaN|-?Infinity|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]\d+)?)\]'
)
_STEP = re.compile(rf"(?:^|\.)({_BRACKETED.pattern}(?=\.|\Z)|[^.]*)")
_PATH_LEVEL = re.compile(r"(paired\.)?((problem|algorithm)\.)?")
"""Down to a parameter's name, a key with dots is a path. Below that it is the user's data."""


def flatten(tree: dict[Any, Any], prefix: str = "", whole: Collection[str] = ()) -> Config:
    """The leaves under dotted keys. A mapping whose key is in `whole` stays one value."""
    flat: Config = {}
    for name, value in tree.items():
        is_path = isinstance(name, str) and _PATH_LEVEL.fullmatch(prefix.lstrip("+"))
        key = prefix + (name if is_path else _written(name, "." in str(name)))
        if isinstance(value, dict) and value and key not in whole:
            flat |= flatten(value, f"{key}.", whole)
        else:
            flat[key] = value
    return flat


def unflatten(config: Config) -> dict[Any, Any]:
    """The inverse of `flatten`."""
    tree: dict[Any, Any] = {}
    for key, value in config.items():
        *parents, last = steps_of(key)
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[last] = _with_keys(value, lambda name: name)  # a copy
    return tree


def steps_of(key: str) -> list[Any]:
    """The mappings' keys along a dotted key, each with its own type."""
    return [_read(step) for step in _STEP.findall(key)] if "[" in key else key.split(".")


def group_of(key: str) -> str:
    """The group of a parameter such as `problem.n`; empty for any other key."""
    group, dot, _ = key.partition(".")
    return group if dot and group in TARGETED else ""


def is_subgroup(key: str) -> bool:
    """Whether a key names a config group inside a choice: `problem/law` or `law@problem.law`."""
    return not {"/", "@"}.isdisjoint(key.partition(".")[0])


def root_of(key: str) -> str:
    """The parameter or the top-level key that this key lies in, such as `problem.law`."""
    return ".".join(key.split(".")[: 2 if group_of(key) else 1])


def storable(key: str, value: Any) -> Any:
    """The value with text for every mapping's key, as JSON needs. Other objects are refused."""
    for leaf in leaves(value):
        if not isinstance(leaf, str | int | float | None):
            kinds = "numbers, text, lists and mappings"
            raise InputError(f"{key} holds {leaf!r}, but a plan can store only {kinds}")
    return _with_keys(value, _written)


def parameters_of(config: Config, group: str) -> dict[str, Any]:
    """The arguments of the group's `_target_` in a stored config, as they were written."""
    return unflatten(
        {
            key.removeprefix(f"{group}."): _with_keys(value, _read)
            for key, value in config.items()
            if key.startswith(f"{group}.") and key not in (f"{group}._target_", DECLARED)
        }
    )


def leaves(value: Any) -> Iterator[Any]:
    """Everything in nested lists and mappings that is neither."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def _with_keys(value: Any, convert: Any) -> Any:
    if isinstance(value, dict):
        return {convert(name): _with_keys(item, convert) for name, item in value.items()}
    return [_with_keys(item, convert) for item in value] if type(value) in (list, tuple) else value


def _written(name: Any, bracket: bool = False) -> str:
    if isinstance(name, str) and not bracket and not _BRACKETED.fullmatch(name):
        return name
    if not isinstance(name, str | int | float):
        raise InputError(f"the key {name!r} cannot be stored; use text, a number or a flag")
    return json.dumps([name], ensure_ascii=False)


def _read(name: Any) -> Any:
    return json.loads(name)[0] if _BRACKETED.fullmatch(name) else name
