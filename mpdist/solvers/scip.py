"""SCIP as a MIP solver, through MathOpt."""

import contextlib
import ctypes
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import ortools
from ortools.math_opt import callback_pb2, parameters_pb2, result_pb2
from ortools.math_opt.core.python import solver
from ortools.math_opt.solvers.gscip import gscip_pb2
from ortools.util.python.solve_interrupter import SolveInterrupter

from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.solvers import mathopt
from mpdist.solvers.base import Answer, Options, Tuning

ROW_TOLERANCE = 2e-6
"""A callback returns only rows broken by more than this, or SCIP would show it the point again."""

# Each of these reasons from the rows that SCIP can see, and so is unsound when more may come.
# Weak dual reductions stay on, for fixing by reduced costs: the callback locks every variable
# both ways, which keeps them from those that count rows.
_SAFE_UNDER_LAZY_ROWS: Tuning = {
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "misc/scaleobj": False,
    "constraints/components/propfreq": -1,
}
_LONG = ("limits/nodes", "limits/stallnodes", "limits/totalnodes")


class Scip:
    name, exact, lazy_rows = "scip", False, True

    def solve(self, model: Model, budget: Budget, options: Options) -> Answer:
        return _run(model, budget, options)


SCIP = Scip()


def _run(model: Model, budget: Budget, options: Options) -> Answer:
    _mute_error_printer()
    proto, wanted = mathopt.model_proto(model), mathopt.hinted(options.hint)
    wanted.branching_priorities.ids.extend(sorted(options.branch_first))
    wanted.branching_priorities.values.extend([1] * len(options.branch_first))
    registration, callback = _register(options, model)
    interrupter = SolveInterrupter()
    with mathopt.surviving(budget), budget.stop.calling(interrupter.interrupt):
        result = solver.solve(
            proto,
            parameters_pb2.SOLVER_TYPE_GSCIP,
            parameters_pb2.SolverInitializerProto(),
            _parameters(options, budget),
            wanted,
            None,
            registration,
            callback,
            interrupter.pybind_interrupter,
        )
        budget.tally.count("scip", result.solve_stats.node_count)
        return _read(result, model, options)
    return Answer(np.inf, [])


def _read(result: Any, model: Model, options: Options) -> Answer:
    answer = mathopt.read_answer(result, len(model))
    if options.cutoff is None:
        return answer
    if result.termination.limit == result_pb2.LIMIT_CUTOFF:
        return Answer(options.cutoff, [])
    return Answer(max(answer.bound, options.cutoff), answer.points, answer.maybe_unbounded)


def _parameters(options: Options, budget: Budget) -> Any:
    parameters = mathopt.timed_parameters(budget)
    parameters.random_seed = options.seed % (2**31 - 1)
    parameters.solution_pool_size = options.solutions
    if options.cutoff is None:
        parameters.relative_gap_tolerance = options.relative_gap
        parameters.absolute_gap_tolerance = options.absolute_gap
    else:
        parameters.cutoff_limit = options.cutoff
    tuning = {"misc/catchctrlc": False, **options.tuning}
    if options.nodes is not None:
        tuning["limits/nodes"] = options.nodes
    if options.callbacks:
        tuning |= _SAFE_UNDER_LAZY_ROWS
        tuning["constraints/GScipSolverConstraintHandler/sepafreq"] = options.callbacks.node_depths
    scip = parameters.gscip
    for name, value in tuning.items():
        if "/" not in name:
            setattr(scip, name, gscip_pb2.GScipParameters.MetaParamValue.Value(str(value)))
        elif name in _LONG:
            scip.long_params[name] = value
        else:
            by_type = {bool: "bool", int: "int", float: "real", str: "char"}
            getattr(scip, f"{by_type[type(value)]}_params")[name] = value
    return parameters


def _register(options: Options, model: Model) -> tuple[Any, Callable[[Any], Any] | None]:
    registration, hooks = callback_pb2.CallbackRegistrationProto(), options.callbacks
    if hooks is None:
        return registration, None
    registration.request_registration.append(callback_pb2.CALLBACK_EVENT_MIP_SOLUTION)
    registration.request_registration.append(callback_pb2.CALLBACK_EVENT_MIP_NODE)
    registration.add_lazy_constraints = registration.add_cuts = True
    registration.mip_solution_filter.skip_zero_values = True
    registration.mip_node_filter.skip_zero_values = True
    registration.mip_node_filter.filter_by_ids = hooks.at_node is None

    cutoff = accepted = -np.inf if options.cutoff is None else options.cutoff

    rounding = 1e-11 * max(10.0, abs(model.constant))

    def callback(data: Any) -> Any:
        nonlocal accepted
        point = mathopt.read_dense(data.primal_solution_vector, len(model))
        if data.event == callback_pb2.CALLBACK_EVENT_MIP_NODE:
            if hooks.at_bound and abs(data.mip_stats.dual_bound) < 1e19:
                hooks.at_bound(max(data.mip_stats.dual_bound, cutoff))
            return _reply(hooks.at_node(point) if hooks.at_node else None, lazy=False)
        # SCIP checks its best point again when it can no longer take rows. A point no better
        # than one already accepted cannot raise the bound, so it passes.
        value = float(model.cost @ point) + model.constant
        rows = hooks.at_solution(point) if value > accepted + rounding else None
        if not rows:
            accepted = max(accepted, value)
        return _reply(rows, lazy=True)

    return registration, callback


def _reply(rows: Rows | None, lazy: bool) -> Any:
    reply = callback_pb2.CallbackResultProto()
    if rows:
        for dense, lower, upper in zip(rows.matrix.toarray(), rows.lower, rows.upper, strict=True):
            cut = reply.cuts.add(lower_bound=lower, upper_bound=upper, is_lazy=lazy)
            mathopt.write_sparse(cut.linear_expression, dense)
    return reply


@functools.cache
def _mute_error_printer() -> None:
    """OR-Tools 9.15 makes SCIP print two harmless ERROR lines at each solve it can interrupt.

    Real errors still arrive as exceptions.
    """
    for library in Path(ortools.__file__).parent.glob(".libs/libscip*"):
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(str(library)).SCIPmessageSetErrorPrinting(None, None)
