"""Keeps every released module and class importable by the name that it was released under."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    "algorithms.choice": "scenarios.selection",
    "solving.estimation": "scenarios.estimation",
    "solving.history": "scenarios.history",
    "solving.typical": "scenarios.search",
    "algorithms": "",
    "backends": "",
    "problems.splp.crew": "",
    "solving.search": "search",
    "algorithms.cover": "numerics.cover",
    "algorithms.exploring": "intervals.shrink.exploring",
    "algorithms.methods": "core.methods",
    "algorithms.nuevo": "intervals.nuevo",
    "algorithms.refijar": "intervals.refijar",
    "algorithms.rya": "intervals.rya",
    "algorithms.shrink": "intervals.shrink.shrinker",
    "algorithms.thin": "drivers.thin",
    "algorithms.tradeoff": "intervals.shrink.tradeoff",
    "algorithms.vertices": "drivers.vertices",
    "algorithms.witnesses": "intervals.shrink.witnesses",
    "backends.cpsat": "solvers.cpsat",
    "backends.formulation": "numerics.formulation",
    "backends.hardship": "numerics.conditioning",
    "backends.highs": "solvers.highs",
    "backends.implied": "numerics.presolve",
    "backends.interpolation": "drivers.interpolation",
    "backends.lp": "solvers.glop",
    "backends.lp_tree": "numerics.lp_tree",
    "backends.mathopt": "solvers.mathopt",
    "backends.opinions": "point.crosscheck",
    "backends.plain": "point.solver",
    "backends.question": "numerics.subproblem",
    "backends.referee": "point.checker",
    "backends.regret": "intervals.regret",
    "backends.safe_lp": "numerics.safe_lp",
    "backends.scaling": "numerics.scaling",
    "backends.scip": "solvers.scip",
    "backends.scip_oracles": "intervals.mip_oracles",
    "backends.scip_tree": "intervals.scip_tree",
    "backends.toolkit": "intervals.toolkit",
    "backends.tunings": "solvers.tunings",
    "core.branching": "intervals.branching",
    "core.frontier": "numerics.frontier",
    "core.ledger": "intervals.ledger",
    "core.price_ledger": "drivers.ledger",
    "core.regions": "drivers.regions",
    "core.soundings": "drivers.bounds",
    "solving.choose": "solvers.choose",
    "solving.doubt": "intervals.method_ledger",
    "solving.drivers": "drivers.search",
    "solving.engine": "intervals.engine",
    "solving.intervals": "intervals.search",
    "solving.journal": "core.progress",
    "solving.pricer": "point.queue",
    "solving.start": "intervals.start",
    "solving.verdict": "core.verdict",
    "solving.verify_drivers": "drivers.verify",
    "cli.asking": "cli.table_io",
    "cli.telling": "cli.summary",
    "core.crew": "core.executor",
    "core.pool_file": "released",
    "core.settings": "settings",
    "inputs.models.or_tools": "inputs.tools.ortools_arrays",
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
    "store.pool_file": "released",
    "sweep.amending": "sweep.provenance.amending",
    "sweep.changes": "sweep.provenance.changes",
    "sweep.code": "sweep.provenance.code.by_value",
    "sweep.plan.slips": "sweep.plan.messages",
    "sweep.project": "sweep.provenance.project",
    "sweep.recipes": "sweep.plan.recipes",
    "sweep.stored": "sweep.provenance.stored",
    "sweep.catalogue": "sweep.plan.catalogue",
    "sweep.clerk": "sweep.recorder",
    "sweep.cluster": "",
    "sweep.cluster.crew": "cluster.executor",
    "sweep.cluster.errand": "cluster.health",
    "sweep.cluster.faults": "cluster.tasks",
    "sweep.cluster.fleet": "cluster.fleet",
    "sweep.cluster.janitor": "cluster.janitor",
    "sweep.cluster.pauses": "cluster.health",
    "sweep.cluster.pulse": "cluster.health",
    "sweep.cluster.session": "cluster.session",
    "sweep.cluster.worker": "sweep.runner",
    "sweep.composer": "sweep.plan.composer",
    "sweep.driver": "sweep.coordinator",
    "sweep.environment": "cluster.environment",
    "sweep.fleet": "cluster.fleet",
    "sweep.grids": "sweep.plan.grids",
    "sweep.janitor": "cluster.janitor",
    "sweep.options": "sweep.plan.options",
    "sweep.overrides": "sweep.plan.overrides",
    "sweep.session": "cluster.session",
    "sweep.worker": "sweep.runner",
}
"""From a released module to the present one, both under `mpdist`; "" if only old names remain."""

RENAMED: dict[str, dict[str, str]] = {
    "report.atlas": {"telling_axes": "report.map_data.ranked_axes"},
    "problems.splp.crew": {"Crew": "core.executor.Threads"},
    "backends.hardship": {"hardship": "numerics.conditioning.hard_numbers"},
    "backends.cpsat": {"CpSatRegret": "intervals.cpsat_regret.CpSatRegret"},
    "backends.highs": {"Limits": "solvers.base.Options"},
    "backends.plain": {"Plain": "point.solver.PointSolver"},
    "backends.question": {
        "Priced": "point.problem.PointProblem",
        "Question": "numerics.subproblem.Subproblem",
    },
    "backends.referee": {"Referee": "point.checker.BoundChecker"},
    "backends.opinions": {"CAUTIOUS": "solvers.tunings.NO_REDUCTIONS"},
    "backends.scaling": {
        "is_tame": "numerics.scaling.is_well_scaled",
        "bounded": "numerics.presolve.with_implied_bounds",
    },
    "backends.scip": {
        "CAREFUL": "solvers.tunings.TIGHT_FEASTOL",
        "Callbacks": "solvers.base.Callbacks",
        "run_scip": "numerics.mip.solve_mip",
    },
    "backends.scip_oracles": {"ScipRegret": "intervals.mip_oracles.MipRegret"},
    "backends.tunings": {"BRISK": "solvers.tunings.FAST", "LEAN": "solvers.tunings.NO_CUTS"},
    "core.budget": {"Proof": "core.bound.Proof"},
    "core.oracles": {
        "Completer": "intervals.oracles.Completer",
        "LocalSearch": "intervals.oracles.LocalSearch",
        "NoLocalSearch": "intervals.oracles.NoLocalSearch",
        "Oracles": "intervals.oracles.Oracles",
        "Proposal": "intervals.oracles.Proposal",
        "RegretOracle": "intervals.oracles.RegretOracle",
        "Relaxation": "intervals.oracles.Relaxation",
        "Solver": "intervals.oracles.Solver",
        "WholeTree": "intervals.oracles.WholeTree",
        "PriceOracles": "drivers.vertices.DriverOracles",
    },
    "core.price_ledger": {
        "PriceGoal": "drivers.ledger.DriverGoal",
        "PriceLedger": "drivers.ledger.DriverLedger",
    },
    "core.soundings": {
        "Depth": "point.request.Depth",
        "Order": "point.request.SolveRequest",
        "Sounding": "point.request.SolveResult",
        "Soundings": "drivers.bounds.BoundCache",
    },
    "solving.doubt": {"Doubt": "intervals.method_ledger.MethodLedger"},
    "solving.journal": {"Journal": "core.progress.Progress", "Standing": "core.progress.Snapshot"},
    "solving.outcome": {"Reporter": "solving.outcome.ResultBuilder"},
    "solving.pricer": {"Desk": "point.queue.SolveQueue", "Pricer": "point.solver.PointSolver"},
    "solving.search": {"unfinished": "core.progress.unfinished"},
    "solving.start": {"hold_centre": "intervals.start.reserve_centre"},
    "core.crew": {"Crew": "core.executor.Executor"},
    "store.lock": {"driver_of": "store.lock.holder_of"},
    "sweep.clerk": {"Clerk": "sweep.recorder.RunRecorder"},
    "sweep.cluster.crew": {"RayCrew": "cluster.executor.RayExecutor"},
    "sweep.cluster.errand": {
        "Errand": "cluster.health.BackgroundCall",
        "Vigil": "cluster.health.Watchdog",
    },
    "sweep.cluster.session": {"local_cpus": "cluster.resources.local_cpus"},
    "sweep.cluster.worker": {
        "Actor": "cluster.actor.TaskActor",
        "Hand": "cluster.actor.TaskActor",
        "Report": "cluster.tasks.Report",
        "Worker": "sweep.runner.Runner",
    },
    "sweep.code": {"differ": "sweep.provenance.code.portable.differ"},
    "sweep.job": {"ChangedInputError": "sweep.provenance.instance.ChangedInputError"},
    "sweep.recipes": {
        "ChangedInputError": "sweep.provenance.instance.ChangedInputError",
        "Job": "sweep.job.Job",
        "locate": "sweep.provenance.project.locate",
    },
    "sweep.driver": {"Driver": "sweep.coordinator.Coordinator"},
    "sweep.environment": {"MemoryGauge": "cluster.resources.ProcessTree"},
    "sweep.launch": {"open_for_jobs": "released.open_for_jobs"},
    "sweep.session": {"local_cpus": "cluster.resources.local_cpus"},
    "sweep.worker": {"Report": "cluster.tasks.Report", "Worker": "sweep.runner.Runner"},
}
"""For a released module, its names that are now elsewhere: `{"Old": "package.module.New"}`."""


class Forwarder:
    """An import hook that answers an old path with the very module at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == "mpdist" and rest in MOVED:
            return ModuleSpec(name, self, is_package=not MOVED[rest])  # type: ignore[arg-type]
        if package != "mpdist" or rest not in RENAMED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _LoaderWithOldNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("mpdist.")
        if MOVED[old]:
            module = sys.modules[f"mpdist.{old}"] = importlib.import_module(f"mpdist.{MOVED[old]}")
        _add_old_names(module, RENAMED.get(old, {}))


class _LoaderWithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module, RENAMED[module.__name__.removeprefix("mpdist.")])


def _add_old_names(module: ModuleType, names: dict[str, str]) -> None:
    """They are imported on first use, so the old names add nothing to the import graph."""
    earlier = vars(module).get("__getattr__")

    def resolve(name: str) -> Any:
        if name in names:
            home, _, new = names[name].rpartition(".")
            return getattr(importlib.import_module(f"mpdist.{home}"), new)
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    if names:
        vars(module)["__getattr__"] = resolve
