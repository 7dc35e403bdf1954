"""Known solutions in two roles: as witnesses that a pool must cover, and as candidate members."""

from collections.abc import Iterable

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.ledger import Ledger
from mpdist.core.problem import Solution


class Witnesses:
    """`regret[k, w]` is solution w's regret against solution k alone."""

    def __init__(self, ledger: Ledger) -> None:
        self._low, self._high, self._width = ledger.low, ledger.high, ledger.width
        self.solutions: list[Solution] = []
        self._position: dict[tuple[bytes, float], int] = {}
        self._y, self._profit = np.zeros((0, len(self._low))), np.zeros(0)
        self.regret: Floats = np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self.solutions)

    def learn(self, solutions: Iterable[Solution]) -> list[int]:
        """Adds those that are new, and returns the position of each."""
        known, positions = len(self), []
        for solution in solutions:
            key = (solution.y.tobytes(), solution.profit)
            if key not in self._position:
                self._position[key] = len(self)
                self.solutions.append(solution)
            positions.append(self._position[key])
        if new := self.solutions[known:]:
            self._y = np.vstack([self._y, *(solution.y for solution in new)])
            self._profit = np.append(self._profit, [solution.profit for solution in new])
            old, fresh = slice(known), slice(known, None)
            right, below = self._regrets(old, fresh), self._regrets(fresh, slice(None))
            self.regret = np.vstack([np.hstack([self.regret, right]), below])
        return positions

    def _regrets(self, members: slice, witnesses: slice) -> Floats:
        y, profit = self._y, self._profit
        best = profit[witnesses] + y[witnesses] @ self._high
        worth = profit[members] + y[members] @ self._low
        table: Floats = best - worth[:, None] - (y[members] * self._width) @ y[witnesses].T
        return table

    def scenario(self, witnesses: Iterable[int]) -> Floats:
        """The mean of these witnesses' most favourable scenarios."""
        mean: Floats = self._low + self._width * self._y[list(witnesses)].mean(axis=0)
        return mean

    def best_value(self, witness: int) -> float:
        return self.solutions[witness].value(self._high)
