"""The growing pool and what has been proved about it: the state that every algorithm shares."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.problem import Problem, Solution

SLACK = 1e-9
"""Regrets below this fraction of a member's objective terms count as zero."""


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
    """Members only ever join, so a bound proved once stays true."""

    def __init__(
        self, problem: Problem, members: Iterable[Solution], goal: Goal, budget: Budget
    ) -> None:
        self.problem, self.budget = problem, budget
        self.low, self.high = problem.low, problem.high
        self.width = self.high - self.low
        self.members = list(members)
        self.worth: Floats = np.array([member.value(self.low) for member in self.members])
        """a_k: each member's value in the least favourable scenario."""
        self.overlap: Floats = np.array([self.width * member.y for member in self.members])
        """w∘y^k: what each member gains as the scenario turns in a variable's favour."""
        self._sizes = list(map(problem.size_of, self.members))
        self.aim(goal)
        self.error = math.inf
        """The least bound recorded. Under a `doubter` it may be a solver's claim."""
        self.proved = math.inf
        """The least bound that may be reported."""
        self.doubter: Callable[[], None] | None = None
        """While set, `prove` records claims, and calls this after each."""
        self.keep_place: Callable[[], None] | None = None
        """Called once, before the pool's last place is taken or when half the time is gone."""
        self.curve: dict[int, float] = {}
        """The error that was proved of the first k members, by k."""
        self.witness = 0.0
        """The largest regret seen since the pool filled up."""
        self.exclusions: list[Exclusion] = []
        self.observer: Callable[[], None] = lambda: None

    def aim(self, goal: Goal) -> None:
        # A member that is never the best, such as one that pays a penalty, does not set the scale.
        able = self.worth + self.overlap.sum(axis=1) >= self.worth.max()
        self.slack = SLACK * max(self.problem.unit, *itertools.compress(self._sizes, able))
        self.goal, self.target = goal, max(goal.epsilon, self.slack / 2)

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

    def fork(self, members: Iterable[Solution], goal: Goal) -> "Ledger":
        """A ledger for another pool, on the same clock, with nothing proved yet."""
        return Ledger(self.problem, members, goal, self.budget)

    def regret_at(self, y: Bools, profit: float) -> float:
        """The objective of Q⁺ at a point with this y and this c·x."""
        return profit + float(self.high @ y) - float((self.worth + self.overlap @ y).max())

    def regret(self, solution: Solution) -> float:
        return self.regret_at(solution.y, solution.profit)

    def add(self, solution: Solution) -> None:
        self.members.append(solution)
        self.worth = np.append(self.worth, solution.value(self.low))
        self.overlap = np.vstack([self.overlap, self.width * solution.y])
        self._sizes.append(self.problem.size_of(solution))
        self.aim(self.goal)
        self.curve[len(self)] = self.proved
        self.observer()

    def offer(self, *solutions: Solution) -> bool:
        """Adds each solution whose regret exceeds ε, room permitting. True if any mattered."""
        mattered = False
        for solution in solutions:
            regret = self.regret(solution)
            if regret <= max(self.target, self.witness):
                continue
            mattered = True
            self._heed(regret)
            if self.make_room() and self.regret(solution) <= self.target:
                continue
            regret = self.regret(solution)
            if self.full:
                self.witness = regret
            else:
                self.add(solution)
        return mattered

    def make_room(self) -> bool:
        """Lets `keep_place` go first if the last place is at stake. True if it was called."""
        due = self.keep_place and (len(self) >= self.goal.rmax - 1 or self.budget.late)
        if due and self.keep_place:
            call, self.keep_place = self.keep_place, None
            call()
        return bool(due)

    def _heed(self, regret: float) -> None:
        """A solution outranks any bound that it contradicts."""
        if regret <= self.error + self.slack:
            return
        self.budget.tally.note(
            "a solver's bound was refuted by a solution, so a safer route went on"
        )
        if regret > self.proved + self.slack:
            self.proved, self.curve = math.inf, {}
        self.error, self.exclusions = self.proved, []
        self.observer()

    def exclude(self, y: Bools, cap: float) -> None:
        self.exclusions.append(Exclusion(y, cap))
        self.observer()

    def prove(self, bound: float) -> None:
        """Records that no feasible solution has a regret above `bound`."""
        if self.keep_place and self.budget.late:
            self.make_room()
        if self.doubter is None:
            self.confirm(bound)
        elif bound < self.error:
            self.error = max(float(bound), 0.0)
            self.doubter()

    def confirm(self, bound: float) -> None:
        """Records a bound that needs no further check."""
        if bound < self.proved:
            self.proved = self.curve[len(self)] = max(float(bound), 0.0)
            self.error = min(self.error, self.proved)
            self.observer()
