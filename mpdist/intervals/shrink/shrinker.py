"""A smaller pool: cover the known witnesses with few solutions, look for more, certify again."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from mpdist.core import params
from mpdist.intervals.ledger import Goal, Ledger
from mpdist.intervals.oracles import Solver
from mpdist.intervals.rya import fill
from mpdist.intervals.shrink.exploring import Explorer, add_candidates, add_witnesses
from mpdist.intervals.shrink.witnesses import Witnesses
from mpdist.numerics.cover import SWAPS, find_cover, small_cover

COARSE_GAP = 0.02
"""How closely the error is proved for a pool that is not the final one."""
ROUNDS = 150
LEAST_PROOFS, MOST_PROOFS = 4, 20
MOST_KNOWN = 5000
CENTRES = 10
"""Scenarios solved in each round for new candidates."""
BATCHES = ((10, 6), (0, 3))
"""Before each proof: rounds that seek a smaller cover, and rounds that only mend it."""
LEAST_BATCH, MOST_BATCH, MOST_EXPLORED = 8, 200, 12_000
MOST_WEIGHED = 256
"""Witnesses, the worst served, by which the next most useful member is picked."""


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
        if not self._nothing_to_gain() and self._in_batches() and self.best.certified:
            return self.best
        self.known = Witnesses(self.best)
        self._one_by_one()
        return self.best

    def _in_batches(self) -> bool:
        """A few rounds, each with work in proportion to the pool's size, as the solve's was.

        False if there is no `Explorer`, or if ε seems to need more than `rmax` members.
        """
        known, rng, exploring = (
            self.known,
            self._rng,
            self._budget.share(params.SHARES.shrink_exploring),
        )
        search = self._solver.local_search(self.best)
        if not isinstance(search, Explorer):
            return False
        explorer: Explorer = search
        chosen, batch = known.learn(self.best.members), len(self.best)
        batch = min(max(batch, LEAST_BATCH), MOST_BATCH)
        goal = replace(self._goal, gap=max(self._goal.gap, COARSE_GAP))
        for seeking, mending in BATCHES:
            for swaps in [batch // 2] * seeking + [0] * mending:
                if exploring.expired or len(known) > MOST_EXPLORED or len(chosen) > goal.rmax:
                    break
                add_candidates(known, chosen, self.best, explorer, 3 * batch // 2, rng)
                chosen = small_cover(known.covers, chosen, len(known), swaps, rng) or chosen
                explorer = cast(Explorer, self._solver.local_search(self._fork(chosen, goal)))
                add_witnesses(known, chosen, explorer, 3 * batch, rng)
            chosen = small_cover(known.covers, chosen, len(known), 0, rng) or chosen
            if len(chosen) > goal.rmax:
                return self.best.certified
            if self._nothing_to_gain() or (self.best.certified and len(chosen) >= len(self.best)):
                break
            trial = self._fork(chosen, goal)
            self._prove(trial)
            chosen = known.learn(trial.members)
        return True

    def _one_by_one(self) -> None:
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

    def _nothing_to_gain(self) -> bool:
        return self._budget.expired or (self.best.certified and len(self.best) == 1)

    def _fork(self, chosen: list[int], goal: Goal) -> Ledger:
        return self.best.fork([self.known.solution(at) for at in chosen], goal)

    def _select(self, start: list[int]) -> tuple[list[int], float]:
        """Members for the known witnesses, and the error that they aim at."""
        rmax = self._goal.rmax
        size = min(len(start) + 10, rmax)
        if chosen := small_cover(self.known.covers, start, size, SWAPS, self._rng):
            return chosen, self._goal.epsilon
        if len(start) < rmax:
            return start, self._goal.epsilon
        regret, chosen = np.asfortranarray(self.known.regret), start[:rmax]
        while (level := float(regret[chosen].min(axis=0).max())) > self._target:
            if self._budget.expired:
                break
            better = find_cover(regret <= 0.99 * level, chosen, rmax, self._rng)
            if not better:
                break
            chosen = better
        return chosen, max(level * (1 + COARSE_GAP / 4), self._goal.epsilon)

    def _add_centres(self, chosen: list[int]) -> None:
        """A solution for the scenario between some witnesses may cover them all."""
        nearest = self.known.regrets(chosen).argmin(axis=0)
        for _ in range(min(CENTRES, len(chosen))):
            group = np.flatnonzero(nearest == self._rng.integers(len(chosen)))
            other = self._rng.integers(len(nearest), size=1)
            picked = [*self._rng.permutation(group)[:3], *other]
            found = self._solver.optimum(self.known.scenario(picked), self._budget, proof=False)
            self.known.learn(found.solutions[:1])

    def _prove(self, trial: Ledger) -> None:
        """Certifies the trial, which may add members to it, and adopts it if it is better."""
        self._solver.certify(trial)
        order = self._most_useful_first(self.known.learn(trial.members))
        new, old = trial.fork([trial.members[at] for at in order], self._goal), self.best
        new.prove(trial.error)
        if old.certified:
            better = new.certified and len(new) < len(old)
        else:
            better = len(new) <= self._goal.rmax and new.error < (old.witness or old.error)
        if better:
            self.best = new
            self._adopt(new)

    def _most_useful_first(self, members: list[int]) -> list[int]:
        """An order of all the places in `members`."""
        regret, waiting = self.known.regrets(members), list(range(len(members)))
        order: list[int] = []
        left = np.full(len(self.known), np.inf)
        while waiting:
            worst = np.argsort(-left)[: MOST_WEIGHED if order else None]
            after = np.minimum(regret[:, worst][waiting], left[worst])
            order.append(waiting.pop(int(after.max(axis=1).argmin())))
            left = np.minimum(left, regret[order[-1]])
        return order
