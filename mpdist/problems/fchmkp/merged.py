"""Proofs on the merged knapsack that take no solver at its word."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpdist.core.arrays import Floats
from mpdist.core.budget import Budget
from mpdist.core.oracles import Expansion, Finding, Node
from mpdist.intervals.regret import QPlus
from mpdist.numerics.formulation import Completion
from mpdist.numerics.lp_tree import LpTree
from mpdist.problems.fchmkp.problem import Fchmkp
from mpdist.settings import Settings


def merged_bound(problem: Fchmkp, f: Floats) -> float:
    """P(f)'s LP bound. It is least where room has the price of some item or knapsack."""
    worth = np.r_[problem.profits, f]
    room = np.r_[-problem.weights, problem.capacities]
    prices = np.unique(np.r_[0, np.maximum(-worth[room != 0] / room[room != 0], 0)])
    while len(prices) > 1:  # the bound is convex in the price
        middle = len(prices) // 2
        rising = room[worth + room * (prices[middle - 1] + prices[middle]) / 2 > 0].sum() >= 0
        prices = prices[:middle] if rising else prices[middle:]
    return float(np.maximum(worth + room * prices[0], 0).sum() + 1e-12 * np.abs(worth).sum())


class MergedTree(LpTree):
    """The safe tree on the merged model. Where it has fixed every knapsack, it packs them."""

    def __init__(
        self, q: QPlus, settings: Settings, complete: Callable[[Completion, Budget], Finding]
    ) -> None:
        super().__init__(q, replace(settings, backend="glop", branching="fractional"))
        self._ledger, self._complete = q.ledger, complete

    def _found(self, point: Floats) -> None:
        """A point of the merged model is no packing."""

    def _leaf(self, node: Node) -> Expansion:
        ledger, y = self._ledger, node.state[0] > 0.5
        harmless = ledger.threshold - ledger.regret_at(y, profit=0.0)
        found = self._complete(Completion(y, ledger.threshold, harmless), ledger.budget)
        node = Node(min(node.bound, ledger.regret_at(y, found.bound)), node.state)
        if not self._closes(node.bound):
            found = self._complete(Completion(y, 0.0, harmless), ledger.budget)
            node = Node(min(node.bound, ledger.regret_at(y, found.bound)), node.state)
        if better := [s for s in found.solutions if ledger.regret(s) > ledger.threshold]:
            return Expansion(-np.inf, [node], better[:1])
        return Expansion(node.bound)
