"""A smaller pool: cover the known witnesses with few solutions, look for more, certify again."""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpdist.algorithms.cover import find_cover
from mpdist.algorithms.rya import fill
from mpdist.algorithms.witnesses import Witnesses
from mpdist.core.ledger import Goal, Ledger
from mpdist.core.oracles import Solver

COARSE_GAP = 0.02
"""How closely the error is proved for a pool that is not the final one."""
ROUNDS = 150
LEAST_PROOFS, MOST_PROOFS = 4, 20
MOST_KNOWN = 5000
CENTRES = 10
"""Scenarios solved in each round for new candidates."""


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
        self.known = Witnesses(ledger)

    def shrink(self) -> Ledger:
        """The fewest members within ε that it finds, or else the `rmax` with the least error."""
        members, proofs = self.known.learn(self.best.members), 0
        unproved: Ledger | None = None  # the smallest pool that local search could not fault
        for _ in range(ROUNDS):
            if self._nothing_to_gain() or proofs == MOST_PROOFS or len(self.known) > MOST_KNOWN:
                break
            self._add_centres(members)
            chosen, level = self._select(members)
            trial = self._fork(chosen, Goal(level, sys.maxsize, 0.0))
            fill(trial, self._solver.local_search(trial))
            if len(trial) == len(chosen):
                proofs += 1
                self._prove(trial)
            elif level == self._goal.epsilon and len(trial) <= len(unproved or trial):
                unproved = trial
            members = self.known.learn(trial.members)
            if len(trial) == len(chosen) and proofs >= LEAST_PROOFS:
                break

        if unproved and (len(unproved) < len(self.best) or not self.best.certified):
            self._prove(unproved)
        if not self.best.certified and not self._budget.expired:
            self._prove(self._fork(self._select(members)[0], replace(self._goal, gap=COARSE_GAP)))
        return self.best

    def _nothing_to_gain(self) -> bool:
        return self._budget.expired or (self.best.certified and len(self.best) == 1)

    def _fork(self, chosen: list[int], goal: Goal) -> Ledger:
        return self.best.fork([self.known.solutions[at] for at in chosen], goal)

    def _select(self, start: list[int]) -> tuple[list[int], float]:
        """Members for the known witnesses, and the error that they aim at."""
        regret, rmax = self.known.regret, self._goal.rmax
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
        regret = self.known.regret
        for _ in range(min(CENTRES, len(chosen))):
            nearest = regret[chosen].argmin(axis=0)
            group = np.flatnonzero(nearest == self._rng.integers(len(chosen)))
            other = self._rng.integers(len(regret), size=1)
            picked = [*self._rng.permutation(group)[:3], *other]
            found = self._solver.optimum(self.known.scenario(picked), self._budget, proof=False)
            self.known.learn(found.solutions[:1])

    def _prove(self, trial: Ledger) -> None:
        """Certifies the trial, which may add members to it, and adopts it if it is better."""
        self._solver.certify(trial)
        order = self._most_useful_first(self.known.learn(trial.members))
        new, old = self._fork(order, self._goal), self.best
        new.prove(trial.error)
        if old.certified:
            better = new.certified and len(new) < len(old)
        else:
            better = len(new) <= self._goal.rmax and new.error < (old.witness or old.error)
        if better:
            self.best = new
            self._adopt(new)

    def _most_useful_first(self, members: list[int]) -> list[int]:
        waiting, order = list(dict.fromkeys(members)), []
        left = np.full(len(self.known), np.inf)
        while waiting:
            after = np.minimum(self.known.regret[waiting], left)
            at = int(after.max(axis=1).argmin())
            left = after[at]
            order.append(waiting.pop(at))
        return order
