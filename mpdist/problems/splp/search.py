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
REMEMBERED = 64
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
        if regrets.max() <= ledger.threshold:
            return ()
        return [self._problem.opening(starts[regrets.argmax()])]

    def polish(self, solution: Solution) -> Solution:
        start = solution.y[None].copy()
        climb(self._tables.plants, self._tables.rivals(self._ledger), start)
        return self._problem.opening(start[0])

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
