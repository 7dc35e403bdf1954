"""How a problem's feasible set is written for a solver."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import FEASIBILITY, TIGHT, Model, Rows
from mpdist.core.parametric import Parametric, Solution
from mpdist.numerics.refinement import refined_vertices, widened_vertices

REPAIR_S = 0.5
"""Granted even once time is up: a solver that was cut short may have no other point to give."""


@dataclass(frozen=True)
class Completion:
    """REFIJAR's fixed problem: the best c·x for this y, to the absolute `gap`."""

    y: Bools
    gap: float
    floor: float = -np.inf
    """No c·x up to this matters."""
    start: Floats | None = None
    cap: float = np.inf
    """A bound on c·x that is already proved."""


class Formulation:
    """The problem's own rows and columns. Families subclass it with smaller ones.

    `model` maximises c·x in the problem's unit, and `y` lists its uncertain columns.
    """

    lazy = False
    """Whether `model` lacks rows that `cuts` supplies on demand."""

    def __init__(
        self, problem: Parametric, model: Model | None = None, strong: bool = False
    ) -> None:
        """`strong` says that the LP relaxation is tight, so that general cuts would not pay."""
        self.problem, self.strong = problem, strong
        self.model = _maximising(problem) if model is None else model
        self.y: Indices = problem.uncertain
        self.nogood_cuts: list[Rows] = []
        """Rows that cut off points which a solver accepted and the data refuse."""

    def priced(self, f: Floats) -> Model:
        """P(f), less the objective's constant."""
        unit, cost, constant = self.problem.unit, self.model.cost.copy(), self.model.constant
        if len(self.y):
            cost[self.y] = f / unit
        else:
            cost, constant = self.problem.objective(f)
            cost, constant = cost / unit, constant / unit
        return self.with_nogood_cuts(replace(self.model, cost=cost, constant=constant))

    def with_nogood_cuts(self, model: Model, since: int = 0) -> Model:
        return model.with_rows(*self.nogood_cuts[since:]) if self.nogood_cuts[since:] else model

    without_refused = with_nogood_cuts  # its released name

    def relaxed(self) -> "Formulation":
        """With x's integrality dropped."""
        integer = np.zeros(len(self.model), bool)
        integer[self.y] = True
        return Formulation(self.problem, replace(self.model, integer=integer))

    def cuts(self, point: Floats) -> Rows | None:
        """Missing rows that the point breaks."""
        return None

    def solution(self, point: Floats, budget: Budget) -> Solution | None:
        """The feasible solution that a solver's point stands for, if there is one."""
        return self._checked(point[: len(self.model)], self.model, budget)

    def solution_of(self, point: Floats, priced: Model, budget: Budget) -> Solution | None:
        """The same, from a solve of `priced`. Only under drivers do x's costs differ there."""
        if len(self.y):
            return self.solution(point, budget)
        return self._checked(point, priced, budget)

    def tight(self, point: Floats) -> Solution | None:
        """The solution at this point, if it meets the rows to their last digits."""
        return self.problem.solution(point[: len(self.model)], tight=True)

    def _checked(self, point: Floats, priced: Model, budget: Budget) -> Solution | None:
        return self.tight(point) or self._repaired(point, priced, budget)

    def _repaired(self, point: Floats, priced: Model, budget: Budget) -> Solution | None:
        """Keeps the point's integers, and moves the rest to the best place for them.

        Rounding moves big-M rows, and a solver's tolerance can hide a cent in a billion.
        """
        model = self.model
        integers = np.flatnonzero(model.integer)
        point = np.where(model.integer, np.rint(point), point)
        if self._cut_off_by_row(point):
            return None
        loose = self.problem.solution(point)
        fixed = replace(model, cost=priced.cost).fixing(integers, point[integers])
        if model.integer.all() or fixed.empty or (loose and self._gains_nothing(loose, priced)):
            return loose
        budget = budget.overtime(REPAIR_S) if budget.left < REPAIR_S else budget
        for vertex in refined_vertices(fixed, budget):
            if vertex.point is not None and (found := self.tight(vertex.point)):
                return found
        if loose:
            return loose
        if vertex.value > -np.inf:
            for vertex in widened_vertices(fixed, budget):
                if vertex.point is not None and (found := self.problem.solution(vertex.point)):
                    return found
                if vertex.value == -np.inf:
                    break
        if vertex.value == -np.inf and model.binary[integers].all():
            self._cut_off(integers, point)
        return None

    def _gains_nothing(self, solution: Solution, priced: Model) -> bool:
        """Whether what it breaks the rows by is rounding, even at the largest cost."""
        point, costs = self.problem.vector(solution), np.abs(priced.cost)
        excess = sum(map(abs, self.problem.model.broken_rows(point, tight=True).values()))
        return bool(excess * costs.max() <= TIGHT * costs[: len(point)] @ np.abs(point))

    def solutions(self, points: list[Floats], budget: Budget) -> list[Solution]:
        return [found for point in points if (found := self.solution(point, budget))]

    def _cut_off_by_row(self, point: Floats) -> bool:
        """A broken row of binaries stays broken until one of them moves the right way."""
        model, matrix = self.model, self.model.rows.matrix
        for row, excess in model.broken_rows(point).items():
            span = slice(*matrix.indptr[row : row + 2])
            columns, pushes = matrix.indices[span], matrix.data[span] * excess > 0
            if model.binary[columns].all():
                self._cut_off(columns[pushes == (point[columns] > 0.5)], point)
                return True
        return False

    def _cut_off(self, columns: Indices, point: Floats) -> None:
        on = point[columns] > 0.5
        entries = (np.where(on, -1.0, 1.0), columns, [0, len(columns)])
        row = sparse.csr_array(entries, shape=(1, len(self.model)))
        if not any(abs(row - old.matrix).sum() == 0 for old in self.nogood_cuts[-20:]):
            self.nogood_cuts.append(Rows.of(row, lower=1 - on.sum()))


def _maximising(problem: Parametric) -> Model:
    model = problem.model
    return replace(
        model,
        cost=problem.gain / problem.unit,
        rows=replace(model.rows, room=model.row_room()),
        lower=np.where(model.integer, np.ceil(model.lower - FEASIBILITY), model.lower),
        upper=np.where(model.integer, np.floor(model.upper + FEASIBILITY), model.upper),
        maximize=True,
        constant=0.0,
    )
