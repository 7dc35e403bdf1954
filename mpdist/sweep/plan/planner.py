"""From a command line to the list of runs, with every value checked."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import MISSING

from mpdist.core.errors import InputError, UnsupportedError
from mpdist.settings import Settings
from mpdist.store.records import RunSpec
from mpdist.sweep.calls import HYDRA_KEYS, signature_of
from mpdist.sweep.keys import DECLARED, TARGETED, Config, group_of, is_subgroup, root_of, steps_of
from mpdist.sweep.plan.composer import Composer
from mpdist.sweep.plan.grids import Grid, grids_of
from mpdist.sweep.plan.interpolation import Resolver, hydra_values, is_interpolated
from mpdist.sweep.plan.merging import Merger
from mpdist.sweep.plan.messages import check_axis, unknown_key
from mpdist.sweep.plan.options import Options, single_values
from mpdist.sweep.plan.overrides import MOST_RUNS, as_override, parse_overrides, too_large
from mpdist.sweep.plan.paths import PATH_KEYS, pair_paths
from mpdist.sweep.plan.runs import RunList
from mpdist.sweep.provenance.project import GIVEN, Project
from mpdist.sweep.provenance.project import allow_imports as allow_imports

_SETTINGS = Settings.names()
_KNOWN = ["experiment", "problem", "grids", "paired", *_SETTINGS, *Options.KEYS]


@dataclass(frozen=True)
class Plan:
    """A sweep's runs, and how to carry them out."""

    runs: list[RunSpec]
    options: Options
    import_paths: list[str]
    """Where users' generators and algorithms are found."""
    left_out: Counter[str]
    """How many combinations made no sense, by the reason."""
    given: Mapping[str, bytes] = field(default_factory=dict)
    """Functions that came by value, under their targets."""
    experiments: Sequence[str] = ()


def make_plan(words: Sequence[str], config_dirs: Sequence[Path] = ()) -> Plan:
    """The plan for the `key=value` words of `mpdist run`."""
    planner = Planner(config_dirs)
    overrides = parse_overrides(words, planner.composer.options)
    if not {"experiment", *TARGETED} & overrides.keys():
        overrides["experiment"] = ["demo"]
    return planner.plan(overrides)


