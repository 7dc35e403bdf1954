"""What solves at single prices have shown. They hold for any pool of the same problem."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Tally
from mpdist.core.driven import DrivenProblem
from mpdist.core.parametric import Solution
from mpdist.intervals.ledger import SLACK


class Depth(IntEnum):
    """How hard a solve looks."""

    RELAXED = 0
    """The LP's bound, and nothing else."""
    SOLUTION = 1
    """A solution within the gap on a solver's word, and some true bound."""
    PROOF = 2
    """A solution, and a challenged bound within the gap of it."""


@dataclass(frozen=True)
class SolveRequest:
    """One solve, at the scenario f."""

    f: Floats
    depth: Depth
    seconds: float
    known: Solution | None = None
    gap: float = 0.0
    abs_gap: float = 0.0
    lp_gap: float = 0.0
    """An absolute gap that will do if the LP alone proves it."""
    enough: float = -np.inf
    """A bound this low will do, whatever the gap."""


@dataclass(frozen=True)
class SolveResult:
    """The answer to an order: a true bound, and the best solution if it is a new one."""

    bound: float
    solution: Solution | None = None
    tally: Tally = field(default_factory=Tally)
    unbounded: bool = False
    cut_short: bool = False


class BoundCache:
    """Drivers that move are scaled to the unit cube, whose points are called t.

    Values leave out the objective's constant, which could swamp their differences.
    """

    def __init__(self, problem: DrivenProblem) -> None:
        self.problem, self.moving = problem, problem.moving
        self._low, self._high = problem.low, problem.high
        self.points = np.zeros((0, len(self.moving)))
        self.bounds: Floats = np.zeros(0)
        self.solutions: list[Solution] = []
        self.planes = np.zeros((0, len(self.moving) + 1))
        self.version = 0
        """It changes whenever a bound does."""
        self.refutations = 0
        self._place: dict[bytes, int] = {}

    def scenario(self, t: Floats) -> Floats:
        f, low, high = self._low.copy(), self._low[self.moving], self._high[self.moving]
        f[self.moving] = np.where(t == 1, high, low + (high - low) * t)
        return f

    def plane(self, solution: Solution) -> Floats:
        slopes = (solution.y * (self._high - self._low))[self.moving]
        return np.concatenate([[solution.value(self._low)], slopes])

    def values(self, t: Floats) -> Floats:
        """Of each known solution, at one point or at each row of `t`."""
        values: Floats = self.planes[:, 0] + t @ self.planes[:, 1:].T
        return values

    def bound_at(self, t: Floats) -> float:
        at = self._place.get(t.tobytes())
        return np.inf if at is None else float(self.bounds[at])

    def record(self, t: Floats, bound: float) -> None:
        if not bound < self.bound_at(t):
            return
        if t.tobytes() not in self._place:
            self._place[t.tobytes()] = len(self.bounds)
            self.points, self.bounds = np.vstack([self.points, t]), np.append(self.bounds, bound)
        self.bounds[self._place[t.tobytes()]] = bound
        self.version += 1

    def learn(self, solution: Solution) -> bool:
        """Keeps a solution. True if it refutes some bound, which is then forgotten."""
        plane = self.plane(solution)
        self.solutions.append(solution)
        self.planes = np.vstack([self.planes, plane])
        least = plane[0] + self.points @ plane[1:] - SLACK * self.problem.size_of(solution)
        refuted = self.bounds < least
        self.bounds[refuted] = np.inf
        self.refutations += int(refuted.sum())
        return bool(refuted.any())
