"""A linear program that is solved again, warm, as its bounds move and it gains rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_update_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver
from ortools.util.python.solve_interrupter import SolveInterrupter

from mpdist.backends import mathopt
from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows

_SOLVERS = {"glop": parameters_pb2.SOLVER_TYPE_GLOP, "scip": parameters_pb2.SOLVER_TYPE_GSCIP}


@dataclass(frozen=True)
class Vertex:
    """The LP's value: -inf if it is infeasible, inf if it was not solved, and then no point."""

    value: float
    point: Floats | None = None
    reduced_costs: Floats | None = None


class WarmLp:
    """The LP relaxation of `model`. Only the bounds of the columns `moving` ever change."""

    def __init__(self, model: Model, moving: Indices, backend: str = "glop") -> None:
        self._model = replace(model, integer=np.zeros(len(model), bool))
        self._moving, self._backend = moving, backend
        self._wanted = model_parameters_pb2.ModelSolveParametersProto()
        self._wanted.variable_values_filter.skip_zero_values = True
        self._wanted.dual_values_filter.filter_by_ids = True
        self._wanted.reduced_costs_filter.filter_by_ids = True
        self._wanted.reduced_costs_filter.filtered_ids.extend(sorted(moving.tolist()))
        self._added: list[Rows] = []
        self._load()

    def _load(self) -> None:
        self._model, self._added = self._model.with_rows(*self._added), []
        self.row_count = len(self._model.rows)
        self._lower, self._upper = self._model.lower[self._moving], self._model.upper[self._moving]
        proto, setup = mathopt.model_proto(self._model), parameters_pb2.SolverInitializerProto()
        self._solver = solver.new(_SOLVERS[self._backend], proto, setup)

    def add(self, rows: Rows) -> None:
        update = model_update_pb2.ModelUpdateProto()
        new, matrix = update.new_linear_constraints, update.linear_constraint_matrix_updates
        mathopt.write_rows(new, matrix, rows, first=self.row_count)
        self.row_count += len(rows)
        self._added.append(rows)
        if not self._solver.update(update):
            self._load()

    def solve(self, lower: Floats, upper: Floats, budget: Budget) -> Vertex:
        vertex = self._solve(lower, upper, budget, warm=True)
        if vertex.value == np.inf and not budget.expired:
            self._load()  # numerical trouble: start cold, with presolve
            vertex = self._solve(lower, upper, budget, warm=False)
        return vertex

    def _solve(self, lower: Floats, upper: Floats, budget: Budget, warm: bool) -> Vertex:
        self._move(lower, upper)
        parameters = mathopt.timed_parameters(budget)
        if self._backend == "glop" and warm:
            parameters.glop.use_preprocessing = False
            parameters.glop.use_dual_simplex = True
        events, interrupter = callback_pb2.CallbackRegistrationProto(), SolveInterrupter()
        with budget.stop.calling(interrupter.interrupt):
            result = self._solver.solve(
                parameters, self._wanted, None, events, None, interrupter.pybind_interrupter
            )
        budget.tally.count(self._backend)
        return self._read(result)

    def _move(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        if not len(changed):
            return
        changed = changed[np.argsort(self._moving[changed])]
        update = model_update_pb2.ModelUpdateProto()
        bounds = update.variable_updates
        for side, values in ((bounds.lower_bounds, lower), (bounds.upper_bounds, upper)):
            side.ids.extend(self._moving[changed].tolist())
            side.values.extend(values[changed].tolist())
        if not self._solver.update(update):
            raise RuntimeError(f"{self._backend} refused a change of bounds")
        self._lower, self._upper = lower, upper

    def _read(self, result: Any) -> Vertex:
        size = len(self._model)
        answer = mathopt.read_answer(result, size)
        if answer.bound == -np.inf:
            return Vertex(-np.inf)
        if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL:
            return Vertex(np.inf)
        reduced = mathopt.read_dense(result.solutions[0].dual_solution.reduced_costs, size)
        value = max(answer.bound, result.termination.objective_bounds.primal_bound)
        return Vertex(value, answer.points[0], reduced[self._moving])
