"""HiGHS as a MIP solver. It shares no code with SCIP, so each can check the other."""

import math

import numpy as np

from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.solvers.base import LONGEST_SOLVE_S, Answer, Options
from mpdist.solvers.highs_import import highspy

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


class Highs:
    name, exact, lazy_rows = "highs", False, False

    def solve(self, model: Model, budget: Budget, options: Options) -> Answer:
        highs = _loaded(model, budget, options)
        highs.cbMipInterrupt += lambda event: event.interrupt(budget.stop.requested)
        # HiGHS fixes its number of threads at a thread's first solve, which may be the user's.
        highs.resetGlobalScheduler(True)
        highs.run()
        highs.resetGlobalScheduler(True)
        status, info = highs.getModelStatus(), highs.getInfo()
        budget.tally.count(self.name, max(info.mip_node_count, 0))
        cutoff = -math.inf if options.cutoff is None else options.cutoff
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return Answer(cutoff, [])
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            return Answer(math.inf, [], maybe_unbounded=True)
        if status not in _STOPPED:
            budget.tally.note(f"a solver failed: HiGHS: {highs.modelStatusToString(status)}")
            return Answer(math.inf, [])
        solution = highs.getSolution()
        points = [np.array(solution.col_value)] if solution.value_valid else []
        if model.integer.any():
            bound = -info.mip_dual_bound
        else:
            bound = -info.objective_function_value if status == _Status.kOptimal else math.inf
        return Answer(max(bound, cutoff) if abs(bound) < 1e19 else math.inf, points)


def _loaded(model: Model, budget: Budget, options: Options) -> "highspy.Highs":
    """HiGHS states its cutoff for a minimisation, so it is given one."""
    highs, matrix = highspy.Highs(), model.rows.matrix.copy()  # type: ignore[no-untyped-call]
    matrix.sum_duplicates()
    settings: dict[str, bool | int | float] = {
        "output_flag": False,
        "threads": 1,
        "time_limit": min(budget.left, LONGEST_SOLVE_S),
        "random_seed": options.seed % (2**31 - 1),
        "mip_rel_gap": float(options.relative_gap),
        "mip_abs_gap": float(options.absolute_gap),
        "mip_feasibility_tolerance": 1e-8 if options.rescaled else 1e-6,
    }
    if options.nodes is not None:
        settings["mip_max_nodes"] = options.nodes
    if options.cutoff is not None and model.integer.any():
        settings["objective_bound"] = -float(options.cutoff)
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    sizes = (len(model), len(model.rows), matrix.nnz)
    form = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), -model.constant)
    vectors = (-model.cost, model.lower, model.upper, model.rows.lower, model.rows.upper)
    entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    highs.passModel(*sizes, *form, *vectors, *entries, model.integer.astype(np.int32))
    if options.hint is not None:
        highs.setSolution(len(model), np.arange(len(model), dtype=np.int32), options.hint)
    return highs
