"""From a command line to the list of runs, with every value checked."""

import contextlib
import inspect
import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mpdist.core.errors import InputError, UnsupportedError
from mpdist.core.problem import Traits
from mpdist.settings import Settings
from mpdist.solvers.choose import choose
from mpdist.store.records import RunSpec
from mpdist.sweep.job import ALGORITHM_TARGET, settings_of
from mpdist.sweep.keys import DECLARED, TARGETED, Config, group_of, overlaid
from mpdist.sweep.plan.composer import Composer
from mpdist.sweep.plan.grids import Grid, grids_of
from mpdist.sweep.plan.interpolation import is_interpolated
from mpdist.sweep.plan.options import Options, single_values
from mpdist.sweep.plan.overrides import (
    MOST_RUNS,
    PATH_KEYS,
    expand_paths,
    parse_overrides,
    too_large,
)
from mpdist.sweep.plan.slips import check_axis, unknown_key
from mpdist.sweep.project import GIVEN, Project, digest
from mpdist.sweep.project import allow_imports as allow_imports
from mpdist.sweep.recipes import Recipe, check_recipe

_SETTINGS = Settings.names()
_ADDED = {key: getattr(Settings, key) for key in ("aim", "samples")}
"""Settings that format 1 lacks, which stay out of a run's id while at these defaults."""
_RELATIVE_EFFORT = {"lagrangian": 1, "glop": 20, "scip": 50, "cpsat": 200}
_KNOWN = ["experiment", "problem", "grids", "paired", *_SETTINGS, *Options.KEYS]


@dataclass(frozen=True)
class Plan:
    runs: list[RunSpec]
    options: Options
    import_paths: list[str]
    """Where users' generators and algorithms are found."""
    left_out: Counter[str]
    """How many combinations made no sense, by the reason."""
    given: Mapping[str, bytes] = field(default_factory=dict)
    """Functions that came by value, under their targets."""


