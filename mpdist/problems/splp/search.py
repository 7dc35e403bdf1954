"""Local search for SPLP: good plans for one scenario, and plans of high regret."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.executor import Threads
from mpdist.core.problem import Solution
from mpdist.intervals.ledger import Ledger
from mpdist.problems.splp.climbing import climb
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.tables import Tables

PLAN_STARTS = 12
PULLS = (0.15, 0.3, 0.45, 0.6, 0.75)
REMEMBERED = 128


def _scatter(rng: np.random.Generator, count: int, plants: int, opened: int) -> Bools:
    """Random plans with about `opened` plants each, and at least one."""
    starts = np.zeros((count, plants), bool)
    starts[np.arange(count)[:, None], rng.integers(plants, size=(count, opened))] = True
    return starts


def good_plan(problem: Splp, f: Floats, rng: np.random.Generator, budget: Budget) -> Solution:
    tables = Tables(problem, f)
    alone = tables.no_rivals()
    best, value = _scatter(rng, 1, len(f), 1)[0], -np.inf
    for _ in range(PLAN_STARTS):
        start = _scatter(rng, 1, len(f), int(best.sum()))
        reached = climb(tables.plants, alone, start)[0]
        if reached > value:
            best, value = start[0], reached
        if budget.expired:
            break
    return problem.opening(best)


class Maxima:
    """Local maxima kept from one hunt to the next: a new member spoils only those near it."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._members = ledger, len(ledger)
        self.plans: Bools = np.zeros((0, len(ledger.low)), bool)
        self.values: Floats = np.zeros(0)
        """Each plan's value in its best scenario."""
        self.regrets: Floats = np.zeros(0)

    def learn(self, plans: Bools, regrets: Floats) -> None:
        """`regrets` are against the pool as it was at the last `rank`."""
        self.plans = np.vstack([self.plans, plans])
        self.values = np.r_[self.values, regrets + rival_values(self._ledger, plans)]
        self.regrets = np.r_[self.regrets, regrets]

    def rank(self) -> None:
        """Brings the regrets up to date, and keeps the highest distinct plans, best first."""
        if self._members < len(self._ledger):
            newcomers = rival_values(self._ledger, self.plans, slice(self._members, None))
            self.regrets = np.minimum(self.regrets, self.values - newcomers)
            self._members = len(self._ledger)
        packed = np.packbits(self.plans, axis=1)
        distinct = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]
        kept = distinct[np.argsort(-self.regrets[distinct], kind="stable")[:REMEMBERED]]
        self.plans, self.values, self.regrets = (
            self.plans[kept],
            self.values[kept],
            self.regrets[kept],
        )


def rival_values(ledger: Ledger, plans: Bools, members: slice = slice(None)) -> Floats:
    """The best that these members do in each plan's best scenario."""
    table = plans.astype(float) @ ledger.overlap[members].T + ledger.worth[members]
    values: Floats = table.max(axis=1)
    return values


class Climber:
    """At each hunt, each thread climbs from `starts` remembered maxima and as many random plans."""

    def __init__(
        self, problem: Splp, ledger: Ledger, rng: np.random.Generator, starts: int, crew: Threads
    ) -> None:
        self._problem, self._ledger, self._rng, self._crew = problem, ledger, rng, crew
        self._starts = starts * crew.size
        self._tables, self._known = Tables(problem, ledger.high), Maxima(ledger)

    def hunt(self) -> Sequence[Solution]:
        ledger, tables, threads = self._ledger, self._tables, self._crew.size
        self._known.rank()
        latest = [member.y for member in ledger.members[-threads:]]
        fresh = _scatter(self._rng, self._starts, len(latest[0]), int(latest[0].sum()))
        starts = np.vstack([*latest, self._known.plans[: self._starts], fresh])
        shares = [starts[first::threads].copy() for first in range(threads)]
        climbed = self._crew.map(partial(climb, tables.plants, tables.rivals(ledger)), shares)
        plans, regrets = np.vstack(shares), tables.unit * np.concatenate(climbed)
        self._known.learn(plans, regrets)
        # One solution for each thread; of equal regrets, which are mostly one plan, only the first.
        highest = np.unique(-regrets, return_index=True)[1][:threads]
        above = highest[regrets[highest] > ledger.threshold + ledger.slack / 4]
        return [self._problem.opening(plans[at]) for at in above]

    def polish(self, solution: Solution) -> Solution:
        start = solution.y[None].copy()
        climb(self._tables.plants, self._tables.rivals(self._ledger), start)
        return self._problem.opening(start[0])

    def maxima(self, starts: Bools) -> tuple[Bools, Floats]:
        """The local maxima of regret that these plans lead to, and the c·x of each."""
        ledger, tables, plans = self._ledger, self._tables, starts.copy()
        regrets = tables.unit * climb(tables.plants, tables.rivals(ledger), plans)
        return plans, regrets + rival_values(ledger, plans) - plans @ ledger.high

    def optima(self, scenarios: Floats, starts: Bools) -> tuple[Bools, Floats]:
        """A good plan for each scenario, near its start, and the c·x of each."""
        tables, plans, alone = self._tables, starts.copy(), self._tables.no_rivals()
        values = np.empty(len(plans))
        for at, fixed in enumerate(scenarios / tables.unit):
            values[at] = climb(tables.plants._replace(fixed=fixed), alone, plans[at : at + 1])[0]
        return plans, tables.shift + tables.unit * values - (scenarios * plans).sum(axis=1)

    def solution(self, y: Bools) -> Solution:
        return self._problem.opening(y)

    def broaden(self, worst: Solution) -> Solution:
        """A plan that covers `worst`, and as many other known witnesses as can be had.

        The solution of largest regret is an extreme one, and covers little besides itself. The
        best plans for scenarios part of the way towards the other witnesses cover more.
        """
        ledger, known, tables = self._ledger, self._known, self._tables
        known.rank()
        bare = known.regrets > ledger.target
        plans = np.vstack([worst.y, known.plans[bare]])
        values = np.r_[worst.value(ledger.high), known.values[bare]]
        between, alone = np.tile(worst.y, (len(PULLS), 1)), tables.no_rivals()
        for at, pull in enumerate(PULLS):
            f = ledger.low + ledger.width * (pull * plans.mean(axis=0) + (1 - pull) * worst.y)
            climb(tables.plants._replace(fixed=f / tables.unit), alone, between[at : at + 1])

        options, profits = np.vstack([plans, between]), self._problem.profits
        bests = np.r_[values, [profits[y].max(axis=0).sum() + ledger.high @ y for y in between]]
        overlap = options * ledger.width
        regrets = values - (bests - overlap.sum(axis=1))[:, None] - overlap @ plans.T
        covers = regrets <= ledger.target
        needed = bests - rival_values(ledger, options) > ledger.threshold + ledger.slack
        best = int(((covers[:, 0] & needed) * covers.sum(axis=1)).argmax())
        return self._problem.opening(options[best]) if best else worst
