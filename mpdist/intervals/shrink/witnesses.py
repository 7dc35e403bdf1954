"""Known solutions in two roles: as witnesses that a pool must cover, and as candidate members."""

from collections.abc import Callable, Iterable

import numpy as np

from mpdist.core.arrays import Bools, Floats
from mpdist.core.problem import Solution
from mpdist.intervals.ledger import Ledger

Selection = slice | list[int]


class Witnesses:
    """Known by their y and their c·x. Nothing here enters the proof of a pool's error."""

    def __init__(self, ledger: Ledger) -> None:
        self._low, self._high, self._width = ledger.low, ledger.high, ledger.width
        self._target, self._slack = ledger.target, ledger.slack
        self._solutions: list[Solution | Callable[[Bools], Solution]] = []
        self._position: dict[bytes, tuple[int, float]] = {}
        self.y: Bools = np.zeros((0, len(self._low)), bool)
        self._best, self._worth = np.zeros(0), np.zeros(0)
        self._covers: Bools = np.zeros((0, 0), bool)

    def __len__(self) -> int:
        return len(self._solutions)

    def learn(self, solutions: Iterable[Solution]) -> list[int]:
        """Adds those that are new, and returns the position of each, or of one as good."""
        return self._learn((solution.y, solution.profit, solution) for solution in solutions)

    def learn_plans(
        self, plans: Bools, profits: Floats, complete: Callable[[Bools], Solution]
    ) -> list[int]:
        """As `learn`. Most are never chosen, so `complete` builds a solution only on demand."""
        return self._learn((y, p, complete) for y, p in zip(plans, profits.tolist(), strict=True))

    def _learn(
        self, found: Iterable[tuple[Bools, float, Solution | Callable[[Bools], Solution]]]
    ) -> list[int]:
        positions, plans, profits = [], [], []
        for y, profit, solution in found:
            at, known = self._position.get(y.tobytes(), (-1, -np.inf))
            if profit > known + self._slack / 10:
                at = len(self)
                self._position[y.tobytes()] = at, profit
                self._solutions.append(solution)
                plans.append(y)
                profits.append(profit)
            positions.append(at)
        if plans:
            new = np.array(plans, bool)
            self.y = np.vstack([self.y, new])
            self._best = np.append(self._best, new @ self._high + profits)
            self._worth = np.append(self._worth, new @ self._low + profits)
        return positions

    def solution(self, at: int) -> Solution:
        found = self._solutions[at]
        if not isinstance(found, Solution):
            found = self._solutions[at] = found(self.y[at])
        return found

    @property
    def solutions(self) -> list[Solution]:
        return [self.solution(at) for at in range(len(self))]

    def regrets(self, members: Selection, witnesses: Selection = slice(None)) -> Floats:
        """At [k, w], solution w's regret against solution k alone."""
        rows, columns = self.y[members], self.y[witnesses]
        both = rows.any(axis=0) & columns.any(axis=0)
        table: Floats = (rows[:, both] * -self._width[both]) @ columns[:, both].T.astype(float)
        table += self._best[witnesses]
        table -= self._worth[members, None]
        return table

    @property
    def regret(self) -> Floats:
        return self.regrets(slice(None))

    @property
    def covers(self) -> Bools:
        """Where `regret` is within the target."""
        if (known := len(self._covers)) < len(self):
            old, new = slice(known), slice(known, None)
            covers = np.empty((len(self), len(self)), bool, order="F")
            covers[old, old] = self._covers
            covers[old, new] = self.regrets(old, new) <= self._target
            covers[new] = self.regrets(new) <= self._target
            self._covers = covers
        return self._covers

    def scenario(self, witnesses: Iterable[int]) -> Floats:
        """The mean of these witnesses' most favourable scenarios."""
        mean: Floats = self._low + self._width * self.y[list(witnesses)].mean(axis=0)
        return mean

    def best_value(self, witness: int) -> float:
        return float(self._best[witness])
