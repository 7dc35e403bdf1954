"""Solving an LP at one cost after another, from stored bases or afresh."""

import math
import time
from dataclasses import dataclass

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.solvers.highs_lp import Algorithm, Basis, HighsLp, LpResult

MOST_BYTES, MOST_BASES = 64 * 2**20, 400
SLOW_S = 30.0
"""Where the simplex method takes longer than this afresh, the interior point method is tried."""
LONG_SOLVE = 10_000
"""Iterations. A solve this long is not risked on a basis from far away."""
FAR = 0.2


@dataclass(frozen=True, eq=False)
class Start:
    basis: Basis
    cost: Floats
    point: Floats
    cuts: tuple[int, ...] = ()
    """The ids of the cuts that were the LP's last rows."""


class StoredBases(list[Start]):
    """The least recently used is first, and the first to go."""

    def add(self, start: Start) -> None:
        """It replaces the last one, if that is for the same cost."""
        if self and np.array_equal(self[-1].cost, start.cost):
            self.pop()
        self.append(start)
        if len(self) > min(MOST_BASES, max(2, MOST_BYTES // (20 * len(start.cost)))):
            del self[0]

    def best(self, cost: Floats) -> Start:
        """The one whose point is worth most at this cost."""
        self.append(self.pop(int(np.argmax([cost @ start.point for start in self]))))
        return self[-1]


class WarmStarts:
    """For a pure LP: the primal simplex method, from the stored basis that is best at the cost.

    A warm start that takes as long as a solve afresh is given up, and from then on costs that are
    as far from any stored basis are solved afresh.
    """

    def __init__(self, solver: HighsLp) -> None:
        self._solver = solver
        self._starts = StoredBases()
        self._cold_iterations = 0
        self._cold_s: dict[Algorithm, float] = {}
        self._too_far = math.inf

    def solve(self, cost: Floats, budget: Budget) -> LpResult:
        """The solver must have `cost` already."""
        result = self._warm(cost, budget) if self._starts else None
        if result is None:
            result = self._cold(budget)
        if result.point is not None:
            self._starts.add(Start(self._solver.basis, cost, result.point))
        return result

    def _warm(self, cost: Floats, budget: Budget) -> LpResult | None:
        start = self._starts.best(cost)
        moved = cost != start.cost
        change = np.abs(cost - start.cost)[moved] / (np.abs(cost) + np.abs(start.cost))[moved]
        distance = float(change.mean()) if moved.any() else 0.0
        long = self._cold_iterations > LONG_SOLVE
        # A warm iteration takes about twice as long as one on the presolved LP.
        iterations = max(1000, self._cold_iterations // 2)
        if long and distance >= min(self._too_far, FAR):
            iterations //= 16
        self._solver.basis = start.basis
        result = self._solver.solve(budget, Algorithm.PRIMAL, iterations)
        if result.point is None and not budget.expired:
            self._too_far = min(self._too_far, distance)
            return None
        return result

    def _cold(self, budget: Budget) -> LpResult:
        times = self._cold_s
        simplex_s = times.get(Algorithm.AFRESH, 0.0)
        if simplex_s > SLOW_S and times.get(Algorithm.INTERIOR, 0.0) < simplex_s:
            result = self._timed(budget.within(simplex_s), Algorithm.INTERIOR)
            if result.point is not None:
                return result
            times[Algorithm.INTERIOR] = math.inf
        result = self._timed(budget, Algorithm.AFRESH)
        self._cold_iterations = max(self._cold_iterations, self._solver.iterations)
        return result

    def _timed(self, budget: Budget, algorithm: Algorithm) -> LpResult:
        began = time.thread_time()
        result = self._solver.solve(budget, algorithm)
        self._cold_s[algorithm] = time.thread_time() - began
        return result
