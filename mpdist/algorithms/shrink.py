"""A smaller pool: cover the known witnesses with few solutions, look for more, certify again."""

import itertools
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from mpdist.algorithms.cover import find_cover
from mpdist.algorithms.witnesses import Witnesses
from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.ledger import Goal, Ledger
from mpdist.core.oracles import Finding, LocalSearch

COARSE_GAP = 0.02
"""How closely the error is proved for a pool that is not the final one."""
ROUNDS = [150]
MOST_PROOFS = 20
MOST_KNOWN = 5000
CENTRES = [10]
"""Scenarios solved in each round for new candidates."""
MOST_PAIR_SOLVES = 400
CURVE_POINTS = 16


class Solver(Protocol):
    def certify(self, ledger: Ledger) -> None: ...

    def local_search(self, ledger: Ledger) -> LocalSearch: ...

    def optimum(self, f: Floats, budget: Budget, proof: bool) -> Finding:
        """Solves P(f). Without `proof` a good solution will do, and the bound may be loose."""


class Shrinker:
    """`best` is always a proved pool, so the search may end at any moment.

    Its effort is counted in rounds and proofs, not seconds, which keeps it repeatable.
    """

    def __init__(
        self,
        ledger: Ledger,
        solver: Solver,
        rng: np.random.Generator,
        adopt: Callable[[Ledger], None],
    ) -> None:
        self.best, self._solver, self._rng, self._adopt = ledger, solver, rng, adopt
        self._goal, self._budget, self._target = ledger.goal, ledger.budget, ledger.target
        self._known = Witnesses(ledger)

    def shrink(self) -> Ledger:
        """The fewest members within ε that it finds, or else the `rmax` with the least error."""
        chosen, proofs = self._known.learn(self.best.members), 0
        promising: Ledger | None = None
        for _ in range(ROUNDS[0]):
            alone = self.best.certified and len(self.best) == 1
            if alone or self._budget.expired or proofs == MOST_PROOFS:
                break
            self._add_centres(chosen)
            chosen, level = self._select(chosen)
            trial = self._fork(chosen, Goal(level, sys.maxsize, 0.0))
            search = self._solver.local_search(trial)
            while not trial.settled and trial.offer(*search.hunt()):
                pass
            if len(trial) == len(chosen):
                proofs += 1
                self._solver.certify(trial)
                self._consider(trial)
                if len(trial) == len(chosen) and proofs >= 4:
                    break
            if level == self._goal.epsilon and len(trial) <= len(promising or trial):
                promising = trial
            last, chosen = chosen, self._known.learn(trial.members)
            if len(self._known) > MOST_KNOWN:
                break
        else:
            chosen = last
        if promising and len(promising) < len(self.best) + (not self.best.certified):
            self._solver.certify(promising)
            self._consider(promising)
        if not self.best.certified and not self._budget.expired:
            final = self._fork(self._select(chosen)[0], replace(self._goal, gap=COARSE_GAP))
            self._solver.certify(final)
            self._consider(final)
        return self.best

    def _fork(self, chosen: list[int], goal: Goal) -> Ledger:
        return self.best.fork([self._known.solutions[at] for at in chosen], goal)

    def _select(self, start: list[int]) -> tuple[list[int], float]:
        """Members for the known witnesses, and the error that they aim at."""
        regret, rmax = self._known.regret, self._goal.rmax
        covers, chosen = regret <= self._target, None
        size = min(len(start) + 10, rmax)
        while size and (smaller := find_cover(covers, chosen or start, size, self._rng)):
            chosen, size = smaller, len(smaller) - 1
        if chosen:
            return chosen, self._goal.epsilon
        if len(start) < rmax:
            return start, self._goal.epsilon
        chosen = start[:rmax]
        while (level := float(regret[chosen].min(axis=0).max())) > self._target:
            better = find_cover(regret <= 0.99 * level, chosen, rmax, self._rng)
            if not better:
                break
            chosen = better
        return chosen, max(level * (1 + COARSE_GAP / 4), self._goal.epsilon)

    def _add_centres(self, chosen: list[int]) -> None:
        """A solution for the scenario between some witnesses may cover them all."""
        regret = self._known.regret
        for _ in range(min(CENTRES[0], len(chosen))):
            nearest = regret[chosen].argmin(axis=0)
            group = np.flatnonzero(nearest == self._rng.integers(len(chosen)))
            other = self._rng.integers(len(regret), size=1)
            picked = [*self._rng.permutation(group)[:3], *other]
            found = self._solver.optimum(self._known.scenario(picked), self._budget, proof=False)
            self._known.learn(found.solutions[:1])

    def _consider(self, trial: Ledger) -> None:
        order = self._most_useful_first(self._known.learn(trial.members))
        candidate = self._fork(order, self._goal)
        candidate.prove(trial.error)
        if len(candidate) <= self._goal.rmax and _rank(candidate) < _rank(self.best):
            self.best = candidate
            self._adopt(candidate)

    def _most_useful_first(self, members: list[int]) -> list[int]:
        waiting, order = list(dict.fromkeys(members)), []
        left = np.full(len(self._known), np.inf)
        while waiting:
            after = np.minimum(self._known.regret[waiting], left)
            at = int(after.max(axis=1).argmin())
            left = after[at]
            order.append(waiting.pop(at))
        return order

    def size_lower_bound(self) -> int:
        """The size of a set of witnesses no two of which one solution can cover.

        A solution that covers two witnesses is within ε of their mean value at the scenario
        midway between theirs. A bound on P(f) there that is lower still rules it out.
        """
        known, budget = self._known, self._budget.share(0.5)
        covers = (known.regret <= self._target).astype(np.float32)
        together = covers.T @ covers > 0
        apart: list[int] = []
        solves = itertools.count()

        def proved_apart(a: int, b: int) -> bool:
            needed = (known.best_value(a) + known.best_value(b)) / 2 - self._target
            if next(solves) >= MOST_PAIR_SOLVES or budget.expired:
                return False
            found = self._solver.optimum(known.scenario([a, b]), budget, proof=True)
            return found.bound < needed - self.best.slack

        for a in np.argsort(together.sum(axis=0), kind="stable").tolist():
            if together[a, apart].any():
                continue
            midway = (known.regret[:, apart] + known.regret[:, [a]]) / 2
            if (midway > self._target).all() and all(proved_apart(a, b) for b in apart):
                apart.append(a)
        return max(1, len(apart))

    def curve(self) -> tuple[tuple[int, float], ...]:
        """The proved error of the pool's first k members, for some k, as time allows."""
        best, points, error = self.best, [], np.inf
        sizes = np.geomspace(1, len(best), CURVE_POINTS).round().astype(int).tolist()
        for size in sorted({*sizes, *range(1, min(len(best), CURVE_POINTS // 2))} - {len(best)}):
            prefix = best.fork(best.members[:size], Goal(self._goal.epsilon, size, COARSE_GAP))
            prefix.prove(error)
            self._solver.certify(prefix)
            if (error := prefix.error) < np.inf:
                points.append((size, error))
        return (*points, (len(best), best.error))


def _rank(ledger: Ledger) -> tuple[bool, float]:
    return (False, len(ledger)) if ledger.certified else (True, ledger.error)
