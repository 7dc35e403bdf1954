"""A linear program that is solved again, warm, as its bounds and costs move and it gains rows.

What it answers is the solver's word. `SafeLp` turns that into a proof.
"""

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

from mpdist.core.arrays import Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import Model, Rows
from mpdist.solvers import mathopt

_SOLVERS = {"glop": parameters_pb2.SOLVER_TYPE_GLOP, "scip": parameters_pb2.SOLVER_TYPE_GSCIP}
CYCLING = 200
"""Pivots for each row and column, past which the simplex method is taken to be going round."""


@dataclass(frozen=True)
class Vertex:
    """The LP's value: -inf if it is infeasible, inf if it was not solved, and then no point."""

    value: float
    point: Floats | None = None
    reduced_costs: Floats | None = None
    duals: Floats | None = None
    """The rows' multipliers, or for an infeasible LP a ray of them."""
    forgivable: float = 0.0
    """The part of a safe value that only allows for the rows' room, up to a rounding's worth."""


class WarmLp:
    """The LP relaxation of `model`. Only the bounds of the columns `moving` ever change."""

    def __init__(
        self, model: Model, moving: Indices, backend: str = "glop", rescale: bool = True
    ) -> None:
        """Without `rescale`, GLOP takes the model in the units given."""
        self._model = replace(model, integer=np.zeros(len(model), bool))
        self._moving, self._backend, self._rescale = moving, backend, rescale
        self.gives_duals = _SOLVERS[backend] == parameters_pb2.SOLVER_TYPE_GLOP
        self._wanted = model_parameters_pb2.ModelSolveParametersProto()
        self._wanted.variable_values_filter.skip_zero_values = True
        self._wanted.dual_values_filter.skip_zero_values = True
        self._wanted.reduced_costs_filter.filter_by_ids = True
        self._added: list[Rows] = []
        self._repriced = False
        self._load()

    def _load(self) -> None:
        if self._added:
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

    def price(self, cost: Floats, constant: float) -> None:
        update, changed = model_update_pb2.ModelUpdateProto(), cost != self._model.cost
        update.objective_updates.offset_update = constant
        update.objective_updates.linear_coefficients.ids.extend(np.flatnonzero(changed).tolist())
        update.objective_updates.linear_coefficients.values.extend(cost[changed].tolist())
        self._model, self._repriced = (
            replace(self._model, cost=cost, constant=constant),
            bool(changed.any()),
        )
        if not self._solver.update(update):
            self._load()

    def solve(self, lower: Floats, upper: Floats, budget: Budget) -> Vertex:
        vertex = self._solve(lower, upper, budget, warm=True)
        if vertex.value == np.inf and not budget.expired:
            vertex = self.solve_afresh(lower, upper, budget)
        return vertex

    def solve_afresh(self, lower: Floats, upper: Floats, budget: Budget) -> Vertex:
        """For numerical trouble: from no basis, and with the other choice of scaling."""
        self._load()
        return self._solve(lower, upper, budget, warm=False)

    def _solve(self, lower: Floats, upper: Floats, budget: Budget, warm: bool) -> Vertex:
        parameters = mathopt.timed_parameters(budget)
        if self.gives_duals:
            glop = parameters.glop
            glop.use_preprocessing = False  # it would keep neither the basis nor a ray
            glop.use_dual_simplex = not (warm and self._repriced)
            glop.use_scaling = self._rescale == warm
            glop.change_status_to_imprecise = False
            glop.max_number_of_iterations = CYCLING * (len(self._model) + self.row_count)
            glop.dual_feasibility_tolerance = 1e-10
        self._repriced = False
        events, interrupter = callback_pb2.CallbackRegistrationProto(), SolveInterrupter()
        budget.tally.count(self._backend)
        with mathopt.surviving(budget), budget.stop.calling(interrupter.interrupt):
            self._move(lower, upper)
            hook = interrupter.pybind_interrupter
            return self._read(
                self._solver.solve(parameters, self._wanted, None, events, None, hook)
            )
        self._load()  # a solver that has failed takes no further call
        return Vertex(np.inf)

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
        answer = mathopt.read_answer(result, len(self._model))
        if answer.bound == -np.inf:
            rays = [mathopt.read_dense(ray.dual_values, self.row_count) for ray in result.dual_rays]
            return Vertex(-np.inf, duals=next(iter(rays), None))
        if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL or not answer.points:
            return Vertex(np.inf)
        duals = mathopt.read_dense(result.solutions[0].dual_solution.dual_values, self.row_count)
        value = result.termination.objective_bounds.primal_bound
        return Vertex(value, answer.points[0], duals=duals)