def make_plan(words: Sequence[str], config_dirs: Sequence[Path] = ()) -> Plan:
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
        self._recipes: dict[str, Recipe] = {}
        self._resolved: dict[object, Settings] = {}
        self._runs: dict[str, RunSpec] = {}
        self._left_out: Counter[str] = Counter()
        self._options: Config | None = None
        self._parameters: dict[str, set[str]] = {}

    def plan(self, overrides: dict[str, list[Any]], paired: Any = None) -> Plan:
        """`overrides` has the values of each key. One that adds to the config starts with `+`."""
        self._added = {key.lstrip("+") for key in overrides if key.startswith("+")}
        axes = {key.lstrip("+"): values for key, values in overrides.items()}
        experiments = axes.pop("experiment", [None])
        chosen = single_values({key: axes.pop(key) for key in Options.KEYS if key in axes})
        self._check_keys(axes, "")
        grids = [grid for name in experiments for grid in self._grids(name, axes, paired)]
        if (count := sum(grid.size for grid in grids)) > MOST_RUNS:
            raise too_large(count, "this sweep")
        first = self.composer.defaults | self.composer.choice("experiment", experiments[0]) | chosen
        self._asked = {key: first[key] for key in Options.KEYS}
        known = set().union(*(self._add(grid, axes) for grid in grids))
        for key in axes.keys() - known:
            raise unknown_key(key, "", known)
        if not self._runs:
            raise UnsupportedError(f"nothing is left to run: {'; '.join(self._left_out)}")
        options = dict(self._options or self._asked)
        if options["out"] is None:
            options["out"] = f"results/{'+'.join(filter(None, experiments)) or 'sweep'}"
        runs, paths = list(self._runs.values()), self._project.import_paths
        return Plan(runs, Options.of(options), paths, self._left_out, self._given)

    def _grids(self, name: str | None, axes: dict[str, list[Any]], paired: Any) -> list[Grid]:
        own = self.composer.choice("experiment", name)
        own = {key: value for key, value in own.items() if key not in Options.KEYS}
        own |= {"paired": paired} if paired else {}
        grids = grids_of(name, own, axes, lambda key: True, self.composer.options)
        defaults: dict[str, list[Any]] = {}
        for config in (config for grid in grids for config in self._choices_in(grid)):
            ours = str(config.get("problem._target_")).startswith("mpdist.")
            for key, value in config.items():
                defaults.setdefault(key, []).append(0 if ours and value is None else value)

        def takes_a_list(key: str) -> bool:
            """Whether a list under this parameter, outside the grids, is one value."""
            unsure = (
                value is None or isinstance(value, list) for value in defaults.get(key, [None])
            )
            return key in ("problem.only", DECLARED) or (key not in PATH_KEYS and any(unsure))

        grids = grids_of(name, own, axes, takes_a_list, self.composer.options)
        for key, value in (
            item for g in grids for axis in g.axes for s in axis for item in s.items()
        ):
            numeric = all(isinstance(v, int | float) and v != 0 for v in defaults.get(key, [None]))
            if key not in axes and (key in _SETTINGS or numeric):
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

    def _check_keys(self, keys: Iterable[str], where: str, nearby: Iterable[str] = ()) -> None:
        for key in keys:
            if key in Options.KEYS:
                raise InputError(f"{key} cannot be swept{where}; set it once, outside the grids")
            if key not in ("problem", *_SETTINGS) and not group_of(key):
                raise unknown_key(key, where, [*_KNOWN, *nearby, *self._every_parameter()])

    def _every_parameter(self) -> Iterable[str]:
        given = [target.removeprefix(GIVEN).split("/", 1) for target in self._given]
        for group, name in given or [
            ["problem", name] for name in self.composer.options["problem"]
        ]:
            with contextlib.suppress(InputError):
                yield from (config := self.composer.choice(group, name))
                yield from self._accepted(config, group) if given else ()

    def _accepted(self, config: Config, group: str) -> set[str]:
        """The keys for which the group's target has a parameter. `*` stands for any."""
        if (target := config.get(key := f"{group}._target_")) is None:
            return set()
        if target not in self._parameters:
            function = self._project.code(target, key).target
            found = inspect.signature(getattr(function, "loop", function)).parameters.values()
            self._parameters[target] = {"*" if p.kind is p.VAR_KEYWORD else p.name for p in found}
        names = {"_inputs_", *self._parameters[target]} - {"rng", "seed"}
        return {f"{group}.{name}" for name in names}

    def _add(self, grid: Grid, overridden: dict[str, list[Any]]) -> set[str]:
        """A key that one problem has and another lacks applies where it exists. Returns those."""
        keys = [key for axis in grid.axes for key in axis[0]]
        where = f" in experiment={grid.experiment}" if grid.experiment else ""
        self._check_keys(keys, where)
        known, bases = set[str](), dict[str, tuple[Config, set[str]]]()
        for point in grid.points():
            names = {g: point.get(g, self.composer.defaults[g]) for g in TARGETED}
            if is_interpolated(names):
                names = {g: self.composer.resolve({"name": v})["name"] for g, v in names.items()}
            if (choice := repr(names)) not in bases:
                bases[choice] = self._base(names, keys, grid)
                known |= bases[choice][1]
            base, taken = bases[choice]
            config = overlaid(base, {k: v for k, v in point.items() if k in taken} | names)
            self._add_point(config, grid.experiment)
        for key in set(keys) - known - overridden.keys():
            # Or else the grid was written for another choice, or the key for another grid.
            if group_of(key) not in overridden and not (
                key in grid.shared and self._anyone_has(key, grid)
            ):
                raise unknown_key(key, where, known)
        return known

    def _anyone_has(self, key: str, grid: Grid) -> bool:
        own, group = self.composer.choice("experiment", grid.experiment), group_of(key)
        grids = grids_of(grid.experiment, own, {}, lambda _: True, self.composer.options)
        configs = [config for other in grids for config in self._choices_in(other)]
        return any(key in config or key in self._accepted(config, group) for config in configs)

    def _base(self, names: Config, keys: list[str], grid: Grid) -> tuple[Config, set[str]]:
        """The config of these choices, and the keys that apply to it."""
        base = self.composer.defaults | self._asked
        for group, name in names.items():
            base = base | self.composer.choice(group, name)
        taken = set(base)
        for key in (key for key in keys if key not in base):
            group, parameter = group_of(key), ".".join(key.split(".")[:2])
            target = base.get(f"{group}._target_", "")
            added = key in self._added or key in grid.added or key == DECLARED
            if target and (key in grid.shared or target.startswith(GIVEN)):
                added |= not {parameter, f"{group}.*"}.isdisjoint(self._accepted(base, group))
            if target and (added or any(known.startswith(f"{key}.") for known in base)):
                taken.add(key)
        return base | self._asked, taken

    def _add_point(self, config: Config, experiment: str | None) -> None:
        patterns = [key for key in PATH_KEYS if is_interpolated(config.get(key))]
        config = self.composer.resolve(config, experiment)
        options = {key: config[key] for key in Options.KEYS}
        self._options = self._options or options
        for key in (key for key in options if options[key] != self._options[key]):
            raise InputError(
                f"{key}={self._asked[key]} is {self._options[key]} for one run and {options[key]} "
                f"for another, but a sweep has one {key}; start one sweep for each"
            )
        files = [[{key: path} for path in expand_paths(key, [config[key]])] for key in patterns]
        for paths in Grid(experiment, files).points():
            self._add_run(config | paths)

    def _add_run(self, config: Config) -> None:
        settings = settings_of(config, self._project)
        recipe = self._recipe({k: v for k, v in config.items() if k.startswith("problem.")})
        try:
            running = self._running(settings, recipe, config)
        except UnsupportedError as error:
            self._left_out[f"problem={config['problem']}: {error}"] += 1
            return
        values = {key: getattr(settings, key) for key in _SETTINGS}
        # A setting added in a later release must stay out of the id while at its default.
        values = {k: v for k, v in values.items() if k not in _ADDED or v != _ADDED[k]}
        if ALGORITHM_TARGET in config:
            values |= {k: v for k, v in config.items() if k.partition(".")[0] == "algorithm"}
        run_id = digest([recipe.identity, values])
        effort = recipe.effort * _RELATIVE_EFFORT.get(running.backend, 1)
        effort *= (10 if settings.faithful else 1) * (10 if settings.shrink else 1)
        self._runs.setdefault(
            run_id,
            RunSpec(
                run_id=run_id,
                instance_id=recipe.instance_id(settings.seed),
                config=json.dumps({"problem": config["problem"]} | recipe.config | values),
                inputs=json.dumps(recipe.inputs),
                effort=effort * (2 if running.algorithm in ("nuevo", "viejo") else 1),
                threads=settings.threads,
            ),
        )

    def _running(self, settings: Settings, recipe: Recipe, config: Config) -> Settings:
        """With `auto` resolved. The seed plays no part in that."""
        key = (recipe.traits, *(config[name] for name in _SETTINGS if name != "seed"))
        if key not in self._resolved:
            self._resolved[key] = _resolved(settings, recipe)
        return self._resolved[key]

    def _recipe(self, config: Config) -> Recipe:
        key = repr(config)
        if key not in self._recipes:
            self._recipes[key] = check_recipe(config, self._project)
        return self._recipes[key]


def _resolved(settings: Settings, recipe: Recipe) -> Settings:
    if recipe.traits:
        return choose(settings, recipe.traits)
    # A user's generator is known only once it has run, so only what no problem allows is left out.
    anything = Traits(continuous_x=True, all_integer=True, lagrangian=True)
    try:
        choose(settings, anything)
    except UnsupportedError as objection:
        try:
            choose(settings, replace(anything, best_algorithm="vertices", kind="drivers"))
        except InputError:
            raise objection from None
    return settings
