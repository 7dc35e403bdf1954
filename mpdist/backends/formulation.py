"""How a problem's feasible set is written for a solver."""

from dataclasses import dataclass, replace

import numpy as np

from mpdist.backends import mathopt
from mpdist.backends.lp import WarmLp
from mpdist.core.arrays import Bools, Floats, Indices
from mpdist.core.budget import Budget
from mpdist.core.model import FEASIBILITY, Model, Rows
from mpdist.core.problem import Problem, Solution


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

    def __init__(self, problem: Problem, model: Model | None = None, strong: bool = False) -> None:
        """`strong` says that the LP relaxation is tight, so that general cuts would not pay."""
        self.problem, self.strong = problem, strong
        self.model = _maximising(problem) if model is None else model
        self.y: Indices = problem.uncertain

    def priced(self, f: Floats) -> Model:
        """P(f), less the objective's constant."""
        cost = self.model.cost.copy()
        cost[self.y] = f / self.problem.unit
        return replace(self.model, cost=cost)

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
        point = point[: len(self.model)]
        found = self.problem.solution(point)
        if found or self.model.integer.all():
            return found
        # Rounding moves big-M rows; with the integers fixed, an LP moves x to match.
        integers = np.flatnonzero(self.model.integer)
        fixed = self.model.fixing(integers, np.rint(point[integers]))
        if mathopt.is_empty(fixed):
            return None
        vertex = WarmLp(fixed, integers).solve(fixed.lower[integers], fixed.upper[integers], budget)
        return None if vertex.point is None else self.problem.solution(vertex.point)

    def solutions(self, points: list[Floats], budget: Budget) -> list[Solution]:
        return [found for point in points if (found := self.solution(point, budget))]


def _maximising(problem: Problem) -> Model:
    model = problem.model
    return replace(
        model,
        cost=problem.gain / problem.unit,
        lower=np.where(model.integer, np.ceil(model.lower - FEASIBILITY), model.lower),
        upper=np.where(model.integer, np.floor(model.upper + FEASIBILITY), model.upper),
        maximize=True,
        constant=0.0,
    )
