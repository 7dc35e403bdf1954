"""Oracles on CP-SAT, for models whose variables are all integer.

CP-SAT's bounds are exact for whole numbers only. Rows are scaled exactly (`Model.row_scale`).
Costs that cannot be are rounded, and the most that this can hide is added to every bound.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ParamSpec

import numpy as np
from ortools.sat.python import cp_model

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.errors import UnsupportedError
from mpdist.core.model import WHOLE_ROUNDING, Model, decimal_scale
from mpdist.core.oracles import Finding, LocalSearch
from mpdist.intervals.ledger import Ledger
from mpdist.numerics.formulation import Completion, Formulation
from mpdist.settings import Settings
from mpdist.solvers import mathopt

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


class _OutOfTimeError(Exception):
    """While the model was being built."""


_Arguments = ParamSpec("_Arguments")


def _in_time(ask: Callable[_Arguments, Finding]) -> Callable[_Arguments, Finding]:
    @functools.wraps(ask)
    def guarded(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Finding:
        try:
            return ask(*args, **kwargs)
        except _OutOfTimeError:
            return Finding(math.inf)

    return guarded


class _Program:
    """A model's rows and bounds on CP-SAT."""

    def __init__(
        self, formulation: Formulation, model: Model, settings: Settings, budget: Budget
    ) -> None:
        self._formulation, self._settings, self._budget = formulation, settings, budget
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
                raise _OutOfTimeError
            yield at

    def total(self, whole: Floats) -> cp_model.LinearExpr:
        used = np.flatnonzero(whole)
        terms = [self.variables[column] for column in used]
        return cp_model.LinearExpr.weighted_sum(terms, whole[used].astype(int).tolist())

    def maximise(self, objective: cp_model.LinearExpr, budget: Budget, **limits: float) -> Finding:
        """The bound is in the objective's own whole numbers."""
        if budget.expired:
            return Finding(math.inf)
        self.sat.maximize(objective)
        solver, bounds = self._solver(budget, limits), [math.inf]
        solver.best_bound_callback = bounds.append
        with budget.stop.calling(solver.stop_search):
            status = solver.solve(self.sat)
        budget.tally.count("cpsat", solver.num_branches)
        if status == cp_model.MODEL_INVALID:
            budget.tally.note(f"CP-SAT refused the model: {self.sat.validate()[:100]}")
            return Finding(math.inf)
        if status == cp_model.INFEASIBLE:
            return Finding(-math.inf)
        if status == cp_model.UNKNOWN:  # its `best_objective_bound` may never have been set
            return Finding(min(bounds))
        point = np.array(list(solver.response_proto.solution), float)
        return Finding(solver.best_objective_bound, self._formulation.solutions([point], budget))

    def _solver(self, budget: Budget, limits: dict[str, float]) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.max_time_in_seconds = min(budget.left, mathopt.LONGEST_SOLVE_S)
        parameters.num_workers = self._settings.threads
        parameters.interleave_search = self._settings.threads > 1  # keeps threads repeatable
        parameters.random_seed = self._settings.seed % (2**31 - 1)
        parameters.catch_sigint_signal = False
        if not self._settings.faithful:
            parameters.linearization_level = 2
            parameters.cp_model_probing_level = 0
            parameters.symmetry_level = 0
            parameters.max_presolve_iterations = 1
        if self._formulation.strong:  # the whole LP from the start, and nothing spent improving it
            parameters.add_lp_constraints_lazily = False
            parameters.cut_level = 0
            parameters.cp_model_presolve = False
        for name, value in limits.items():
            setattr(parameters, name, value)
        return solver


@_in_time
def optimise(
    formulation: Formulation, f: Floats, gap: float, budget: Budget, settings: Settings
) -> Finding:
    if mathopt.is_empty(formulation.model):
        return Finding(-math.inf)
    costs, constant = formulation.problem.objective(f)
    whole = Rounding.of(formulation.model, costs)
    program = _Program(formulation, formulation.model, settings, budget)
    # CP-SAT's relative gap does not know the constant, so with one it gets none.
    relative = 0.0 if formulation.problem.offset + constant else gap / (1 + gap)
    found = program.maximise(program.total(whole(costs)), budget, relative_gap_limit=relative)
    return Finding(found.bound / whole.scale + whole.loss + constant, found.solutions)


@_in_time
def complete(
    formulation: Formulation, task: Completion, budget: Budget, settings: Settings
) -> Finding:
    model, gain = formulation.model.fixing(formulation.y, task.y), formulation.problem.gain
    if mathopt.is_empty(model):
        return Finding(-math.inf)
    whole, program = Rounding.of(model, gain), _Program(formulation, model, settings, budget)
    objective = program.total(whole(gain))
    if task.cap < math.inf:
        program.sat.add(objective <= math.floor((task.cap + whole.loss) * whole.scale + 0.5))
    floor = -math.inf
    if task.floor > -math.inf:
        floor = math.floor((task.floor - whole.loss) * whole.scale)
        program.sat.add(objective >= min(max(floor + 1, -(2**61)), 2**61))
    if task.start is not None:
        for variable, value in zip(program.variables, task.start.tolist(), strict=True):
            program.sat.add_hint(variable, int(value))
    gap = max(0.0, (task.gap - 2 * whole.loss) * whole.scale)
    found = program.maximise(objective, budget, absolute_gap_limit=gap)
    return Finding(max(found.bound, floor) / whole.scale + whole.loss, found.solutions)


class CpSatRegret:
    def __init__(
        self, formulation: Formulation, ledger: Ledger, settings: Settings, search: LocalSearch
    ) -> None:
        self._formulation, self._ledger = formulation, ledger
        self._settings, self._search = settings, search
        ends = [formulation.problem.objective(end)[0] for end in (ledger.low, ledger.high)]
        self._whole = Rounding.of(formulation.model, *ends)
        self._low, self._high = (self._whole(end) for end in ends)

    @_in_time
    def worst(self) -> Finding:
        ledger, whole = self._ledger, self._whole
        if not ledger.budget.late and (nearby := self._search.hunt()):
            return Finding(math.inf, nearby)
        program = _Program(
            self._formulation, self._formulation.model, self._settings, ledger.budget
        )
        regret = program.total(self._high) - self._best_rival(program)
        loss, cutoff = 2 * whole.loss, -math.inf  # a regret is the difference of two values
        if not self._settings.faithful:
            cutoff = math.floor(max(ledger.threshold - loss, 0.0) * whole.scale)
            program.sat.add(regret >= min(cutoff + 1, 2**61))
        found = program.maximise(regret, ledger.budget)
        solutions = [self._search.polish(solution) for solution in found.solutions]
        return Finding(max(found.bound, cutoff) / whole.scale + loss, solutions)

    def _best_rival(self, program: _Program) -> cp_model.IntVar:
        width, rivals = self._high - self._low, []
        for member in self._ledger.members:
            overlap = np.zeros(len(width))
            overlap[member.columns] = width[member.columns]
            rivals.append((int(self._low[member.columns] @ member.values), overlap))
        least = max(worth for worth, _ in rivals)
        z = program.sat.new_int_var(least, least + int(width.sum()), "z")
        # Were z only held above them, CP-SAT might lower it one unit at a time, for hours.
        program.sat.add_max_equality(z, [worth + program.total(more) for worth, more in rivals])
        return z
