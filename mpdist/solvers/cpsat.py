"""CP-SAT as a MIP solver, for models whose variables are all integer.

CP-SAT's bounds are exact for whole numbers only. Rows are scaled exactly (`Model.row_scale`).
Costs that cannot be are rounded, and the most that this can hide is added to every bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.errors import UnsupportedError
from mpdist.core.model import WHOLE_ROUNDING, Model, decimal_scale
from mpdist.settings import Settings
from mpdist.solvers.base import LONGEST_SOLVE_S, Answer, Options

LARGEST_SUM = 2.0**50
"""Sums up to this are exact in the floats that CP-SAT reports."""


@dataclass(frozen=True)
class Rounding:
    """Costs times `scale`, made whole. No solution's value moves by more than `loss`."""

    scale: float
    loss: float

    @staticmethod
    def of(model: Model, *costs: Floats) -> "Rounding":
        reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
        largest = np.abs(costs).max(axis=0)
        room = LARGEST_SUM / max(float(largest @ np.maximum(reach, 1)), 1e-200)
        scale = decimal_scale(np.concatenate(costs), room * largest.max()) or room
        moved = np.abs(np.rint(np.multiply(costs, scale)) / scale - costs).max(axis=0)
        return Rounding(scale, float(moved @ reach))

    def __call__(self, costs: Floats) -> Floats:
        return np.rint(costs * self.scale)


class OutOfTimeError(Exception):
    """While a `Program` was being built."""


class CpSat:
    name, exact, lazy_rows = "cpsat", True, False

    def __init__(self, settings: Settings, strong: bool = False) -> None:
        """`strong` says that the LP relaxation is tight, so that cuts would not pay."""
        self.settings, self.strong = settings, strong

    def solve(self, model: Model, budget: Budget, options: Options) -> Answer:
        try:
            program = Program(model, self, budget)
        except OutOfTimeError:
            return Answer(math.inf, [])
        unit, costs = options.unit, model.cost * options.unit
        whole, cutoff = Rounding.of(model, costs), -math.inf
        objective = program.total(whole(costs))
        if options.ceiling is not None:
            most = (options.ceiling - model.constant) * unit + whole.loss
            program.sat.add(objective <= math.floor(most * whole.scale + 0.5))
        if options.cutoff is not None:
            cutoff = math.floor(
                ((options.cutoff - model.constant) * unit - whole.loss) * whole.scale
            )
            program.sat.add(objective >= min(max(cutoff + 1, -(2**61)), 2**61))
        if options.hint is not None:
            for variable, value in zip(program.variables, options.hint.tolist(), strict=True):
                program.sat.add_hint(variable, int(value))
        found = program.maximise(
            objective,
            budget,
            absolute_gap_limit=max(
                0.0, (options.absolute_gap * unit - 2 * whole.loss) * whole.scale
            ),
            # CP-SAT's relative gap does not know the constant, so with one it gets none.
            relative_gap_limit=0.0 if model.constant else options.relative_gap,
        )
        bound = max(found.bound, cutoff) / whole.scale + whole.loss
        return Answer(bound / unit + model.constant, found.points)


class Program:
    """A model's rows and bounds on CP-SAT."""

    def __init__(self, model: Model, solver: CpSat, budget: Budget) -> None:
        self._settings, self._strong, self._budget = solver.settings, solver.strong, budget
        scale = model.row_scale
        if scale is None:
            raise UnsupportedError("backend=cpsat needs bounded variables and short decimals")
        self.sat = cp_model.CpModel()
        self.variables: list[cp_model.IntVar] = []
        for at in self._while_in_time(len(model)):
            ends = int(model.lower[at]), int(model.upper[at])
            self.variables.append(self.sat.new_int_var(*ends, ""))
        matrix, limit = model.rows.matrix, 2.0**61
        sides = np.clip(np.array([model.rows.lower, model.rows.upper]) * scale, -limit, limit)
        rounding = np.maximum(1e-9, 2 * WHOLE_ROUNDING * np.abs(sides))
        rounding = np.maximum(rounding, model.rows.room * scale)
        lower, upper = np.ceil(sides[0] - rounding[0]), np.floor(sides[1] + rounding[1])
        columns, data = matrix.indices.tolist(), np.rint(matrix.data * scale).astype(int).tolist()
        for row in self._while_in_time(len(model.rows)):
            start, end = matrix.indptr[row : row + 2]
            terms = [self.variables[column] for column in columns[start:end]]
            total = cp_model.LinearExpr.weighted_sum(terms, data[start:end])
            self.sat.add_linear_constraint(total, int(lower[row]), int(upper[row]))

    def _while_in_time(self, count: int) -> Iterator[int]:
        for at in range(count):
            if at % 512 == 511 and self._budget.expired:
                raise OutOfTimeError
            yield at

    def total(self, whole: Floats) -> cp_model.LinearExpr:
        used = np.flatnonzero(whole)
        terms = [self.variables[column] for column in used]
        return cp_model.LinearExpr.weighted_sum(terms, whole[used].astype(int).tolist())

    def maximise(self, objective: cp_model.LinearExpr, budget: Budget, **limits: float) -> Answer:
        """The bound is in the objective's own whole numbers."""
        if budget.expired:
            return Answer(math.inf, [])
        self.sat.maximize(objective)
        solver, bounds = self._solver(budget, limits), [math.inf]
        solver.best_bound_callback = bounds.append
        with budget.stop.calling(solver.stop_search):
            status = solver.solve(self.sat)
        budget.tally.count("cpsat", solver.num_branches)
        if status == cp_model.MODEL_INVALID:
            budget.tally.note(f"CP-SAT refused the model: {self.sat.validate()[:100]}")
            return Answer(math.inf, [])
        if status == cp_model.INFEASIBLE:
            return Answer(-math.inf, [])
        if status == cp_model.UNKNOWN:  # its `best_objective_bound` may never have been set
            return Answer(min(bounds), [])
        point = np.array(list(solver.response_proto.solution), float)
        return Answer(solver.best_objective_bound, [point])

    def _solver(self, budget: Budget, limits: dict[str, float]) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.max_time_in_seconds = min(budget.left, LONGEST_SOLVE_S)
        parameters.num_workers = self._settings.threads
        parameters.interleave_search = self._settings.threads > 1  # keeps threads repeatable
        parameters.random_seed = self._settings.seed % (2**31 - 1)
        parameters.catch_sigint_signal = False
        if not self._settings.faithful:
            parameters.linearization_level = 2
            parameters.cp_model_probing_level = 0
            parameters.symmetry_level = 0
            parameters.max_presolve_iterations = 1
        if self._strong:  # the whole LP from the start, and nothing spent improving it
            parameters.add_lp_constraints_lazily = False
            parameters.cut_level = 0
            parameters.cp_model_presolve = False
        for name, value in limits.items():
            setattr(parameters, name, value)
        return solver
