"""Keeps every released module importable from the path that it was released at."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "cli.asking": "cli.table_io",
    "cli.telling": "cli.summary",
    "core.crew": "core.executor",
    "core.pool_file": "store.pool_file",
    "core.settings": "settings",
    "inputs.tables.names": "core.names",
    "problems.files": "inputs",
    "problems.files.facility": "inputs.models.facility",
    "problems.files.intervals": "inputs.tables.intervals",
    "problems.files.mip": "inputs.models.mip",
    "problems.files.numbers": "inputs.tables.numbers",
    "problems.files.read": "inputs.read",
    "problems.files.scenarios": "inputs.tables.scenarios",
    "problems.files.source": "inputs.source",
    "problems.files.table": "inputs.tables.table",
    "problems.in_memory": "inputs.in_memory",
    "report.atlas": "report.map_data",
    "sweep.catalogue": "sweep.plan.catalogue",
    "sweep.composer": "sweep.plan.composer",
    "sweep.fleet": "sweep.cluster.fleet",
    "sweep.grids": "sweep.plan.grids",
    "sweep.janitor": "sweep.cluster.janitor",
    "sweep.options": "sweep.plan.options",
    "sweep.overrides": "sweep.plan.overrides",
    "sweep.session": "sweep.cluster.session",
    "sweep.worker": "sweep.cluster.worker",
}
"""From the released path to the present one, both under `mpdist`."""


class Forwarder:
    """An import hook that answers an old path with the very module at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "mpdist" and rest in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__.removeprefix("mpdist.")]
        sys.modules[module.__name__] = importlib.import_module(f"mpdist.{home}")
