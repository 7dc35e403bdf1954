"""P(f) while it is being solved: its incumbent, its cutoff and the bounds found so far."""

import copy
import math
from typing import Self

from mpdist.core.arrays import Floats, Indices
from mpdist.core.bound import NO_BOUND, Bound
from mpdist.core.budget import Budget
from mpdist.core.model import Model
from mpdist.core.parametric import FINE, SLACK, Solution
from mpdist.numerics.formulation import Formulation
from mpdist.numerics.subproblem import Subproblem
from mpdist.point.request import SolveRequest
from mpdist.solvers.glop import Vertex


class PointProblem(Subproblem):
    def __init__(self, formulation: Formulation, request: SolveRequest, budget: Budget) -> None:
        super().__init__(formulation)
        self.request, self.f, self.abs_gap = request, request.f, request.abs_gap
        self._budget, self._level, self._bounds = budget, -math.inf, [(NO_BOUND, 0.0)]
        self.lp_gap = 0.0
        """The request's, once the cheap ways to a better plan have been tried."""
        self.best: Solution | None = None
        self._floor, self._size = -math.inf, 0.0
        self.offer(*filter(None, [request.known]))
        self.claim, self.claim_s = math.inf, 0.0
        """What a MIP solver says that the optimum is at most, and how long it took."""
        self.gap_after_cuts = math.inf
        """How far the bound was above the target when cuts were last looked for."""
        self.relaxation = Vertex(math.inf)
        """The latest LP's. Its reduced costs are those of the integer columns."""
        self.relaxed_box: tuple[Floats, Floats] | None = None
        """The bounds of those columns in that LP."""
        self.fixed: tuple[Indices, Floats] | None = None
        """Values that some columns have in every solution worth more than the threshold."""
        self.shut_out = -math.inf
        """The most that a solution without those values is worth."""

    @property
    def budget(self) -> Budget:
        return self._budget

    @property
    def threshold(self) -> float:
        size = abs(self.floor + self.formulation.problem.offset) if self.best else 0.0
        return max(self._level, self.floor + max(size * self.share, self.abs_gap, self.slack / 2))

    @property
    def share(self) -> float:
        """The gap as a share of a solution's value. One above 1 asks for any solution at all."""
        gap = self.request.gap
        return gap if gap > 1 else gap / (1 + gap)

    @property
    def floor(self) -> float:
        return self._floor

    @property
    def slack(self) -> float:
        return min(SLACK * self._size, self.request.rounding)

    @property
    def fine(self) -> bool:
        return bool(self.best) and self.threshold - self.floor <= FINE * self._size

    @property
    def bound(self) -> Bound:
        """The least of those that the incumbent does not refute."""
        fine, least = self.fine, self.floor - SLACK * self._size
        bound, spare = min(
            (entry for entry in self._bounds if entry[0] >= least), key=lambda e: e[0] - fine * e[1]
        )
        if fine and spare:
            bound = Bound(bound - spare, bound.evidence, bound.derivation)
        return bound.at_least(self.floor)

    @property
    def target(self) -> float:
        """An exact bound this low ends the solve."""
        return max(self.threshold, self.request.enough, self.floor + self.lp_gap)

    @property
    def solved(self) -> bool:
        return self.bound <= max(self.threshold, self.floor + self.lp_gap) + self.slack

    def tighten(self, bound: Bound, forgivable: float = 0.0) -> None:
        """Records a checked bound on `model()`, and how much is owed to the rows' room."""
        if bound - forgivable < self._bounds[-1][0] - self._bounds[-1][1] or bound < self.bound:
            self._bounds.append((bound.at_least(self.shut_out), forgivable))

    def model(self) -> Model:
        model = self.formulation.priced(self.f)
        return model.fixing(*self.fixed) if self.fixed else model

    def value(self, solution: Solution) -> float:
        return solution.value(self.f)

    def offer(self, *solutions: Solution) -> bool:
        mattered = any(self.value(solution) > self.threshold for solution in solutions)
        for solution in solutions:
            if (value := self.value(solution)) > self._floor:
                self.best, self._floor = solution, value
                self._size = self.formulation.problem.size_of(solution, self.f)
        return mattered

    def with_cutoff(self, level: float, budget: Budget) -> Self:
        other = copy.copy(self)
        other._level, other._budget = level, budget
        return other
