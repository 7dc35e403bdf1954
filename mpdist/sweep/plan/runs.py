"""From resolved configs to checked runs, each with its id."""

import json
from collections import Counter
from dataclasses import fields, replace

from mpdist.core.errors import InputError, UnsupportedError
from mpdist.core.problem import Traits
from mpdist.settings import Settings
from mpdist.solvers.choose import choose
from mpdist.store.records import RunSpec, dump_config
from mpdist.sweep.job import settings_of
from mpdist.sweep.keys import ALGORITHM_TARGET, Config, storable
from mpdist.sweep.plan.recipes import Recipe, check_recipe
from mpdist.sweep.provenance.project import Project, digest

_SETTINGS = Settings.names()
_IN_EVERY_ID = {
    *("algorithm", "backend", "faithful", "tolerance", "abs_tolerance", "mip_gap", "tmax"),
    *("rmax", "shrink", "local_search", "node_order", "branching", "seed", "threads"),
}
"""The settings of format 1. Never add to these."""
_LATER = {field.name: field.default for field in fields(Settings) if field.name not in _IN_EVERY_ID}
"""Every other setting stays out of a run's id while at its default, so that old ids hold."""
_RELATIVE_EFFORT = {"lagrangian": 1, "glop": 20, "scip": 50, "highs": 50, "cpsat": 200}


class RunList:
    """The runs of a plan, each once, and the combinations that were left out."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._recipes: dict[str, Recipe] = {}
        self._resolved: dict[object, Settings] = {}
        self.runs: dict[str, RunSpec] = {}
        self.left_out: Counter[str] = Counter()

    def add(self, config: Config) -> None:
        """Adds the run of a config that has no `${...}` left."""
        own = {k: storable(k, v) for k, v in config.items() if k.startswith("algorithm.")}
        settings = settings_of(config | own, self._project)
        recipe = self._recipe({k: v for k, v in config.items() if k.startswith("problem.")})
        try:
            running = self._running(settings, recipe, config)
        except UnsupportedError as error:
            self.left_out[f"problem={config['problem']}: {error}"] += 1
            return
        values = {key: getattr(settings, key) for key in _SETTINGS}
        values = {k: v for k, v in values.items() if k not in _LATER or v != _LATER[k]}
        if ALGORITHM_TARGET in config:
            values |= {"algorithm": config["algorithm"]} | own
        run_id = digest([recipe.identity, self._project.seed_default(own) | values])
        effort = recipe.effort * _RELATIVE_EFFORT.get(running.backend, 1)
        effort *= (10 if settings.faithful else 1) * (10 if settings.shrink else 1)
        self.runs.setdefault(
            run_id,
            RunSpec(
                run_id=run_id,
                instance_id=recipe.instance_id(settings.seed),
                config=dump_config({"problem": config["problem"]} | recipe.config | values),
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
        if (key := repr(config)) not in self._recipes:
            stored = {name: storable(name, value) for name, value in config.items()}
            self._recipes[key] = check_recipe(stored, self._project)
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
