"""A config as a tree, and as one mapping with dotted keys."""

from typing import Any

Config = dict[str, Any]
"""Values under dotted keys. `problem` holds the name of the choice in that group."""


def flatten(tree: dict[str, Any], prefix: str = "") -> Config:
    flat: Config = {}
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def unflatten(config: Config) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in config.items():
        *parents, last = key.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[last] = value
    return tree
