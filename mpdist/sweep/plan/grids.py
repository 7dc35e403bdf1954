"""An experiment's grids, with the command line's overrides in place of their axes."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from mpdist.core.errors import InputError
from mpdist.sweep.keys import Config, flatten, group_of
from mpdist.sweep.plan.options import Options
from mpdist.sweep.plan.overrides import parse_values
from mpdist.sweep.plan.paths import expand_paths, pair_paths

Axis = list[Config]
"""The steps along one axis. A step of paired axes sets several keys."""


@dataclass(frozen=True)
class Grid:
    """One set of axes, with a run for each combination of their steps."""

    experiment: str | None
    axes: list[Axis]
    shared: frozenset[str] = frozenset()
    """The keys that the experiment sets outside its grids."""
    added: frozenset[str] = frozenset()
    """The keys that were written with a `+`, to add them to the config."""
    beneath: Config = field(default_factory=dict)
    """The experiment's one value for each key that the command line sets again."""

    @property
    def keys(self) -> list[str]:
        """Every key that the grid sets."""
        return [key for axis in self.axes for key in axis[0]]

    @property
    def size(self) -> int:
        """The number of its points."""
        return math.prod(len(axis) for axis in self.axes)

    def points(self) -> Iterator[Config]:
        """The values of each combination."""
        for steps in itertools.product(*self.axes):
            yield {key: value for step in steps for key, value in step.items()}


def grids_of(
    experiment: str | None,
    config: Config,
    overrides: dict[str, list[Any]],
    takes_a_list: Callable[[str], object] = group_of,
    groups: dict[str, list[str]] | None = None,
) -> list[Grid]:
    """What stands outside `grids` is part of every grid."""
    where, top = f"experiment={experiment}", Config()
    for key, value in config.items():
        if key.startswith("grids."):
            raise InputError(f"{where}: grids must be a list; start each grid with `- `")
        if key.startswith("paired."):
            top.setdefault("paired", {})[key.removeprefix("paired.")] = value
        elif key not in ("grids", "sweeper", *Options.KEYS):
            whole = isinstance(value, list) and takes_a_list(key)
            top[key] = [value] if whole else value
    for key, text in config.get("sweeper", {}).items():
        top[key] = parse_values(key.lstrip("+"), text, (groups or {}).get(key, ()))
    grids = config.get("grids") or [{}]
    if not isinstance(grids, list) or not all(isinstance(grid, dict) for grid in grids):
        raise InputError(f"{where}: grids must be a list of mappings, each started with `- `")
    return [_grid(experiment, top, grid, overrides) for grid in grids]


def _grid(
    experiment: str | None, top: Config, own: Config, overrides: dict[str, list[Any]]
) -> Grid:
    (shared, shared_blocks), (plain, blocks) = _split(top), _split(own)
    added = frozenset(key.lstrip("+") for key in (*shared, *plain) if key.startswith("+"))
    shared, plain = ({k.lstrip("+"): v for k, v in keys.items()} for keys in (shared, plain))
    paired = [_paired(block, overrides) for block in blocks]
    for axis in (_paired(block, plain | overrides) for block in shared_blocks):
        if all(axis[0].keys().isdisjoint(other[0]) for other in paired):
            paired.append(axis)
    taken = {key for axis in paired for key in axis[0]}
    lone = {key: values for key, values in (shared | plain | overrides).items() if key not in taken}
    axes = [[{key: value} for value in values] for key, values in lone.items()]
    beneath = {k: v[0] for k, v in (shared | plain).items() if k in overrides and len(v) == 1}
    return Grid(experiment, [*axes, *paired], frozenset(shared), added, beneath)


def _split(grid: Config) -> tuple[dict[str, list[Any]], list[Any]]:
    """The values of each plain key, and the blocks of paired keys."""
    blocks = grid.get("paired", [])
    plain = flatten({key: value for key, value in grid.items() if key != "paired"})
    values = {
        key: expand_paths(key.lstrip("+"), _values(key.lstrip("+"), value))
        for key, value in plain.items()
    }
    return values, blocks if isinstance(blocks, list) else [blocks]


def _is_axis(value: Any) -> bool:
    return isinstance(value, list) or str(value).startswith(("range(", "choice("))


def _values(key: str, value: Any) -> list[Any]:
    if isinstance(value, str) and _is_axis(value):
        return parse_values(key, value)
    if value == []:
        raise InputError(f"{key} has no value in a grid")
    return value if isinstance(value, list) else [value]


def _paired(block: Any, overrides: dict[str, list[Any]]) -> Axis:
    """The first key names the pairs: overriding it with some of its own values picks those."""
    if not isinstance(block, dict) or not block:
        raise InputError("paired must map keys to lists of one length")
    steps = pair_paths({key: _values(key, value) for key, value in flatten(block).items()})
    first = next(iter(steps[0]))
    if first in overrides:
        steps = [
            step | {first: value}
            for value in overrides[first]
            for step in [own for own in steps if own[first] == value] or steps
        ]
    return [{k: v for k, v in step.items() if k == first or k not in overrides} for step in steps]
