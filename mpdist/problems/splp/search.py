"""Local search for SPLP: good plans for one scenario, and plans of high regret."""

from collections.abc import Sequence

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.budget import Budget
from mpdist.core.ledger import Ledger
from mpdist.core.problem import Solution
from mpdist.problems.splp.climbing import climb
from mpdist.problems.splp.problem import Splp
from mpdist.problems.splp.tables import Tables

PLAN_STARTS = 12
PULLS = (0.15, 0.3, 0.45, 0.6, 0.75)
REMEMBERED = 128
"""Local maxima kept from one hunt to the next: a new member spoils only those near it."""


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


class Climber:
    """Climbs from `starts` remembered maxima and as many random plans at each hunt."""

    def __init__(
        self, problem: Splp, ledger: Ledger, rng: np.random.Generator, starts: int
    ) -> None:
        self._problem, self._ledger, self._rng, self._starts = problem, ledger, rng, starts
        self._tables = Tables(problem, ledger.high)
        self._known: dict[bytes, tuple[Bools, float]] = {}  # with its value at u

    def hunt(self) -> Sequence[Solution]:
        ledger, tables = self._ledger, self._tables
        latest = ledger.members[-1].y
        fresh = _scatter(self._rng, self._starts, len(latest), int(latest.sum()))
        starts = np.vstack([latest, *self._promising(), fresh])
        regrets = tables.unit * climb(tables.plants, tables.rivals(ledger), starts)
        values = regrets + self._rival_values(starts)
        self._known |= {y.tobytes(): (y, value) for y, value in zip(starts, values, strict=True)}
        best = self._problem.opening(starts[regrets.argmax()])
        return [best] if ledger.regret(best) > ledger.threshold + ledger.slack / 4 else []

    def polish(self, solution: Solution) -> Solution:
        start = solution.y[None].copy()
        climb(self._tables.plants, self._tables.rivals(self._ledger), start)
        return self._problem.opening(start[0])

    def broaden(self, worst: Solution) -> Solution:
        """A plan that covers `worst`, and as many other known witnesses as can be had.

        The solution of largest regret is an extreme one, and covers little besides itself. The
        best plans for scenarios part of the way towards the other witnesses cover more.
        """
        ledger, plants = self._ledger, self._tables.plants
        known = [(worst.y, worst.value(ledger.high)), *self._known.values()]
        plans, values = np.array([y for y, _ in known]), np.array([value for _, value in known])
        bare = values - self._rival_values(plans) > ledger.target
        plans, values = plans[bare], values[bare]
        if len(plans) < 2:
            return worst
        starts, alone = np.tile(worst.y, (len(PULLS), 1)), self._tables.no_rivals()
        for at, pull in enumerate(PULLS):
            f = ledger.low + ledger.width * (pull * plans.mean(axis=0) + (1 - pull) * worst.y)
            climb(plants._replace(fixed=f / self._tables.unit), alone, starts[at : at + 1])
        options = np.vstack([plans, starts])
        profits = self._problem.profits
        ups = np.r_[values, [profits[y].max(axis=0).sum() + ledger.high @ y for y in starts]]
        overlap = options * ledger.width
        covers = values - (ups - overlap.sum(axis=1))[:, None] - overlap @ plans.T <= ledger.target
        useful = covers[:, 0] & (
            ups - self._rival_values(options) > ledger.threshold + ledger.slack
        )
        best = int((useful * covers.sum(axis=1)).argmax())
        return self._problem.opening(options[best]) if best else worst

    def _rival_values(self, plans: Bools) -> Floats:
        values: Floats = (plans @ self._ledger.overlap.T + self._ledger.worth).max(axis=1)
        return values

    def _promising(self) -> list[Bools]:
        if not self._known:
            return []
        known = list(self._known.items())
        plans = np.array([y for _, (y, _) in known])
        regrets = np.array([value for _, (_, value) in known]) - self._rival_values(plans)
        ranked = np.argsort(-regrets, kind="stable")[:REMEMBERED]
        self._known = dict(known[at] for at in ranked)
        return list(plans[ranked[: self._starts]])
