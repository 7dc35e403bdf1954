"""Applying one run's values to a composed config, by OmegaConf's rules.

An experiment's value goes in by `merge`, and the command line's by `update`, as under Hydra.
OmegaConf is slow, so a plain value that only replaces another is set directly.
"""

import re
from collections.abc import Collection
from typing import Any

from omegaconf import MISSING, DictConfig, OmegaConf, open_dict
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from mpdist.core.errors import InputError
from mpdist.sweep.keys import TARGETED, Config, flatten, root_of, steps_of, unflatten
from mpdist.sweep.plan.interpolation import is_interpolated
from mpdist.sweep.plan.overrides import DELETE


class Merger:
    """Merges many sets of values into one config."""

    def __init__(self, base: Config, overridden: Collection[str], added: Collection[str]) -> None:
        """`overridden` are the command line's keys, in order, and `added` those with a `+`."""
        self._base, self._added = base, added
        self._rank = {key: at for at, key in enumerate(overridden, 1)}
        self._roots = set(map(root_of, base))
        self._merged: dict[str, Config] = {}

    def __call__(self, values: Config, beneath: Config) -> Config:
        """`beneath` has the experiment's values for keys that the command line sets again."""
        nested = {root_of(key) for key, value in values.items() if not self._is_plain(key, value)}
        if not nested:
            return self._base | values
        hard = {key: value for key, value in values.items() if root_of(key) in nested}
        if (known := repr(hard)) not in self._merged:
            self._merged[known] = self._merge(hard, {k: beneath[k] for k in beneath if k in hard})
        return self._merged[known] | {k: v for k, v in values.items() if k not in hard}

    def _is_plain(self, key: str, value: Any) -> bool:
        if isinstance(value, dict) or value is DELETE or value == MISSING:
            return key in TARGETED
        return key in self._base or (key == root_of(key) and key not in self._roots)

    def _merge(self, values: Config, beneath: Config) -> Config:
        base = {key: value for key, value in self._base.items() if key not in TARGETED}
        roots = set(map(root_of, values))
        part = {key: value for key, value in base.items() if root_of(key) in roots}
        if is_interpolated(part):  # it may lead to any other key
            part, roots = base, roots | self._roots
        tree = OmegaConf.create(unflatten(part))
        OmegaConf.set_struct(tree, True)
        ordered = sorted(values.items(), key=lambda item: self._rank.get(item[0], 0))
        changes = [(key, value, False) for key, value in beneath.items()]
        changes += [(key, value, key in self._rank) for key, value in ordered]
        for key, value, overridden in sorted(changes, key=lambda change: change[2]):
            try:
                _apply(tree, key, value, overridden, key in self._added)
            except (ConfigAttributeError, ConfigKeyError) as error:
                cure = f"to add it, write +{key}"
                raise InputError(f"unknown key {error.full_key}; {cure}") from None
            except (OmegaConfBaseException, LookupError, TypeError, ValueError) as error:
                raise InputError(f"{key} cannot be set: {str(error).splitlines()[0]}") from None
        plain: Any = OmegaConf.to_container(tree)
        # A mapping given as one value is stored as one, since that is part of the run's id.
        merged = flatten(plain, whole=[k for k, v in values.items() if isinstance(v, dict)])
        kept = {key: value for key, value in base.items() if root_of(key) not in roots}
        place = {root: at for at, root in enumerate(dict.fromkeys(map(root_of, base)))}
        keys = sorted(config := kept | merged, key=lambda k: place.get(root_of(k), len(place)))
        return {key: config[key] for key in keys if key not in TARGETED}


def _apply(tree: DictConfig, key: str, value: Any, overridden: bool, added: bool) -> None:
    steps = steps_of(key)
    path = ".".join(map(str, steps))
    if value is DELETE:
        parent: Any = tree
        for step in steps[:-1]:
            parent = parent[int(step) if OmegaConf.is_list(parent) else step]
        with open_dict(tree):
            del parent[int(steps[-1]) if OmegaConf.is_list(parent) else steps[-1]]
        return
    # `update` takes its key as text, so the steps that are not plain names go into the value.
    while not all(isinstance(step, str) and re.fullmatch(r"[\w-]+", step) for step in steps):
        value, path = {steps.pop(): value}, ".".join(map(str, steps))
    nodes = [_written_at(tree, steps[:depth]) for depth in range(1, len(steps) + 1)]
    if {type(nodes[-1]), type(value)} == {list, dict}:  # OmegaConf cannot merge these
        OmegaConf.update(tree, path, value, merge=False, force_add=True)
    elif overridden or any(isinstance(node, list) for node in nodes[:-1]):
        replaces = isinstance(value, dict) and isinstance(nodes[-1], dict)
        replaces = replaces and flatten(nodes[-1], "..").keys() <= flatten(value, "..").keys()
        OmegaConf.update(tree, path, value, merge=True, force_add=added or replaces)
    else:
        with open_dict(tree):
            tree.merge_with(unflatten({path: value}))


def _written_at(tree: DictConfig, steps: list[Any]) -> Any:
    """The value there as it was written, or None."""
    node: Any = OmegaConf.to_container(tree)
    for step in steps:
        node = node.get(step) if isinstance(node, dict) else None
    return node
