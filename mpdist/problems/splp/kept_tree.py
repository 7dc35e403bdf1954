"""NUEVO's step on SPLP: one best-first Lagrangian tree, kept from each step to the next."""

from mpdist.core.oracles import Finding
from mpdist.core.problem import Solution
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import LocalSearch
from mpdist.numerics.frontier import BEST_FIRST_CAPACITY, Frontier
from mpdist.problems.splp.lagrangian import LagrangianTree
from mpdist.problems.splp.search import Climber

GOOD_ENOUGH = 1.5
"""A step ends once no node can beat its solution's regret by this factor."""


class KeptTree:
    """A node that cannot beat this step's solution stays open for the steps to come."""

    def __init__(self, tree: LagrangianTree, ledger: Ledger, search: LocalSearch) -> None:
        self._tree, self._ledger, self._search = tree, ledger, search
        self._frontier = Frontier(tree.root(), BEST_FIRST_CAPACITY)

    def worst(self) -> Finding:
        ledger, frontier = self._ledger, self._frontier
        best: Solution | None = next(iter(self._search.hunt()), None)
        while frontier and not ledger.budget.expired:
            level = GOOD_ENOUGH * ledger.regret(best) if best else ledger.threshold
            if best and (ledger.full or frontier.next_bound <= level + ledger.slack):
                break
            if nodes := frontier.take(self._tree.batch, ledger.threshold):
                expansion = self._tree.expand(nodes, level)
                frontier.absorb(expansion)
                found = [self._search.polish(solution) for solution in expansion.solutions]
                best = max([*found, *([best] if best else [])], key=ledger.regret, default=None)
            ledger.prove(frontier.bound)
        if best and not ledger.full and isinstance(self._search, Climber):
            best = self._search.broaden(best)
        return Finding(frontier.bound, [best] if best else [])
