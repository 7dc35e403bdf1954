"""Filling in `${...}` for one run, and refusing `???`, as Hydra would for one job."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from mpdist.core.errors import InputError
from mpdist.sweep.keys import OUTPUTS, TARGETED, Config, flatten, leaves, unflatten

HydraNode = Callable[[], dict[str, Any]]
"""Gives what `${hydra:...}` reads for this run. It is called only if a value needs it."""


class Resolver:
    """Resolves the configs of one sweep, in which `${now:...}` is one time."""

    def __init__(self) -> None:
        self._cache: Any = None

    def __call__(self, config: Config, hydra: HydraNode = dict) -> Config:
        """OmegaConf is slow, so a config with nothing to fill in passes straight through."""
        text = repr(config)
        if "${" not in text and MISSING not in text:
            return config
        if not (open_keys := [key for key, value in config.items() if _is_open(value)]):
            return config
        names = {group: config.get(group) for group in TARGETED}
        # A group's key holds the name of its choice, and is also the parent of its parameters.
        plain = {key: _readable(value) for key, value in config.items() if key not in names}
        tree = names | _without_partial(unflatten(plain))
        try:
            more = {"hydra": _readable(hydra())} if "${hydra." in repr(plain) else {}
            root = OmegaConf.create(tree | more)
            if self._cache is not None:
                OmegaConf.set_cache(root, self._cache)
            resolved = {key: _resolved(root[key]) for key in tree}
            self._cache = OmegaConf.get_cache(root)
        except MissingMandatoryValue as error:
            key = error.full_key
            raise InputError(f"{key} needs a value: it is ??? in the config; give {key}=") from None
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        closed = {k: v for k, v in config.items() if k not in open_keys or k in names}
        return (flat := flatten(resolved)) | closed | flat


def is_interpolated(value: Any) -> bool:
    """Whether there is a `${...}` anywhere in the value."""
    return any(isinstance(leaf, str) and "${" in leaf for leaf in leaves(value))


def hydra_values(
    node: dict[str, Any], choices: Config, overrides: dict[str, str], number: int, out: Any
) -> dict[str, Any]:
    """Hydra's own config as its launcher would set it for job `number` of a sweep into `out`.

    `overrides` has the job's own words of the command line, under their keys.
    """
    job, style = node["job"], node["job"]["config"]["override_dirname"]
    words = sorted(word for key, word in overrides.items() if key not in style["exclude_keys"])
    dirname = style["item_sep"].join(words).replace("=", style["kv_sep"]).replace("${", r"\${")
    runtime = {"choices": choices, "cwd": str(Path.cwd()), "output_dir": MISSING}
    if out and "://" not in str(out):
        runtime["output_dir"] = str(Path(str(out), OUTPUTS, str(number)).absolute())
    return {
        "job": job | {"num": number, "id": str(number), "override_dirname": dirname},
        "runtime": node["runtime"] | runtime,
    }


def _is_open(value: Any) -> bool:
    return is_interpolated(value) or MISSING in leaves(value)


def _resolved(node: Any) -> Any:
    if OmegaConf.is_config(node):
        return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
    return node


def _without_partial(value: Any) -> Any:
    """Under `_partial_: true`, Hydra leaves an argument that is `???` to the later call."""
    if isinstance(value, list):
        return [_without_partial(item) for item in value]
    if not isinstance(value, dict):
        return value
    partial = value.get("_partial_") is True
    return {k: _without_partial(v) for k, v in value.items() if not (partial and v == MISSING)}


def _readable(value: Any) -> Any:
    """Hydra's resolver reads a global that only its own launcher sets, so the tree holds that."""
    if isinstance(value, list):
        return [_readable(item) for item in value]
    if isinstance(value, dict):
        return {key: _readable(item) for key, item in value.items()}
    if not isinstance(value, str) or "${" not in value:
        return value
    value = re.sub(r"(?<!\\)\$\{\s*(problem|algorithm)\s*\}", r"${hydra:runtime.choices.\1}", value)
    return re.sub(r"(?<!\\)\$\{\s*hydra\s*:\s*", "${hydra.", value)
