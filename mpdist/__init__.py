"""Small pools of plans with a bounded error, for models with uncertain costs.

Names are imported on first use, so that querying a pool loads no solver.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from mpdist.moved import Forwarder

if TYPE_CHECKING:
    from mpdist.core.budget import Stop as Stop
    from mpdist.core.driven import DrivenProblem as DrivenProblem
    from mpdist.core.errors import InputError as InputError
    from mpdist.core.estimate import Estimate as Estimate
    from mpdist.core.method import Method as Method
    from mpdist.core.pool import Decision as Decision
    from mpdist.core.pool import Pool as Pool
    from mpdist.core.problem import Problem as Problem
    from mpdist.core.result import Result as Result
    from mpdist.core.result import Status as Status
    from mpdist.inputs.in_memory import from_arrays as from_arrays
    from mpdist.inputs.in_memory import from_model as from_model
    from mpdist.inputs.in_memory import from_ortools as from_ortools
    from mpdist.inputs.read import read_problem as read_problem
    from mpdist.inputs.source import InputWarning as InputWarning
    from mpdist.inputs.tables.quantities import read_quantities as read_quantities
    from mpdist.settings import Settings as Settings
    from mpdist.solving.envelope import envelope as envelope
    from mpdist.solving.evaluation import evaluate as evaluate
    from mpdist.solving.run import solve as solve
    from mpdist.solving.verification import verify as verify
    from mpdist.store.reader import load_pool as load_pool
    from mpdist.store.reader import load_runs as load_runs
    from mpdist.sweep.script import run_sweep as run_sweep

__version__ = "0.3.0"

sys.meta_path.insert(0, Forwarder())

_HOMES = {
    "Decision": "core.pool",
    "DrivenProblem": "core.driven",
    "Estimate": "core.estimate",
    "InputError": "core.errors",
    "InputWarning": "inputs.source",
    "Method": "core.method",
    "Pool": "core.pool",
    "Problem": "core.problem",
    "Result": "core.result",
    "Settings": "settings",
    "Status": "core.result",
    "Stop": "core.budget",
    "envelope": "solving.envelope",
    "evaluate": "solving.evaluation",
    "from_arrays": "inputs.in_memory",
    "from_model": "inputs.in_memory",
    "from_ortools": "inputs.in_memory",
    "load_pool": "store.reader",
    "load_runs": "store.reader",
    "read_problem": "inputs.read",
    "read_quantities": "inputs.tables.quantities",
    "run_sweep": "sweep.script",
    "solve": "solving.run",
    "verify": "solving.verification",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mpdist' has no attribute {name!r}")
    return getattr(importlib.import_module(f"mpdist.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
