"""Hydra composition: once for each choice in a config group, never once for each run."""

import functools
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from mpdist.core.errors import InputError
from mpdist.settings import ALGORITHMS
from mpdist.sweep.keys import TARGETED, Config, flatten, is_subgroup
from mpdist.sweep.plan.catalogue import CONF, GROUPS, NO_CHOICE, options_of
from mpdist.sweep.plan.messages import no_such_choice
from mpdist.sweep.provenance.project import GIVEN


@dataclass(frozen=True)
class Composed:
    """What Hydra makes of some choices."""

    config: Config
    hydra: dict[str, Any]
    """Hydra's own node, which `${hydra:...}` reads."""


class Composer:
    """Reads the choices of the config groups, in mpdist's folder and in the user's."""

    def __init__(self, config_dirs: list[Path], functions: Mapping[str, Any] | None = None) -> None:
        """`functions` are further choices, each under a target such as `python:problem/NAME`."""
        for folder in config_dirs:
            if not folder.is_dir():
                raise InputError(f"--config-dir {folder} is not a folder")
        self._folders, self._functions = config_dirs, functions or {}
        self.files = {group: options_of(group, config_dirs) for group in GROUPS}
        self.options = {group: list(files) for group, files in self.files.items()}
        self.options["algorithm"] += [name for name in ALGORITHMS if name != "auto"]
        folders = [f"file://{path.absolute()}" for path in config_dirs]
        # A user's files may be edited between plans, so only mpdist's are kept for good.
        reader = functools.cache(_composed.__wrapped__) if folders else _composed
        self._compose = functools.partial(reader, json.dumps(folders, ensure_ascii=False))
        self._chosen: dict[tuple[str, str], Config] = {}
        self.defaults = _composed("[]", "config").config

    def choice(self, group: str, name: Any) -> Config:
        """The keys that this choice sets."""
        if name is None and group == "experiment":
            return {}
        if not isinstance(name, str):
            raise InputError(f"{group} must be one of {', '.join(self.options[group])}")
        if (group, name) not in self._chosen:
            self._chosen[group, name] = self._read(group, name)
        return self._chosen[group, name]

    def with_subgroups(self, group: str, name: Any, picks: Config) -> tuple[Config, set[str]]:
        """A choice with other options in its own defaults list, as in `problem/law=normal`.

        Also returns the keys of the picks that apply to it. One with a `+` adds to the list.
        """
        config, used = self.choice(group, name), Config()
        while picks and name in self.files[group]:
            composed = self._compose("_groups", **{group: name}, **used)
            listed = composed.hydra["runtime"]["choices"]
            fitting = {
                key: option
                for key, option in picks.items()
                if key in listed or (key[0] == "+" and key[1:].split("@")[-1].startswith(group))
            }
            if fitting.keys() <= used.keys():
                return composed.config, {key.lstrip("+") for key in used}
            used |= fitting
        return config, set()

    def hydra_node(self, experiment: str | None) -> dict[str, Any]:
        """Hydra's own config, with whatever the experiment sets in it."""
        if experiment is None:
            return _composed("[]", "config").hydra
        return self._compose("_groups", experiment=experiment).hydra

    def _read(self, group: str, name: str) -> Config:
        target, file = f"{GIVEN}{group}/{name}", self.files[group].get(name)
        if group == "algorithm" and name.lower() in ALGORITHMS:
            if file or target in self._functions:
                raise InputError(f"{name} is the name of a built-in algorithm; rename yours")
            return {}
        if target in self._functions:
            return {f"{group}._target_": target} | _defaults_of(self._functions[target], group)
        if file is None:
            raise InputError(no_such_choice(group, name, self.options[group], self._folders))
        config = self._compose("_groups", **{group: name}).config
        if group in TARGETED and not isinstance(config.get(f"{group}._target_"), str):
            raise InputError(f"{file} needs a _target_, such as `_target_: my_module.my_function`")
        return config


@functools.cache
def _composed(folders: str, primary: str, /, **chosen: str | None) -> Composed:
    """With no problem or algorithm but the one in `chosen`.

    The choices that an experiment's defaults list makes become keys of its config.
    """
    words = [f"{group}={json.dumps(name)}" for group, name in chosen.items()]
    asked, named, beneath = [f"hydra.searchpath={folders}", *words], {}, {}
    blanks = [f"{group}={NO_CHOICE}" for group in TARGETED if group not in chosen]
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            if chosen.keys().isdisjoint(TARGETED):
                loader = GlobalHydra.instance().config_loader()
                listed = loader.compute_defaults_list(primary, asked, RunMode.RUN).overrides
                named = {g: listed.known_choices[g] for g in TARGETED}
                named = {g: name for g, name in named.items() if name not in (None, NO_CHOICE)}
                named |= {
                    key: option
                    for key, option in listed.override_choices.items()
                    if is_subgroup(key) and not key.startswith(("hydra", "experiment"))
                }
            if any(map(is_subgroup, named)):
                # Hydra refuses to override a group that no choice lists, so the choices are
                # composed too, and their keys are taken away again.
                picks, blanks = [f"{key}={json.dumps(name)}" for key, name in named.items()], []
                beneath = flatten(_plain(compose(primary, [asked[0], *picks])))
            tree = _plain(compose(primary, [*asked, *blanks], return_hydra_config=True))
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError, OSError) as error:
        cause = " ".join(str(error.__cause__ or error).split())[:400]
        raise InputError(f"cannot compose {' '.join(words)}: {cause}") from None
    hydra = tree.pop("hydra")
    # An experiment file without `@package _global_` lands under its group's name.
    own = tree.pop("experiment", None) or {}
    swept = hydra["sweeper"]["params"] or own.pop("hydra", {}).get("sweeper", {}).get("params")
    config = {k: v for k, v in flatten(tree).items() if k not in beneath or beneath[k] != v}
    config |= flatten(own)
    config |= {key: name for key, name in named.items() if config.get(key, "auto") == "auto"}
    if swept:
        config["sweeper"] = {key: _as_override(values) for key, values in swept.items()}
    return Composed(config, hydra)


def _plain(node: Any) -> Any:
    return OmegaConf.to_container(node)


def _as_override(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _defaults_of(function: Any, group: str) -> Config:
    """A function's plain defaults are its config, as if they stood in a file."""
    function = getattr(function, "loop", function)
    parameters = list(inspect.signature(function).parameters.values())
    bound = getattr(function, "keywords", {}) if group == "algorithm" else {}
    return {
        f"{group}.{parameter.name}": parameter.default
        for parameter in (parameters[2:] if group == "algorithm" else parameters)
        if type(parameter.default) in (bool, int, float, str)
        and (parameter.name not in ("rng", "seed") or parameter.name in bound)
    }