class Planner:
    """Makes one plan."""

    def __init__(
        self, config_dirs: Sequence[Path], given: Mapping[str, bytes] | None = None
    ) -> None:
        self._given = given or {}
        self._project = Project([str(path.absolute()) for path in (Path(), *config_dirs)], given)
        functions = {target: self._project.code(target).target for target in self._given}
        self.composer = Composer(list(config_dirs), functions)
        self._resolve, self._list = Resolver(), RunList(self._project)
        self._options: Config | None = None
        self._variables: set[str] = set()
        """The names that some `${...}` refers to, which may be top-level keys of the user's."""
        self._jobs = 0

    def plan(self, overrides: dict[str, list[Any]], paired: Any = None) -> Plan:
        """`overrides` has the values of each key. One that adds to the config starts with `+`."""
        self._added = {key.lstrip("+") for key in overrides if key.startswith("+")}
        self._axes = axes = {key.lstrip("+"): values for key, values in overrides.items()}
        experiments = axes.pop("experiment", [None])
        chosen = single_values({key: axes.pop(key) for key in Options.KEYS if key in axes})
        grids = [grid for name in experiments for grid in self._grids(name, paired)]
        self._check_keys(axes, "")
        if (count := sum(grid.size for grid in grids)) > MOST_RUNS:
            raise too_large(count, "this sweep")
        first = self.composer.defaults | self.composer.choice("experiment", experiments[0]) | chosen
        self._asked = {key: first[key] for key in Options.KEYS}
        named = list(filter(None, experiments))
        if self._asked["out"] is None:
            self._asked["out"] = f"results/{'+'.join(named) or 'sweep'}"
        known = set().union(*map(self._add_grid, grids))
        for key in axes.keys() - known:
            raise unknown_key(key, "", known)
        runs, left_out = list(self._list.runs.values()), self._list.left_out
        if not runs:
            raise UnsupportedError(f"nothing is left to run: {'; '.join(left_out)}")
        options = Options.of(self._options or self._asked)
        return Plan(runs, options, self._project.import_paths, left_out, self._given, named)

    def _grids(self, name: str | None, paired: Any) -> list[Grid]:
        own = self.composer.choice("experiment", name)
        own = {key: value for key, value in own.items() if key not in Options.KEYS}
        own |= {"paired": paired} if paired else {}
        grids = grids_of(
            name, own, self._axes, lambda key: key not in _KNOWN, self.composer.options
        )
        defaults: dict[str, list[Any]] = {}
        for config in (config for grid in grids for config in self._choices_in(grid)):
            ours = str(config.get("problem._target_")).startswith("mpdist.")
            for key, value in config.items():
                defaults.setdefault(key, []).append(0 if ours and value is None else value)
        referred = re.findall(r"\$\{\s*\.*(\w+)", repr([own, defaults, self._axes]))
        self._variables |= {*referred, *map(root_of, defaults)} - {*_KNOWN, "hydra"}

        def takes_a_list(key: str) -> bool:
            """Whether a list under this key, outside the grids, is one value."""
            if not group_of(key):
                return root_of(key) in self._variables
            unsure = (v is None or isinstance(v, list) for v in defaults.get(key, [None]))
            return key in ("problem.only", DECLARED) or (key not in PATH_KEYS and any(unsure))

        grids = grids_of(name, own, self._axes, takes_a_list, self.composer.options)
        steps = (step for grid in grids for axis in grid.axes for step in axis)
        for key, value in (item for step in steps for item in step.items()):
            numeric = all(isinstance(v, int | float) and v != 0 for v in defaults.get(key, [None]))
            if key not in self._axes and (key in _SETTINGS or numeric):
                check_axis(key, value)
        return grids

    def _choices_in(self, grid: Grid) -> list[Config]:
        steps = [step for axis in grid.axes for step in axis]
        return [
            self.composer.choice(group, name)
            for group in TARGETED
            for name in [s[group] for s in steps if group in s] or [self.composer.defaults[group]]
            if not is_interpolated(name)
        ]

    def _is_variable(self, key: str) -> bool:
        return not group_of(key) and root_of(key) in self._variables

    def _check_keys(self, keys: Iterable[str], where: str) -> None:
        for key in keys:
            if key in Options.KEYS:
                raise InputError(f"{key} cannot be swept{where}; set it once, outside the grids")
            ours = key == "problem" or key in _SETTINGS
            if not (ours or group_of(key) or is_subgroup(key) or self._is_variable(key)):
                raise unknown_key(key, where, [*_KNOWN, *self._every_parameter()])

    def _every_parameter(self) -> Iterable[str]:
        given = [target.removeprefix(GIVEN).split("/", 1) for target in self._given]
        problems = [["problem", name] for name in self.composer.options["problem"]]
        for group, name in given or problems:
            with contextlib.suppress(InputError):
                yield from (config := self.composer.choice(group, name))
                yield from self._accepted(config, group) if given else ()

    def _accepted(self, config: Config, group: str) -> set[str]:
        """The keys for which the group's target has a parameter. `*` stands for any."""
        target = config.get(key := f"{group}._target_")
        if not isinstance(target, str) or target == MISSING or is_interpolated(target):
            return set()
        found = signature_of(self._project.code(target, key).target).parameters.values()
        names = {"*" if p.kind is p.VAR_KEYWORD else p.name for p in found}
        names -= {"rng", "seed"} if group == "problem" else set()
        return {f"{group}.{name}" for name in (*names, *HYDRA_KEYS, "_inputs_")}

    def _add_grid(self, grid: Grid) -> set[str]:
        """A key that one problem has and another lacks applies where it exists. Returns those."""
        keys, where = grid.keys, f" in experiment={grid.experiment}" if grid.experiment else ""
        self._check_keys(keys, where)
        deciding = [key for key in keys if is_subgroup(key) or key.endswith("._target_")]
        known, bases = set[str](), dict[str, tuple[Merger, dict[str, str]]]()
        for point in grid.points():
            names = {g: point.get(g, self.composer.defaults[g]) for g in TARGETED}
            if is_interpolated(names):
                variables = {k: v for k, v in point.items() if self._is_variable(k)}
                names = {g: self._resolve(variables | {"_": v})["_"] for g, v in names.items()}
            choices = names | {key: point[key] for key in deciding}
            if (which := repr(choices)) not in bases:
                bases[which] = self._base(choices, grid)
                known |= {*bases[which][1], *bases[which][1].values()}
            merge, taken = bases[which]
            values = {taken[key]: value for key, value in point.items() if key in taken}
            self._add_point(merge(values, grid.beneath) | names, grid, point)
        for key in set(keys) - known - self._axes.keys():
            # Or else the grid was written for another choice, or the key for another grid.
            if steps_of(key.replace("/", "."))[0] not in self._axes and not (
                key in grid.shared and self._anyone_has(key, grid)
            ):
                raise unknown_key(key, where, known)
        return known

    def _anyone_has(self, key: str, grid: Grid) -> bool:
        own, group = self.composer.choice("experiment", grid.experiment), group_of(key)
        grids = grids_of(grid.experiment, own, {}, groups=self.composer.options)
        configs = [config for other in grids for config in self._choices_in(other)]
        return any(key in config or key in self._accepted(config, group) for config in configs)

    def _base(self, choices: Config, grid: Grid) -> tuple[Merger, dict[str, str]]:
        """What merges values into these choices, and the stored name of each key that applies."""
        base, taken, added = dict(self.composer.defaults), set[str](), self._added | grid.added
        picks = {"+" * (k in added) + k: v for k, v in choices.items() if is_subgroup(k)}
        for group in TARGETED:
            config, used = self.composer.with_subgroups(group, choices[group], picks)
            base |= {k: v for k, v in config.items() if k not in base or v != MISSING}
            taken |= used
        base |= self._asked
        targeted = base | {k: v for k, v in choices.items() if k in base}
        for group in TARGETED:  # importing it may register resolvers
            self._accepted(targeted, group)
        # On a command line, `problem.scale.2030` also stands for `problem.scale.[2030]`.
        names = {".".join(map(str, steps_of(key))): key for key in base if key not in added}
        names = {k: v for k, v in names.items() if k in self._axes and k not in added}
        taken |= {key for key in grid.keys if self._applies(key, targeted, grid)}
        names |= {key: key for key in (*base, *taken)}
        overridden = [names[key] for key in self._axes if key in names]
        roots = set(map(root_of, base))  # a parameter that only the signature has needs no `+`
        return Merger(
            base, overridden, added | {k for k in taken if root_of(k) not in roots}
        ), names

    def _applies(self, key: str, base: Config, grid: Grid) -> bool:
        """Whether a key of the grid belongs to the choices whose config is `base`."""
        if key in base or self._is_variable(key):
            return True
        if not (target := base.get(f"{(group := group_of(key))}._target_")):
            return False
        if key in self._added | grid.added or key == DECLARED:
            return True
        by_signature = key in grid.shared or str(target).startswith(GIVEN)
        if by_signature and {root_of(key), f"{group}.*"} & self._accepted(base, group):
            return True
        # A whole branch; or a place inside a list, an interpolation or another key's value.
        holders = [k for k, v in base.items() if isinstance(v, list) or is_interpolated(v)]
        return any(known.startswith(f"{key}.") for known in base) or any(
            key.startswith(f"{holder}.") and self._applies(holder, base, grid)
            for holder in (*holders, *grid.keys)
            if holder not in TARGETED
        )

    def _add_point(self, config: Config, grid: Grid, point: Config) -> None:
        patterns = [key for key in PATH_KEYS if is_interpolated(config.get(key))]
        config = self._resolve(config, functools.partial(self._hydra, config, grid, point))
        self._jobs += 1
        options = {key: config[key] for key in Options.KEYS}
        self._options = self._options or options
        for key in (key for key in options if options[key] != self._options[key]):
            raise InputError(
                f"{key}={self._asked[key]} is {self._options[key]} for one run and {options[key]} "
                f"for another, but a sweep has one {key}; start one sweep for each"
            )
        files = []
        while patterns:  # these could not be expanded before they were filled in
            axis = next((axis[0] for axis in grid.axes if patterns[0] in axis[0]), patterns[:1])
            files.append(pair_paths({key: [config[key]] for key in patterns if key in axis}))
            patterns = [key for key in patterns if key not in axis]
        for paths in Grid(None, files).points():
            self._list.add(config | paths)

    def _hydra(self, config: Config, grid: Grid, point: Config) -> dict[str, Any]:
        """A job's overrides are the command line's and the experiment's axes, without options."""
        swept = self.composer.choice("experiment", grid.experiment).get("sweeper", {})
        keys = {key for axis in grid.axes if len(axis) > 1 for key in axis[0]}
        keys |= {*self._axes, *(key.lstrip("+") for key in swept)}
        added, chosen = self._added | grid.added, {"experiment": grid.experiment}
        words = {key: as_override(key, point[key], key in added) for key in keys if key in point}
        words |= {"experiment": f"experiment={grid.experiment}"} if grid.experiment else {}
        chosen |= {k: v for k, v in config.items() if k in TARGETED or is_subgroup(k)}
        out, node = None, self.composer.hydra_node(grid.experiment)
        if "output_dir" in repr(config):
            rest = {k: None if "output_dir" in repr(v) else v for k, v in config.items()}
            out = self._resolve(rest, lambda: hydra_values(node, chosen, words, 0, None))["out"]
        return hydra_values(node, chosen, words, self._jobs, out)
