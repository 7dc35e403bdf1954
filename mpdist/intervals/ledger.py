"""The growing pool and the least bound on its error. A ledger only records."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.bound import NO_BOUND, Bound
from mpdist.core.budget import Budget
from mpdist.core.parametric import FINE, SLACK, rounding_for
from mpdist.core.problem import Problem, Solution
from mpdist.point.checker import REFUTED

NOISE = 1e-14
"""A regret below this share of its terms is the error of adding them up."""


@dataclass(frozen=True, eq=False)
class Exclusion:
    """A ŷ that REFIJAR has dealt with, and a proved cap on c·x there (-inf if infeasible)."""

    y: Bools
    cap: float

    @cached_property
    def ones(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(self.y).tolist())


@dataclass(frozen=True)
class Goal:
    """Certify `epsilon` with at most `rmax` members; past that, bound the error within `gap`."""

    epsilon: float
    rmax: int
    gap: float


class Ledger:
    """Members only ever join, so a bound that is true stays true."""

    def __init__(
        self, problem: Problem, members: Iterable[Solution], goal: Goal, budget: Budget
    ) -> None:
        self.problem, self.budget = problem, budget
        self.low, self.high = problem.low, problem.high
        self.width = self.high - self.low
        self.members = list(members)
        self._y: Floats = np.array([member.y for member in self.members], float)
        self._profits = np.array([member.profit for member in self.members])
        self.worth: Floats = self._profits + self._y @ self.low
        """a_k: each member's value in the least favourable scenario."""
        self.overlap: Floats = self.width * self._y
        """w∘y^k: what each member gains as the scenario turns in a variable's favour."""
        self._sizes = np.array(list(map(problem.size_range, self.members)))
        self.aim(goal)
        self.error: Bound = NO_BOUND
        self.curve: dict[int, Bound] = {}
        """The error of the first k members, by k."""
        self.witness = 0.0
        """The largest regret seen since the pool filled up."""
        self.exclusions: list[Exclusion] = []
        self.observer: Callable[[], None] = lambda: None

    def aim(self, goal: Goal) -> None:
        # A member that is never the best, such as one that pays a penalty, does not set the scale.
        tops = self.values(self.high)
        sizes = self._sizes[(tops >= self.worth.max()) | (self.worth == self.worth.max())]
        self.slack = rounding_for(sizes, goal.epsilon)
        self.goal, self.target = goal, max(goal.epsilon, self.slack / 2)
        self.fine = self.target <= FINE * float(sizes.min())
        """Whether ε is so small that the rows' room must count as rounding."""

    def values(self, f: Floats) -> Floats:
        """Each member's value in that scenario."""
        return np.asarray(self._profits + self._y @ f)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def full(self) -> bool:
        return len(self.members) >= self.goal.rmax

    @property
    def threshold(self) -> float:
        """No regret up to this matters: ε, or more once a full pool is known to miss ε."""
        return max(self.target, self.witness * (1 + self.goal.gap))

    @property
    def certified(self) -> bool:
        return self.error <= self.goal.epsilon + self.slack

    @property
    def settled(self) -> bool:
        """Whether to stop: nothing is left to prove, or no time to prove it in."""
        return self.certified or self.error <= self.threshold or self.budget.expired

    @property
    def proved(self) -> Bound:
        """The least bound that may be reported."""
        return self.error

    def fork(self, members: Iterable[Solution], goal: Goal) -> "Ledger":
        """A ledger for another pool, on the same clock, with nothing proved yet."""
        return Ledger(self.problem, members, goal, self.budget)

    def scenario(self, y: Bools) -> Floats:
        """The one that favours this y most, which is where its regret peaks."""
        return np.where(y, self.high, self.low)

    def regret_at(self, y: Bools, profit: float) -> float:
        """The objective of Q⁺ at a point with this y and this c·x.

        It is not taken from `worth` and `overlap`, in which a huge end of an interval cancels.
        """
        f = self.scenario(y)
        regret = profit + float(f @ y) - float(self.values(f).max())
        return 0.0 if abs(regret) < NOISE * (abs(profit) + np.abs(f) @ y) else regret

    def regret(self, solution: Solution) -> float:
        return self.regret_at(solution.y, solution.profit)

    def add(self, solution: Solution) -> None:
        self.heed(solution, self.regret(solution))
        self._append(solution)

    def _append(self, solution: Solution) -> None:
        self.members.append(solution)
        self._y = np.vstack([self._y, solution.y])
        self._profits = np.append(self._profits, solution.profit)
        self.worth = np.append(self.worth, solution.value(self.low))
        self.overlap = np.vstack([self.overlap, self.width * solution.y])
        self._sizes = np.vstack([self._sizes, self.problem.size_range(solution)])
        self.aim(self.goal)
        self.curve[len(self)] = self.error
        self.observer()

    def offer(self, *solutions: Solution) -> bool:
        """Adds each solution whose regret exceeds ε, room permitting. True if any mattered."""
        mattered = False
        for solution in solutions:
            regret = self.regret(solution)
            self.heed(solution, regret)
            if regret <= max(self.target, self.witness):
                continue
            mattered = True
            if self.full:
                self.witness = regret
            else:
                self._append(solution)
        return mattered

    def heed(self, solution: Solution, regret: float) -> None:
        """Drops the error, and all that rests on it, if this solution refutes it."""
        if regret > 0:
            self.budget.tally.remember(self.scenario(solution.y), solution)
        if self.refutes(solution, regret, self.error):
            self.budget.tally.note(REFUTED)
            self.error, self.curve, self.exclusions = NO_BOUND, {}, []
            self.observer()

    def refutes(self, solution: Solution, regret: float, bound: float) -> bool:
        if regret <= bound + self.slack:
            return False
        return regret > bound + SLACK * self.problem.size_of(solution, self.scenario(solution.y))

    def make_room(self) -> bool:
        """Called before a member is added. True if the pool may have changed."""
        return False

    def exclude(self, y: Bools, cap: float) -> None:
        self.exclusions.append(Exclusion(y, cap))
        self.observer()

    def prove(self, bound: float) -> None:
        """Records that no feasible solution has a regret above `bound`, with its evidence."""
        if bound < self.error and not self.known_false(bound):
            self.error = self.curve[len(self)] = Bound.of(bound).at_least(0.0)
            self.observer()

    def confirm(self, bound: float) -> None:
        self.prove(bound)

    def known_false(self, bound: float) -> bool:
        return max(bound, 0) < self.witness * (1 - FINE) - self.slack or math.isnan(bound)
