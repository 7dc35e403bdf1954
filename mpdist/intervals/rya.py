"""RyA, multiparametric branch and bound (thesis, section 3.1)."""

from mpdist.core.oracles import NodeOracle
from mpdist.intervals.ledger import Ledger
from mpdist.intervals.oracles import LocalSearch, Oracles, WholeTree
from mpdist.numerics.frontier import BEST_FIRST_CAPACITY, Frontier


def fill(ledger: Ledger, search: LocalSearch) -> None:
    """Adds members for as long as local search finds any."""
    while not (ledger.settled or ledger.budget.late) and ledger.offer(*search.hunt()):
        pass


def rya(
    ledger: Ledger, oracle: NodeOracle | WholeTree, search: LocalSearch, depth_first: bool
) -> None:
    """One tree for the whole run: a new member only lowers regrets, so closed nodes stay closed."""
    fill(ledger, search)
    if isinstance(oracle, WholeTree):
        if not ledger.settled:
            ledger.prove(oracle.search())
        return
    frontier = Frontier(oracle.root(), capacity=0 if depth_first else BEST_FIRST_CAPACITY)
    ledger.prove(frontier.bound)
    while frontier and not ledger.settled:
        if nodes := frontier.take(oracle.batch, ledger.threshold):
            expansion = oracle.expand(nodes)
            for solution in expansion.solutions:
                ledger.offer(search.polish(solution))
            # Rule 3: a node that gave a solution comes back open, and is solved again.
            frontier.absorb(expansion)
        ledger.prove(frontier.bound)


def run(ledger: Ledger, ask: Oracles) -> None:
    rya(ledger, ask.tree(), ask.search, ask.depth_first)
